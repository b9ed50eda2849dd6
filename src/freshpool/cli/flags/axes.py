"""The flags that a sweep varies, and their values."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

from ...model.laws.notation import read_law
from ...model.pool import OFFSETS
from ...model.units import Quantities
from ...planning.sweep.point import FOR_ONE_SOURCE
from ...scenario.reading import flag_of
from ...scenario.rules import Reader, read_number, read_servers, rule_readers
from ...scenario.scenario import read_arrivals
from ...support import checks
from ...support.errors import InvalidInput
from .pool import PoolFlags
from .ranges import read_values

_VARIED_DIRECTLY = ("servers", "queue", "drop", "order", "max_wait", "parallelism")
_AXIS_OF = {"rate": "arrival_rate", "service_time": "service_rate"}


def varied_flags(flags: PoolFlags, vary: Sequence[str]) -> tuple[PoolFlags, list[tuple[str, str]]]:
    """The flags that stay fixed, and the name and text of each that `vary` or a range varies."""
    direct = {
        key: text
        for key in _VARIED_DIRECTLY
        if (text := getattr(flags, key)) and (".." in text or "," in text)
    }
    named = [(name.strip(), text) for name, _, text in (each.partition("=") for each in vary)]
    if not direct and not named:
        raise InvalidInput(
            "nothing varies: give --vary servers=1..12, or a range as in --queue 0..8"
        )
    fixed: dict[str, Any] = dict.fromkeys(direct)
    return dataclasses.replace(flags, **fixed), [*direct.items(), *named]


def read_axis(name: str, text: str, quantities: Quantities) -> tuple[str, list[Any]]:
    """The axis of `sweep` that the flag `name` stands for, and its values."""
    readers: dict[str, Reader] = {
        "servers": lambda label, each: read_servers(each, label),
        "rate": quantities.rate,
        "service_rate": quantities.rate,
        "service_time": quantities.time,
        "service": partial(read_law, quantities=quantities),
        "arrivals": lambda _, each: read_arrivals(each),
        "offsets": _offsets,
        "policy": lambda _, each: each.strip().upper(),
        **rule_readers(quantities),
    }
    key, dot, source = name.partition(".")
    key = key.replace("-", "_")
    axis = _AXIS_OF.get(key, key)
    if key not in readers or (dot and axis not in FOR_ONE_SOURCE):
        raise checks.unknown("flag to vary", name, (each.replace("_", "-") for each in readers))
    label = flag_of(key)
    read = partial(readers[key], label)
    has_own_commas = (
        any(map(str.isdigit, text))
        if key == "offsets"
        else key in ("service", "arrivals") and ":" in text
    )
    if has_own_commas:
        values = [read(each) for each in text.split(";")]
    else:
        values = read_values(label, text.replace(";", ","), read)
    if key == "service_time":
        values = [1 / time for time in values]
    return "total_rate" if name == "rate" else f"{axis}{dot}{source}", values


def _offsets(label: str, text: str) -> Any:
    if not any(map(str.isdigit, text)):
        return checks.one_of(label, text, OFFSETS)
    return [read_number(each, label) for each in text.split(",")]
