"""Updates, with when they were generated and delivered."""

import dataclasses
import datetime
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..support.checks import Flags, Floats, Integers

_EPOCH = datetime.datetime(1970, 1, 1)


@dataclasses.dataclass(frozen=True)
class Clock:
    """Times are counted in ticks from `origin`, so that sums and ties of decimals are exact."""

    origin: Fraction
    tick: Fraction
    zone: str | None = None
    """For dates: "Z", or "" if the log does not say. None for plain numbers."""

    def seconds(self, ticks: Floats) -> Floats:
        seconds = ticks / float(self.tick.denominator)
        return seconds if self.tick.numerator == 1 else seconds * self.tick.numerator

    def label(self, seconds: float) -> str:
        """A time since the origin, as the log would show it."""
        if self.zone is None:
            return f"{round(float(self.origin) + seconds, 6):.13g} s"
        moment = _EPOCH + datetime.timedelta(seconds=float(self.origin) + seconds)
        return (moment + datetime.timedelta(microseconds=500)).isoformat(
            " ", "milliseconds"
        ) + self.zone


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The updates in a log, in its own order. `read_log` makes one.

    Attributes:
        sources: The names of the sources, sorted; a runner keeps its pool's order. "0" if the log
            has no source column.
        columns: The column that was used for each of generated, delivered, duration, source
            and started.
        notes: What was guessed or assumed in reading.
        warnings: What looks wrong.
        dropped: How many invalid rows were left out.
    """

    sources: tuple[str, ...]
    columns: dict[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    dropped: int
    _clock: Clock
    _source: Integers
    _generated: Floats
    _finished: Floats
    _failed: Flags | None  # rows that finished but were filtered out
    _started: Floats | None = None
    _breaks: Floats | None = None  # when each run but the first begins, if there are several

    @property
    def origin(self) -> float:
        """The time, in seconds on the log's own clock, from which its times are counted."""
        return float(self._clock.origin)

    @property
    def generated(self) -> Floats:
        """Seconds since `origin`. NaN only for an undelivered row that does not say."""
        return self._clock.seconds(self._generated)

    @property
    def delivered(self) -> Floats:
        """Seconds since `origin`; NaN for never."""
        return self._clock.seconds(self._delivered)

    @property
    def started(self) -> Floats | None:
        """When service began, in seconds since `origin`; NaN for never. None if no column says."""
        return None if self._started is None else self._clock.seconds(self._started)

    @property
    def source(self) -> Integers:
        """Each row's position in `sources`."""
        return self._source.copy()

    @property
    def _delivered(self) -> Floats:
        return (
            self._finished
            if self._failed is None
            else np.where(self._failed, np.nan, self._finished)
        )

    @property
    def _run_numbers(self) -> Integers:
        """Each row's run. Rows with no time fall in the last."""
        breaks = np.empty(0) if self._breaks is None else self._breaks
        return np.searchsorted(breaks, self._generated, "right")

    def _rows_by_run(self) -> list[Integers]:
        """Empty, unless there are several runs."""
        if self._breaks is None:
            return []
        runs = self._run_numbers
        return np.split(runs.argsort(kind="stable"), np.bincount(runs).cumsum()[:-1])

    def _gaps(self, rows: Integers) -> Floats:
        """The ticks between these rows, which are in order; but none from one run to the next."""
        times = self._generated[rows]
        if self._breaks is None:
            return np.diff(times)
        return np.diff(times)[np.diff(np.searchsorted(self._breaks, times, "right")) == 0]

    def _taking(self, rows: Integers | Flags) -> "Log":
        return dataclasses.replace(
            self,
            _source=self._source[rows],
            _generated=self._generated[rows],
            _finished=self._finished[rows],
            _failed=None if self._failed is None else self._failed[rows],
            _started=None if self._started is None else self._started[rows],
        )

    def _rows_by_source(self) -> Iterator[Integers]:
        """Each source's rows, in order of generation. Those with no such time are left out."""
        order = np.lexsort((self._finished, self._generated, self._source))
        order = order[~np.isnan(self._generated[order])]
        yield from np.split(
            order, np.searchsorted(self._source[order], range(1, len(self.sources)))
        )

    def __len__(self) -> int:
        return len(self._generated)

    def __repr__(self) -> str:
        size = f"{len(self):,} updates of {len(self.sources):,} source(s)"
        return f"<Log: {size}. {' '.join(self.notes)}>"
