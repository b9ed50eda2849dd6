"""A row for each update that has left the pool: the latest in memory, and all in a file."""

import csv
import logging
import math
import os
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TextIO

import numpy as np

from ..logs.log import Clock, Log
from ..support.files import PathLike, cannot_write, spreadsheet_text

LOGGER = logging.getLogger("freshpool")
# source, generated, started, finished, fate, submitted
Row = tuple[int, float, float, float, str | None, float]
_COLUMNS = ("source", "generated", "started", "delivered")
_TICKS_A_SECOND = 10**9
_SECONDS_BETWEEN_WRITES = 0.5
_MOST_UNWRITTEN = 1_000_000
_HARMLESS_SHARE, _HARMLESS_SECONDS = 0.05, 1e-3  # Of a call's duration; and of any.


def log_of(rows: Sequence[Row], total: int, sources: tuple[str, ...]) -> Log:
    """`rows` are the latest of `total`."""
    table = np.array([row[:4] for row in rows], dtype=float).reshape(-1, 4)
    failed = np.array([row[4] == "failed" for row in rows], dtype=bool)
    origin = table[:, 1].min() if rows else 0.0
    generated, started, finished = np.rint((table[:, 1:] - origin) * _TICKS_A_SECOND).T
    notes, warnings = ["Recorded by a runner."], []
    if total > len(rows):
        notes.append(f"These are the latest {len(rows):,} of {total:,} updates.")
    if failed.any():
        warnings.append(f"The work raised for {failed.sum():,} update(s): they are undelivered.")
    warnings += delay_warnings(rows)
    log = Log(
        sources, {name: name for name in _COLUMNS}, tuple(notes), tuple(warnings), 0,
        Clock(Fraction(origin), Fraction(1, _TICKS_A_SECOND)), table[:, 0].astype(np.uint32),
        generated, finished, failed if failed.any() else None, started,
    )  # fmt: skip
    return log._taking(generated.argsort(kind="stable"))


def delay_warnings(rows: Iterable[Row]) -> list[str]:
    """A log has no column for the time of `submit`, so only the runner can tell."""
    calls = [(row[5] - row[1], row[3] - row[2]) for row in rows if not math.isnan(row[3])]
    delay, duration = np.mean(calls, axis=0) if calls else (0.0, 0.0)
    if delay <= max(_HARMLESS_SHARE * duration, _HARMLESS_SECONDS):
        return []
    return [
        f"Items were {delay:.3g} s old on average when they were submitted. Measured ages include "
        "that, but fit, replay and advise blame it on the pool, so the ages that they predict can "
        "be too low by as much. To tune the pool itself, submit without `generated`."
    ]


class LogFile:
    """Written by a thread of its own, so that a slow or full disk never holds up the pool."""

    def __init__(self, path: PathLike, sources: Sequence[str]) -> None:
        self._path, self._names = path, [spreadsheet_text(name) for name in sources]
        self._unwritten: deque[Row] = deque()
        self._closing, self._is_broken = threading.Event(), False
        self.error: Exception | None = None
        try:
            if os.path.isfile(path) and os.path.getsize(path):
                raise OSError("it exists, and a log of a real run cannot be made again")
            file = open(path, "a", encoding="utf-8", errors="backslashreplace", newline="")  # noqa: SIM115
        except OSError as error:
            raise cannot_write(path, error) from None
        self._thread = threading.Thread(
            target=self._write, args=[file], name="freshpool-log", daemon=True
        )
        self._thread.start()

    def add(self, row: Row) -> None:
        # It stops for good, as a log with a hole would show an outage that never was.
        self._is_broken |= len(self._unwritten) >= _MOST_UNWRITTEN
        if not self._is_broken:
            self._unwritten.append(row)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _write(self, file: TextIO) -> None:
        try:
            with file:
                writer, is_last = csv.writer(file), False
                writer.writerow([*_COLUMNS, "fate"])
                while not is_last:
                    file.flush()
                    is_last = self._closing.wait(_SECONDS_BETWEEN_WRITES)
                    while self._unwritten:
                        writer.writerow(self._cells(self._unwritten.popleft()))
                    if self._is_broken:
                        raise OSError(f"the disk fell {_MOST_UNWRITTEN:,} rows behind")
        except OSError as error:
            self._is_broken, self.error = True, cannot_write(self._path, error)
            self._unwritten.clear()
            LOGGER.error("The pool runs on without its log file: %s", self.error)

    def _cells(self, row: Row) -> list[str | None]:
        source, generated, started, finished, fate, _ = row
        times = generated, started, math.nan if fate == "failed" else finished
        return [self._names[source], *("" if math.isnan(t) else f"{t:.9f}" for t in times), fate]
