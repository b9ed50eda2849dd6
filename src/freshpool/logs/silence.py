"""The silences in a source's deliveries, while it was sending.

Those at the two ends the sawtooth would leave out, or, if the pool empties once the sending stops,
close with a delivery that only the log's end let through. An outage between deliveries shows in the
age by itself, but is only one peak.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free
from .sawtooth import Staircase

_ENOUGH_FOR_A_QUANTILE = 1000
_TIMES_THE_HIGHEST_PEAK, _TIMES_THE_MEDIAN_PEAK = 1.5, 5
# Of n exponential cycles, one passes log(n) + this many means in about one log in 8,000.
_MEANS_PAST_CHANCE = 9
# With fewer updates sent in it, a long cycle is the source's own pause.
_UPDATES_IN_AN_OUTAGE = 5


class Silence(NamedTuple):
    """A time without fresh deliveries, in ticks.

    Attributes:
        start: When it began.
        end: The first delivery, or the last sending.
        stamp: The age in it is counted from here.
        lost: How many of its updates never came.
        is_outside: Whether it lies outside the deliveries, so that no peak stands for it.
        peaks: How many peaks it adds: those that it kept from happening.
        is_long: Whether the age in it is out of line with the source's other peaks.
    """

    start: float
    end: float
    stamp: float
    lost: int
    is_outside: bool
    peaks: float
    is_long: bool

    @property
    def age(self) -> float:
        return self.end - self.stamp


class Sending(NamedTuple):
    """When a source sent first and last, and the silence at each of those ends, if any."""

    first: float
    last: float
    opening: Silence | None = None
    closing: Silence | None = None
    of_runs: tuple[Silence, ...] = ()
    """If there are several runs, the silences at the ends of each."""

    @property
    def silences(self) -> list[Silence]:
        return [each for each in (self.opening, self.closing, *self.of_runs) if each]

    @property
    def is_starved(self) -> bool:
        """Whether updates were lost, and none came until the sending had stopped."""
        opening = self.opening
        return bool(opening and opening.lost and opening.start < self.last < opening.end)


def sendings(
    source: Integers,
    generated: Floats,
    delivered: Floats,
    stairs: list[Staircase],
    due: Floats | None = None,
) -> list[Sending]:
    """`due` has the soonest that each source could have been delivered, where that is known."""
    count = len(stairs)
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    _extremes(source, generated, first, last)
    # The freshest delivery by the last sending, or -1.
    held = [int(np.searchsorted(stairs[n].delivered, last[n], "right")) - 1 for n in range(count)]
    opened, closed = np.full(count, -np.inf), np.full(count, np.inf)
    for n, own in enumerate(stairs):
        if held[n] >= 0:
            closed[n] = own.generated[held[n]]
        if len(own.generated):
            opened[n] = own.generated[0]
    before, after = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    if any(own.undelivered for own in stairs):
        _count_lost(source, generated, delivered, opened, closed, before, after)

    def sending(n: int) -> Sending:
        own, ends = stairs[n], (float(first[n]), float(last[n]))
        if len(own.generated) < 2:
            return Sending(*ends)
        return Sending(
            *ends,
            _opening(own, ends[0], np.inf if due is None else float(due[n]), int(before[n])),
            _closing(own, ends[1], held[n], int(after[n])),
        )

    return list(map(sending, range(count)))


def long_cycles(stairs: Staircase) -> Integers:
    """The fresh deliveries after which the next took too long for chance.

    The scale is the mean of the exponential law with the same 90 % cycle. Outages do not stretch it
    as they do the mean, nor do deliveries in bunches shrink it as they do the median.
    """
    done = stairs.delivered
    if len(done) < 3:
        return np.empty(0, dtype=np.int64)
    scale = _quantile(done[1:], done[:-1], 0.9 - 1 / len(done)) / math.log(10)
    return np.flatnonzero(np.diff(done) > scale * (math.log(len(done)) + _MEANS_PAST_CHANCE))


def outages(stairs: Staircase, cycles: Integers, generated: Floats) -> Floats:
    """The lengths of those `cycles` in which the source went on sending, at `generated`."""
    times, sent = np.sort(generated), stairs.generated
    missed = times.searchsorted(sent[cycles + 1]) - times.searchsorted(sent[cycles], "right")
    # A lost update with no time may lie in any of them.
    cycles = cycles[missed + np.isnan(times).sum() >= _UPDATES_IN_AN_OUTAGE]
    return stairs.delivered[cycles + 1] - stairs.delivered[cycles]


def _quantile(later: Floats, earlier: Floats, level: float) -> float:
    """Of their differences."""
    step = 1 + len(later) // _ENOUGH_FOR_A_QUANTILE
    sample = np.sort(later[::step] - earlier[::step])
    return float(sample[int(level * len(sample))])


def _opening(stairs: Staircase, first: float, due: float, lost: int) -> Silence | None:
    """Until a first delivery the monitor has nothing as new as the first update.

    So the age is at least the time since that was sent. Its usual delay is start-up, not silence.
    """
    sent, done, *_ = stairs
    start = min(due, first + _quantile(done, sent, 0.5))
    if start >= done[0]:
        return None
    silence = _silence(stairs, slice(None), start, float(done[0]), first, lost, is_outside=True)
    # A first delivery that is only somewhat slow is start-up too.
    return silence if lost or silence.is_long else None


def _closing(stairs: Staircase, last: float, held: int, lost: int) -> Silence | None:
    sent, done, *_ = stairs
    is_outside = held == len(sent) - 1
    if not lost or done[held] == last:
        return None
    # After a lone delivery, only those that followed the silence show what is usual.
    usual = slice(held + 1) if held else slice(1, None)
    if len(sent[usual]) < 2:
        return None
    return _silence(stairs, usual, float(done[held]), last, float(sent[held]), lost, is_outside)


def _silence(
    stairs: Staircase,
    usual: slice,
    start: float,
    end: float,
    stamp: float,
    lost: int,
    is_outside: bool,
) -> Silence:
    """It is held against the `usual` fresh deliveries."""
    sent, done = stairs.generated[usual], stairs.delivered[usual]
    age, median = end - stamp, _quantile(done[1:], sent[:-1], 0.5)
    is_long = age > _TIMES_THE_MEDIAN_PEAK * median or (
        age > _TIMES_THE_HIGHEST_PEAK * median
        and age > _TIMES_THE_HIGHEST_PEAK * (done[1:] - sent[:-1]).max()
    )
    missed = (end - start) * (len(done) - 1) / float(done[-1] - done[0]) if is_long else 1
    peaks = max(min(missed, lost), 1) - (not is_outside)
    return Silence(start, end, stamp, lost, is_outside, peaks, bool(is_long))


@allocation_free
def _extremes(source: Integers, generated: Floats, first: Floats, last: Floats) -> None:
    for n in range(len(source)):
        if generated[n] < first[source[n]]:
            first[source[n]] = generated[n]
        if generated[n] > last[source[n]]:
            last[source[n]] = generated[n]


@allocation_free
def _count_lost(
    source: Integers,
    generated: Floats,
    delivered: Floats,
    opened: Floats,
    closed: Floats,
    before: Integers,
    after: Integers,
) -> None:
    for n in range(len(source)):
        if np.isnan(delivered[n]):
            before[source[n]] += generated[n] < opened[source[n]]
            after[source[n]] += generated[n] > closed[source[n]]
