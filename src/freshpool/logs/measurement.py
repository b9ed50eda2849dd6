"""`measure` and its result."""

from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.distribution import Distribution
from ..model.errors import InvalidInput
from ..model.result import Result, Source, source_index
from .log import Log
from .observed import ObservedAge, ObservedPeakAge
from .reading import as_log
from .sawtooth import staircases

_TOO_FEW = "an age needs two fresh deliveries, as it is measured from the first to the last"


class Counts(NamedTuple):
    """How many of a source's updates lowered the age, came too late to, or never came."""

    fresh: int
    obsolete: int
    undelivered: int


class Episode(NamedTuple):
    """A stretch of time with the age over a deadline, in seconds.

    Attributes:
        start: When it began, on the log's own clock.
        end: When it ended.
        duration: How long it lasted.
        peak: The highest age in it.
    """

    start: float
    end: float
    duration: float
    peak: float


class Measurement(Result):
    """The ages in a log, in seconds, from each source's first delivery to its last fresh one.

    Attributes:
        log: The log that was measured.
    """

    def __init__(self, log: Log) -> None:
        self.log, self.sources = log, log.sources
        self._stairs = staircases(log._source, log._generated, log._delivered, len(log.sources))
        self._laws = [
            (ObservedAge(stairs, log._clock), ObservedPeakAge(stairs, log._clock))
            for stairs in self._stairs
        ]

    def has_age(self, source: Source = None) -> bool:
        """Whether the source has the two fresh deliveries that an age needs."""
        return self.counts(source).fresh > 1

    def _aged(self, source: Source) -> int:
        index = source_index(self.sources, source)
        if not self.has_age(index):
            whose = f"source {self.sources[index]!r}" if len(self.sources) > 1 else "the log"
            raise InvalidInput(
                f"{_TOO_FEW}, and {whose} has {self.counts(index).fresh}: log for longer"
            )
        return index

    def aoi(self, source: Source = None) -> Distribution:
        """The law of the age over time."""
        return self._laws[self._aged(source)][0]

    def peak_aoi(self, source: Source = None) -> Distribution:
        """The law of the age just before each fresh delivery but the first."""
        return self._laws[self._aged(source)][1]

    def mean_cycle(self, source: Source = None) -> float:
        """The mean time between fresh deliveries."""
        times = self._stairs[self._aged(source)].delivered
        return float(self.log._clock.seconds(times[-1] - times[0])) / (len(times) - 1)

    def counts(self, source: Source = None) -> Counts:
        """The numbers of fresh, obsolete and undelivered updates."""
        stairs = self._stairs[source_index(self.sources, source)]
        return Counts(len(stairs.generated), stairs.obsolete, stairs.undelivered)

    def _teeth(self, source: Source) -> tuple[Floats, Floats, Floats]:
        """In seconds: the times of fresh deliveries, and the age after each and before the next."""
        sent, done, *_ = self._stairs[self._aged(source)]
        seconds = self.log._clock.seconds
        return seconds(done), seconds(done[:-1] - sent[:-1]), seconds(done[1:] - sent[:-1])

    def episodes(self, deadline: float, source: Source = None, *, most: int = 5) -> list[Episode]:
        """The longest stretches with the age over `deadline`, longest first."""
        deadline, most = checks.non_negative("deadline", deadline), checks.whole("most", most)
        times, lows, highs = self._teeth(source)
        stale = np.flatnonzero(highs > deadline)
        if not stale.size:
            return []
        # A delivery that is itself too old does not end an episode.
        firsts = np.flatnonzero((lows[stale] < deadline) | (stale == 0))
        starts = times[stale[firsts]] + np.maximum(deadline - lows[stale[firsts]], 0)
        ends = times[stale[np.r_[firsts[1:] - 1, -1]] + 1]
        peaks, origin = np.maximum.reduceat(highs[stale], firsts), self.log.origin
        lengths = ends - starts
        long = np.flatnonzero(
            lengths >= np.partition(lengths, -min(most, len(ends)))[-min(most, len(ends))]
        )
        return [
            Episode(*map(float, (origin + starts[n], origin + ends[n], lengths[n], peaks[n])))
            for n in long[np.argsort(-lengths[long], kind="stable")[:most]]
        ]

    def _caption(self) -> str:
        return f"{type(self).__name__} of {len(self.log):,} updates, in seconds"

    def __repr__(self) -> str:
        return f"<Measurement of {len(self.log):,} updates: {self._mean_ages()}>"


def measure(log: Any) -> Measurement:
    """The age and peak age of each source in a `Log`, or in anything that `read_log` takes."""
    measured = Measurement(as_log(log))
    if not any(map(measured.has_age, range(len(measured.sources)))):
        if len(measured.sources) > 1:
            raise InvalidInput(f"{_TOO_FEW}, and no source has two: check the source column")
        measured._aged(0)
    return measured
