"""`measure` and its result."""

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..model.distributions.distribution import Distribution
from ..model.result import Result, Source, source_index
from ..model.units import Units, counted
from ..support import checks
from ..support.checks import Floats, Integers
from ..support.errors import InvalidInput
from ..support.table import MOST_ROWS, Table
from .log import Log
from .observed import ObservedAge, ObservedPeakAge
from .reading import as_log
from .runs import joined_sending, spliced
from .sawtooth import Staircase, staircases
from .silence import Sending, long_cycles, outages, sendings

_TOO_FEW = "an age needs two fresh deliveries, as it is measured from the first to the last"


class Counts(NamedTuple):
    """How many of a source's updates met each end.

    Attributes:
        fresh: Those that lowered the age.
        obsolete: Those that came too late to.
        undelivered: Those that never came.
    """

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
        warnings: Where a source's deliveries began late, paused or stopped, while it was sending.
    """

    _OF_A_SILENCE = "The ages leave that silence out, but a target is judged with it."
    _FOR_AN_AGE = "log for longer"
    _runs: Sequence["Measurement"] = ()

    def __init__(self, log: Log) -> None:
        self.log, self.sources = log, log.sources
        self._runs = [self._run(rows) for rows in log._rows_by_run()]
        self._stairs: list[Staircase] = (
            [spliced(own) for own in zip(*(run._stairs for run in self._runs), strict=True)]
            if self._runs
            else staircases(log._source, log._generated, log._delivered, len(log.sources))
        )
        self._laws: list[tuple[Distribution, Distribution]] = [
            (ObservedAge(stairs, log._clock), ObservedPeakAge(stairs, log._clock))
            for stairs in self._stairs
        ]

    def _run(self, rows: Integers) -> Self:
        """These rows, measured as a log of their own."""
        run = copy.copy(self)
        Measurement.__init__(run, dataclasses.replace(self.log._taking(rows), _breaks=None))
        return run

    @cached_property
    def _sendings(self) -> list[Sending]:
        if runs := self._runs:
            return [
                joined_sending([run._sendings[n] for run in runs], [run._stairs[n] for run in runs])
                for n in range(len(self.sources))
            ]
        log = self.log
        return sendings(log._source, log._generated, log._delivered, self._stairs, self._due())

    def _due(self) -> Floats | None:
        return None

    def _window(self, index: int) -> Staircase:
        """The steps between which the age is integrated."""
        return self._stairs[index]

    @cached_property
    def warnings(self) -> list[str]:
        return self._silence_warnings()

    def _silence_warnings(self) -> list[str]:
        found = [text for n in range(len(self.sources)) for text in self._silences_of(n)]
        more = [f"There are {len(found) - MOST_ROWS:,} more such silences."]
        return found[:MOST_ROWS] + more * (len(found) > MOST_ROWS)

    def _silences_of(self, index: int) -> Iterator[str]:
        for number, run in enumerate(self._runs, 1):
            yield from (f"Run {number}: {text}" for text in run._silences_of(index))
        if self._runs:
            return
        sending, tick, time = self._sendings[index], self.log._clock.tick, Units(seconds=True).time
        whose = f"Source {self.sources[index]!r}" if len(self.sources) > 1 else "The source"
        opening, closing, counts = sending.opening, sending.closing, self.counts(index)
        if counts.fresh < 2 and counts.undelivered:
            yield f"{whose} lost {counts.undelivered:,} of its {sum(counts):,} updates: no age."
        if opening and (opening.is_long or sending.is_starved):
            yield (
                f"{whose} had no delivery until {time(opening.age * tick)} after it began sending"
                f"{', by when it had stopped' * sending.is_starved}. {self._OF_A_SILENCE}"
            )
        if closing and closing.is_long:
            yield (
                f"{whose} had no fresh delivery in the last "
                f"{time((closing.end - closing.start) * tick)} of its sending, and lost "
                f"{closing.lost:,} of its last updates. "
                f"{self._OF_A_SILENCE * closing.is_outside}"
            ).rstrip()
        if (lengths := self._outages(index)).size:
            yield (
                f"{whose} had {counted(len(lengths), 'outage')} in mid-log: no fresh delivery for "
                f"{time(float(lengths.sum()) * tick)}{' in all' * (len(lengths) > 1)}, while it "
                "went on sending. An outage is only one peak, so judge it by the age, not the "
                "peak age."
            )

    def _outages(self, index: int) -> Floats:
        """Their lengths in ticks, but for one that is named as the closing silence."""
        stairs, closing = self._stairs[index], self._sendings[index].closing
        cycles = long_cycles(stairs)
        if closing and closing.is_long:
            cycles = cycles[stairs.delivered[cycles] != closing.start]
        if not (cycles.size and stairs.obsolete + stairs.undelivered):
            return np.empty(0)
        return outages(stairs, cycles, self._generated_by_source[index])

    @cached_property
    def _generated_by_source(self) -> list[Floats]:
        source = self.log._source
        ends = np.bincount(source, minlength=len(self.sources)).cumsum()
        return np.split(self.log._generated[source.argsort(kind="stable")], ends[:-1])

    def violation(self, deadline: float, source: Source = None, *, peak: bool = False) -> float:
        """The share of time, or of peaks, over `deadline`: what a target is judged by.

        It is the law's `sf`, or more if the source met with silence at either end of its sending.
        It is 1 if the source has no age, or lost updates and had no delivery until it had stopped.
        """
        deadline = checks.non_negative("deadline", deadline)
        index, clock = source_index(self.sources, source), self.log._clock
        stairs, sending = self._stairs[index], self._sendings[index]
        if not self.has_age(index) or sending.is_starved:
            return 1.0
        whole = len(stairs.delivered) - 1 if peak else stairs.delivered[-1] - stairs.delivered[0]
        over = whole * (ObservedPeakAge if peak else ObservedAge)(stairs, clock).sf(deadline)
        own, added = float(self._laws[index][peak].sf(deadline)), 0.0
        for silence in sending.silences:
            excess = float(clock.seconds(np.array(silence.age))) - deadline
            if peak:
                stale = length = silence.peaks * (excess > 0)
            else:
                length = (silence.end - silence.start) * silence.is_outside
                stale = min(max(excess, 0) / clock.tick, length)
            whole, added = whole + length, added + stale
        # The margin keeps rounding from passing for a silence that the law has counted already.
        share = float((over + added) / whole)
        return min(share, 1.0) if added and share > own * (1 + 1e-9) else own

    def violation_interval(
        self, deadline: float, source: Source = None, *, peak: bool = False
    ) -> tuple[float, float]:
        """A 95 % interval for `violation` in the long run, that allows for runs of delays."""
        share, index = (
            self.violation(deadline, source, peak=peak),
            source_index(self.sources, source),
        )
        if not self.has_age(index):
            return 0.0, 1.0
        law = self._observed(index, peak)
        low, high = law.sf_interval(deadline)
        # A silence at an end is a single episode, and says little of how often there is one.
        return min(float(low), share), min(
            float(high) + 5 * max(share - float(law.sf(deadline)), 0), 1.0
        )

    def length_needed(
        self, deadline: float, epsilon: float, source: Source = None, *, peak: bool = False
    ) -> float | None:
        """About how long a log would tell whether the target is met. None if this one does."""
        index, epsilon = self._aged(source), checks.fraction("epsilon", epsilon)
        share = self._observed(index, peak)._share_over(checks.non_negative("deadline", deadline))
        growth, times = share.growth_to_tell(epsilon, 0.95), self._window(index).delivered
        return growth * float((times[-1] - times[0]) * self.log._clock.tick) if growth > 1 else None

    def _observed(self, index: int, peak: bool) -> ObservedAge | ObservedPeakAge:
        law = self._laws[index][peak]
        if isinstance(law, ObservedAge | ObservedPeakAge):
            return law
        return ObservedPeakAge(self._stairs[index], self.log._clock)

    def has_age(self, source: Source = None) -> bool:
        """Whether the source has the two fresh deliveries that an age needs."""
        return len(self._stairs[source_index(self.sources, source)].delivered) > 1

    def _aged(self, source: Source) -> int:
        index = source_index(self.sources, source)
        if not self.has_age(index):
            whose = f"source {self.sources[index]!r}" if len(self.sources) > 1 else "the log"
            raise InvalidInput(
                f"{_TOO_FEW}, and {whose} has {self.counts(index).fresh}: {self._FOR_AN_AGE}"
                + ", or give a longer --split-at, as both must be in one run" * bool(self._runs)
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

    def mean_latency(self, source: Source = None) -> float:
        """The mean time from generation to delivery, of the fresh updates that begin a cycle."""
        sent, done, *_ = self._stairs[self._aged(source)]
        return float(self.log._clock.seconds((done[:-1] - sent[:-1]).mean()))

    def counts(self, source: Source = None) -> Counts:
        """The numbers of fresh, obsolete and undelivered updates."""
        stairs = self._stairs[source_index(self.sources, source)]
        return Counts(len(stairs.generated) + stairs.joints, stairs.obsolete, stairs.undelivered)

    def _dropped_share(self, source: Source) -> float | None:
        counts = self.counts(source)
        return counts.undelivered / sum(counts) if sum(counts) else None

    def _cycles(self, source: Source) -> tuple[Floats, Floats, Floats]:
        """In seconds: the times of fresh deliveries, and the age after each and before the next."""
        sent, done, *_ = self._window(self._aged(source))
        seconds = self.log._clock.seconds
        return seconds(done), seconds(done[:-1] - sent[:-1]), seconds(done[1:] - sent[:-1])

    def episodes(self, deadline: float, source: Source = None, *, most: int = 5) -> list[Episode]:
        """The longest stretches with the age over `deadline`, longest first."""
        deadline, most = checks.non_negative("deadline", deadline), checks.whole("most", most)
        if self._runs:
            aged = [run for run in self._runs if run.has_age(self._aged(source))]
            found = [each for run in aged for each in run.episodes(deadline, source, most=most)]
            return sorted(found, key=lambda episode: -episode.duration)[:most]
        times, lows, highs = self._cycles(source)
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

    def _repr_html_(self) -> str:
        doubts = Table("", ["Warnings"], [[each] for each in self.warnings])
        return super()._repr_html_() + doubts.html() * bool(self.warnings)

    def _caption(self) -> str:
        return f"{type(self).__name__} of {len(self.log):,} updates, in seconds"

    def __repr__(self) -> str:
        return f"<Measurement of {len(self.log):,} updates: {self._mean_ages()}{self._caveat()}>"

    def _caveat(self) -> str:
        return "; see .warnings" * bool(self.warnings)


def measure(log: Any) -> Measurement:
    """The age and peak age of each source in a `Log`, or in anything that `read_log` takes."""
    measured = Measurement(as_log(log))
    if not any(map(measured.has_age, range(len(measured.sources)))):
        if len(measured.sources) > 1:
            remedy = "check the source column" if len(measured.log) > 1 else "log for longer"
            raise InvalidInput(f"{_TOO_FEW}, and no source has two: {remedy}")
        measured._aged(0)
    return measured
