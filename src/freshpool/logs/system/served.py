"""The updates of a log that were served to the end."""

from typing import NamedTuple

import numpy as np

from ...support.checks import Flags, Floats, Integers
from ..log import Log


class Served(NamedTuple):
    """In order of generation, and in ticks.

    Attributes:
        rows: Their places in the log.
        began: When a server was theirs. Handing an update over counts as service.
        started: The log's own stamps of that, if it has them.
    """

    rows: Integers
    source: Integers
    generated: Floats
    began: Floats
    finished: Floats
    started: Floats | None

    @classmethod
    def of(cls, log: Log) -> "Served":
        """As if none had waited."""
        rows = np.flatnonzero(~np.isnan(log._finished - log._generated))
        rows = rows[np.argsort(log._generated[rows], kind="stable")]
        started = None if log._started is None else log._started[rows]
        if started is not None and np.isnan(started).any():
            is_sparse = np.isnan(started).mean() > 0.05
            started = None if is_sparse else _filled(started, log, rows)
        generated = log._generated[rows]
        return cls(rows, log._source[rows], generated, generated, log._finished[rows], started)

    @property
    def waits(self) -> Floats:
        return self.began - self.generated

    @property
    def waited(self) -> Flags:
        return self.waits > self.rounding

    @property
    def times(self) -> Floats:
        """How long each held its server."""
        return self.finished - self.began

    @property
    def rounding(self) -> float:
        """Times this close differ only by the rounding of sums."""
        return 64 * float(np.spacing(abs(self.finished).max()))

    def busy(self, times: Floats) -> Integers:
        """How many are in service just after each of `times`."""
        return under_way(self.began, self.finished, times + self.rounding)

    def most_busy(self) -> int:
        return max(int(self.busy(np.sort(self.began)).max()), 1)

    def on(self, servers: int, order: Integers) -> "Served":
        """Had they taken that many servers in this `order`, each as soon as one was free."""
        freed = np.full(len(order), -np.inf)
        freed[order[servers:]] = np.sort(self.finished)[: max(len(order) - servers, 0)]
        return self._replace(began=np.clip(freed, self.generated, self.finished))


def under_way(starts: Floats, ends: Floats, times: Floats) -> Integers:
    """How many of the spans have started and not ended, at each of `times`."""
    begun, ended = (np.searchsorted(np.sort(each), times, "right") for each in (starts, ends))
    return begun - ended


def _filled(started: Floats, log: Log, rows: Integers) -> Floats:
    """The few rows with no start are given the usual time of service."""
    finished = log._finished[rows]
    usual = np.maximum(finished - np.nanmedian(finished - started), log._generated[rows])
    return np.where(np.isnan(started), usual, started)
