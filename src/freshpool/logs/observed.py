"""The laws of a measured age and peak age. They sort their cycles only when that is needed."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..model.distributions.distribution import Cost, Distribution
from ..model.distributions.piecewise import Piecewise
from ..support import checks
from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free, compiled
from ..support.threads import mapped
from .evidence.intervals import Ratio, batch_cuts
from .log import Clock
from .sawtooth import Staircase

_POINTS_WITHOUT_SORTING = 4
_AGE, _PEAK = 0, 1
_WORST_BATCHES = 5


class _Observed(Distribution):
    _measure: ClassVar[int]

    def __init__(self, stairs: Staircase, clock: Clock) -> None:
        self._stairs, self._clock = stairs, clock

    @abstractmethod
    def _sorted(self) -> Piecewise: ...

    @abstractmethod
    def _tail(self, x: float) -> float: ...

    @abstractmethod
    def _var_in_ticks(self) -> float: ...

    @cached_property
    def _law(self) -> Piecewise:
        return self._sorted()

    def _peaks(self) -> Floats:
        return self._stairs.delivered[1:] - self._stairs.generated[:-1]

    @cached_property
    def _means(self) -> tuple[float, float]:
        age, peak = self._clock.seconds(np.array(_means(*self._stairs[:2])))
        return float(age), float(peak)

    def _tails(self, x: float) -> tuple[float, float]:
        tick = self._clock.tick
        return _tails(*self._stairs[:2], float(tick.denominator), float(tick.numerator), x)

    def _batches(self, x: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Each batch's time or number of peaks, sum of ages, part over `x` ticks, and top age."""
        sent, done, *_ = self._stairs
        cuts = batch_cuts(len(sent) - 1)
        sums, tops = np.zeros((len(cuts) - 1, 2, 3)), np.zeros(len(cuts) - 1)
        _batch_sums(sent, done, cuts, x, sums, tops)
        wholes, ages, over = sums[:, self._measure].T
        return wholes, ages, over, tops

    @cached_property
    def _overall(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self._batches(np.inf)

    @cached_property
    def _episode(self) -> float:
        """Twice the time or peaks in one of the log's worst episodes, and at least a cycle's."""
        wholes, _, _, tops = self._overall
        over = self._batches(np.sort(tops)[-_WORST_BATCHES - 1 :][0])[2]
        cycle = wholes.sum() / (len(self._stairs.generated) - 1)
        return float(max(2 * over.sum() / _WORST_BATCHES, cycle))

    def _share_over(self, x: float) -> Ratio:
        tick = self._clock.tick
        wholes, _, over, _ = self._batches(x * tick.denominator / tick.numerator)
        return Ratio.of(over, wholes, self._episode)._replace(value=float(self.sf(x)))

    def mean_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval (low, high) for the mean, that allows for runs of delays."""
        wholes, ages, _, _ = self._overall
        ratio = Ratio.of(self._clock.seconds(ages), wholes, power=2 if self._measure == _AGE else 1)
        return ratio._replace(value=self.mean()).interval(checks.fraction("level", level))

    def sf_interval(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """Likewise for `sf(x)`. `high` allows for one more episode than the log has."""
        ages, level = checks.floats("x", x), checks.fraction("level", level)
        ends = np.array([self._interval_at(float(age), level) for age in ages.flat]).reshape(-1, 2)
        return ends[:, 0].reshape(ages.shape)[()], ends[:, 1].reshape(ages.shape)[()]

    def _interval_at(self, x: float, level: float) -> tuple[float, float]:
        share = self._share_over(x)
        low, high = share.interval(level)
        if share.value > 0.5:  # It is then the fresh spells that may be too rare to have been seen.
            fresh = share._replace(value=1 - share.value).interval(level)
            low = min(low, 1 - fresh[1])
        return max(low, 0.0), min(high, 1.0)

    def support(self) -> tuple[float, float]:
        """The least and the greatest age."""
        return self._law.support()

    def var(self) -> float:
        """The variance."""
        return self._var_in_ticks() * float(self._clock.tick**2)

    def _sf(self, x: Floats) -> Floats:
        if len(x) <= _POINTS_WITHOUT_SORTING and "_law" not in vars(self):
            return np.array([self._tail(each) for each in x])
        return self._law._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._law._cdf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._law._pdf(x)

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        return self._law._quantile(below, above)

    def _integral(self, cost: Cost, low: float, high: float) -> float:
        return self._law._integral(cost, low, high)


class ObservedAge(_Observed):
    _measure = _AGE

    def _sorted(self) -> Piecewise:
        lows, highs = self._stairs.delivered[:-1] - self._stairs.generated[:-1], self._peaks()
        list(mapped(_sort, [lows, highs], 2 if len(lows) > 100_000 else 1))
        edges, mass = np.empty(2 * len(lows)), np.empty(2 * len(lows))
        count = _overlay(lows, highs, edges, mass)
        del lows, highs
        edges = self._clock.seconds(edges[: count + 1])
        return Piecewise(edges[:-1], edges[1:], mass[:count])

    def _tail(self, x: float) -> float:
        return self._tails(x)[0]

    def _var_in_ticks(self) -> float:
        return _age_variance(*self._stairs[:2])

    def _moment(self, order: int) -> float:
        return self._means[0] if order == 1 else self._law._moment(order)


class ObservedPeakAge(_Observed):
    _measure = _PEAK

    def _sorted(self) -> Piecewise:
        peaks = self._peaks()
        _sort(peaks)
        firsts = np.flatnonzero(np.r_[True, peaks[1:] > peaks[:-1], True])
        atoms = self._clock.seconds(peaks[firsts[:-1]])
        return Piecewise(atoms, atoms, np.diff(firsts).astype(float))

    def _tail(self, x: float) -> float:
        return self._tails(x)[1]

    def _var_in_ticks(self) -> float:
        peaks = self._peaks()
        peaks -= peaks[0]
        return float(peaks.var())

    def _moment(self, order: int) -> float:
        return self._means[1] if order == 1 else self._law._moment(order)


def peaks_with(stairs: Staircase, clock: Clock, more: Sequence[tuple[float, float]]) -> Piecewise:
    """The law of the staircase's peaks and of `more`: each an age in ticks, and how many."""
    ages, counts = zip(*more, strict=True)
    peaks = stairs.delivered[1:] - stairs.generated[:-1]
    ticks, atom = np.unique(np.r_[peaks, ages], return_inverse=True)
    atoms = clock.seconds(ticks)
    mass = np.bincount(atom, np.r_[np.ones(len(peaks)), counts]).astype(np.float64)
    return Piecewise(atoms, atoms, mass)


def _sort(ticks: Floats) -> None:
    if not _sorted_by_counting(ticks, ticks.min(), ticks.max()):
        ticks.sort()


@compiled
def _sorted_by_counting(ticks: Floats, low: float, high: float) -> bool:
    """Ages in whole ticks mostly lie within a short range, where this is several times faster."""
    if high - low > 4 * len(ticks):
        return False
    counts, place = np.zeros(int(high - low) + 1, dtype=np.uint32), 0
    for value in ticks:
        if value != np.floor(value):
            return False
        counts[int(value - low)] += 1
    for n in range(len(counts)):
        for _ in range(counts[n]):
            ticks[place] = low + n
            place += 1
    return True


@allocation_free
def _means(sent: Floats, done: Floats) -> tuple[float, float]:
    area = peaks = 0.0
    for n in range(len(sent) - 1):
        high = done[n + 1] - sent[n]
        area, peaks = area + (done[n + 1] - done[n]) * (done[n] - sent[n] + high), peaks + high
    return area / 2 / (done[-1] - done[0]), peaks / (len(sent) - 1)


@allocation_free
def _age_variance(sent: Floats, done: Floats) -> float:
    """Ages are taken from the first, which is exact, so that a large delay costs no digits."""
    base, area, spread = done[0] - sent[0], 0.0, 0.0
    for n in range(len(sent) - 1):
        width = done[n + 1] - done[n]
        area += width * (done[n] - sent[n] - base + width / 2)
    mean = area / (done[-1] - done[0])
    for n in range(len(sent) - 1):
        width = done[n + 1] - done[n]
        spread += width * ((done[n] - sent[n] - base + width / 2 - mean) ** 2 + width**2 / 12)
    return spread / (done[-1] - done[0])


@allocation_free
def _tails(
    sent: Floats, done: Floats, ticks: float, seconds: float, x: float
) -> tuple[float, float]:
    """The shares of time, and of peaks, over x. So many `ticks` make so many `seconds`."""
    stale = peaks = 0.0
    for n in range(len(sent) - 1):
        high = (done[n + 1] - sent[n]) / ticks * seconds
        stale += min(max(high - x, 0.0) * ticks / seconds, done[n + 1] - done[n])
        peaks += high > x
    return min(stale / (done[-1] - done[0]), 1.0), peaks / (len(sent) - 1)


@allocation_free
def _batch_sums(
    sent: Floats, done: Floats, cuts: Integers, x: float, sums: Floats, tops: Floats
) -> None:
    for batch in range(len(tops)):
        first, last = cuts[batch], cuts[batch + 1]
        area = stale = peaks = over = top = 0.0
        for n in range(first, last):
            high, width = done[n + 1] - sent[n], done[n + 1] - done[n]
            area, stale = area + width * (high - width / 2), stale + min(max(high - x, 0.0), width)
            peaks, over, top = peaks + high, over + (high > x), max(top, high)
        own, tops[batch] = sums[batch], top
        own[_AGE, 0], own[_AGE, 1], own[_AGE, 2] = done[last] - done[first], area, stale
        own[_PEAK, 0], own[_PEAK, 1], own[_PEAK, 2] = last - first, peaks, over


@allocation_free
def _overlay(lows: Floats, highs: Floats, edges: Floats, mass: Floats) -> int:
    """The time spent between each two neighbouring ages, from the cycles' sorted ends."""
    begun = ended = count = 0
    edges[0] = lows[0]
    while ended < len(highs):
        begins = begun < len(lows) and lows[begun] <= highs[ended]
        age = lows[begun] if begins else highs[ended]
        if age > edges[count]:
            mass[count], edges[count + 1] = (age - edges[count]) * (begun - ended), age
            count += 1
        begun, ended = begun + begins, ended + (not begins)
    return count
