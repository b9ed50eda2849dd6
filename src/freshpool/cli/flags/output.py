"""The flags that say where an answer goes, and the writing of it."""

import csv
import json
import math
import os
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TextIO

import numpy as np
from typer import Option

from ...display.answer import Answer
from ...display.rendering import drawing, terminal
from ...display.rendering.report import REPORT_SUFFIXES, save_report
from ...model.units import Units
from ...support.errors import InvalidInput
from ...support.files import check_writable, replacing, spreadsheet_text
from ...support.table import printable
from .. import caveats
from ..invocation import TYPED, version
from ..wording import with_flags
from .files import STANDARD_STREAM, Writes

STANDARD_OUTPUT = Path(STANDARD_STREAM)


AsJson = Annotated[bool, Option("--json", help="Print JSON in place of the tables.")]


@dataclass
class Output:
    as_json: AsJson = False
    csv_path: Annotated[
        Path | None,
        Option(
            "--csv",
            metavar="FILE",
            help="Write the curves or rows as CSV; alone, print them.",
        ),
        Writes("--csv"),
    ] = None
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save a plot: .png, .svg or .pdf."),
        Writes("--plot"),
    ] = None
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save one self-contained page: .html."),
        Writes("--report"),
    ] = None

    def __post_init__(self) -> None:
        if self.csv_path == STANDARD_OUTPUT and self.as_json:
            raise InvalidInput("--json and --csv cannot both print: give --csv a file name")
        if self.csv_path not in (None, STANDARD_OUTPUT):
            check_writable(str(self.csv_path))
        if self.plot:
            check_writable(self.plot, drawing.PLOT_SUFFIXES)
        if self.report:
            check_writable(self.report, REPORT_SUFFIXES)

    def emit(self, answer: Answer, units: Units) -> None:
        answer.charts = cache(answer.charts)
        answer.warnings = list(map(with_flags, [*answer.warnings, *caveats.take()]))
        for result in answer.data.get("results", []):
            if "reason" in result:
                result["reason"] = with_flags(result["reason"])
        if self.report:
            save_report(answer, shlex.join(["freshpool", *TYPED.get()]), version(), self.report)
        if self.plot:
            drawing.save(answer.charts(), self.plot)
        if self.csv_path and self.csv_path != STANDARD_OUTPUT:
            with (
                replacing(self.csv_path) as path,
                path.open("w", newline="", encoding="utf-8") as file,
            ):
                _write_csv(answer.records(), file)
        try:
            self._print(answer, units)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has seen enough. The exit status still tells the result.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def _print(self, answer: Answer, units: Units) -> None:
        if self.as_json:
            common = {"summary": answer.headline, "time_unit": "s" if units.seconds else None}
            remarks = {"notes": answer.notes, "warnings": answer.warnings}
            print(json.dumps(_strict(common | answer.data | remarks), indent=2, allow_nan=False))
        elif self.csv_path == STANDARD_OUTPUT:
            _print_in_utf8()
            _write_csv(answer.records(), sys.stdout)
            for warning in answer.warnings:
                print(f"Warning: {printable(warning)}", file=sys.stderr)
        else:
            text = terminal.render(answer)
            try:
                text.encode(sys.stdout.encoding or "utf-8")
            except UnicodeEncodeError:
                # A terminal would garble UTF-8, so it is left to show escapes.
                if not sys.stdout.isatty():
                    _print_in_utf8()
            sys.stdout.write(text)


def _print_in_utf8() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def _strict(value: Any) -> Any:
    """Plain JSON types, with null for what is infinite or undefined."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_csv(records: Iterable[dict[str, Any]], file: TextIO) -> None:
    def cell(value: Any) -> Any:
        return spreadsheet_text(printable(value)) if isinstance(value, str) else value

    writer = csv.writer(file, lineterminator="\n")
    for position, record in enumerate(records):
        if position == 0:
            writer.writerow(map(cell, record))
        writer.writerow(map(cell, record.values()))
