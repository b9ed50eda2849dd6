"""Keeps what a command writes apart from what it reads, and from all else that it writes."""

import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...support.files import check_distinct

STANDARD_STREAM = "-"


class Reads(NamedTuple):
    """Marks, in its `Annotated`, an input that is not a `Path`. Every unmarked `Path` is one."""

    label: str


class Writes(NamedTuple):
    """Marks a flag that names an output. `beside` is the ending of a second file that it keeps."""

    label: str
    beside: str = ""


def check_files(flags: Iterable[inspect.Parameter], values: Mapping[str, Any]) -> None:
    inputs: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    for flag in flags:
        if (value := values[flag.name]) is None:
            continue
        marks = getattr(flag.annotation, "__metadata__", ())
        match next((mark for mark in marks if isinstance(mark, Reads | Writes)), None):
            case Writes(label, beside) if str(value) != STANDARD_STREAM:
                outputs[label] = value
                if beside:
                    outputs[f"the {beside} file of {label}"] = f"{value}{beside}"
            case Reads(label):
                inputs[label] = 0 if value == STANDARD_STREAM else os.path.expanduser(value)
            case None if isinstance(value, Path):
                inputs[f"--{flag.name.replace('_', '-')}"] = value
    check_distinct(outputs | {"standard output": 1}, inputs)
    check_distinct(outputs | {"standard error": 2})
