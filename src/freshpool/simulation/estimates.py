"""A simulated age, with confidence intervals from the spread between batches."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.distributions.piecewise import Piecewise
from ..model.violation import Violation
from ..support import checks
from ..support.checks import Floats
from .histogram import RESOLUTION
from .long_episodes import Cause
from .tally import AGE, EXACT_MOMENTS, PEAK, Tally, ratio_and_variance

# With fewer peaks than this on one side of an age, the batches' spread there means little.
_ENOUGH_PEAKS = 60
_FEW_PEAKS = 20
# An interval needs a finite variance: of an episode's area, which grows as the square of its
# length, for the age, and of its length for the peak age.
_LEAST_TAIL_INDEX = {AGE: 4, PEAK: 2}
# Rare episodes widen an interval once they may add this many standard errors to the mean.
_TELLING_ERRORS = 2.0


def _above(bins: Floats) -> Floats:
    return np.concatenate([bins[::-1].cumsum(axis=0)[::-1], np.zeros_like(bins[:1])])


class SeldomSeen(NamedTuple):
    """Long episodes, by their cause: their share of the time, and what they may add to the mean."""

    cause: str = ""
    chance: float = 0.0
    mean: float = 0.0


class SimulatedDistribution(Piecewise):
    """An estimated law.

    Moments up to the 8th, and `sf` and `cdf` at the deadlines named beforehand, are exact for the
    run. All else comes from a summary that places every age within `resolution` of itself.
    At a named deadline that the run passed too seldom, `sf` and its interval come from particles.
    """

    resolution = RESOLUTION
    _follow: Callable[[float], Violation | None] | None = None

    def __init__(
        self,
        tally: Tally,
        source: int,
        measure: int,
        causes: list[Cause],
        follow: Callable[[float], Violation | None] | None = None,
    ) -> None:
        self._causes, self._follow = causes, follow
        self._tally, self._source, self._measure = tally, source, measure
        self._used = tally.sums[:, source, AGE, 0] > 0
        self._sums = tally.sums[self._used, source].transpose(1, 2, 0)
        bins = tally.histogram.fine(source)
        least, greatest = (
            tally.least[:, source, measure].min(),
            tally.greatest[:, source, measure].max(),
        )
        edges = np.clip(bins.edges, least, greatest)
        super().__init__(
            edges[:-1], edges[1:], (bins.peaks if measure == PEAK else bins.time)[:, 0]
        )

    def _estimate(self, column: Any) -> tuple[Any, Any]:
        return ratio_and_variance(self._sums[self._measure, column], self._sums[self._measure, 0])

    def _named(self, x: Floats) -> tuple[Any, Any]:
        """Which of `x` were named beforehand, and their columns in the sums."""
        named = np.isin(x, self._tally.deadlines)
        return named, EXACT_MOMENTS + 1 + np.searchsorted(self._tally.deadlines, x[named])

    def _sf(self, x: Floats) -> Floats:
        values, (named, columns) = super()._sf(x), self._named(x)
        values[named] = np.minimum(self._estimate(columns)[0], 1)
        for place, found in self._far_tails(x):
            values[place] = found.value
        return values

    def _far_tails(self, x: Floats) -> Iterator[tuple[int, Violation]]:
        for place in np.flatnonzero(self._named(x)[0]).tolist():
            if self._follow and (found := self._follow(float(x[place]))):
                yield place, found

    def _cdf(self, x: Floats) -> Floats:
        return np.where(self._named(x)[0], 1 - self._sf(x), super()._cdf(x))

    def _moment(self, order: int) -> float:
        if order > EXACT_MOMENTS:
            return super()._moment(order)
        return self._estimate(order)[0] * np.float64(self._tally.scale) ** order

    def var(self) -> float:
        """The variance."""
        return float(self._tally.variance(self._source, self._measure))

    def _student(self, level: float) -> float:
        from scipy.special import stdtrit

        batches = np.count_nonzero(self._sums[self._measure, 0])
        return float(stdtrit(batches - 1, (1 + level) / 2)) if batches > 1 else math.inf

    def mean_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval (low, high) for the mean.

        `high` allows for long episodes that the run saw too seldom. It is inf where the tail of a
        law is too heavy for any run to bound the mean.
        """
        student, mean = self._student(checks.fraction("level", level)), self.mean()
        if student == math.inf:
            return 0.0, math.inf
        # The second term is the clock's rounding, which is all the doubt there is in a fixed cycle.
        half = student * self._standard_error + 1e-9 * mean
        unseen = math.inf if self._was_starved else self._seldom_seen.mean
        return max(mean - half, 0.0), mean + half + unseen

    @property
    def _was_starved(self) -> bool:
        """Whether the source went undelivered through a warm-up, so that its age had no bound."""
        return bool(self._tally.started_late[:, self._tally.sources_at(self._source)].any())

    @cached_property
    def _standard_error(self) -> float:
        return math.sqrt(self._estimate(1)[1]) * self._tally.scale

    @cached_property
    def _seldom_seen(self) -> SeldomSeen:
        """What the ages beyond those that were seen well may add, by the pool's laws."""
        if not self._causes:
            return SeldomSeen()
        edges, _, peaks_beyond = self._coarse
        age = edges[max(int(np.count_nonzero(peaks_beyond >= _FEW_PEAKS)) - 1, 0)]
        found = SeldomSeen()
        for cause in self._causes:
            if cause.tail_index <= 1:
                return SeldomSeen(cause.name, 1.0, math.inf)
            chance, excess = cause.beyond(age)
            if cause.tail_index <= _LEAST_TAIL_INDEX[self._measure]:
                excess = math.inf
            elif self._measure == PEAK:
                # Episodes lengthen the mean cycle by their share of time, and the latency alike.
                excess = 2 * self.mean() * chance / max(1 - chance, 1e-300)
            if excess > max(_TELLING_ERRORS * self._standard_error, 1e-6 * self.mean(), found.mean):
                found = SeldomSeen(cause.name, chance, excess)
        return found

    def sf_interval(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """A confidence interval (low, high) for P(age > x). It is wide where little was seen.

        This is Korn and Graubard's interval: Clopper and Pearson's, for the number of independent
        trials that would give the spread seen between batches.
        """
        from scipy.special import betaincinv, ndtri

        tail, ages = (1 - checks.fraction("level", level)) / 2, checks.floats("x", x)
        chance = np.ravel(self.sf(ages))
        trials = self._trials(ages.ravel()) * (ndtri(tail) / self._student(level)) ** 2
        hits, misses = chance * trials, (1 - chance) * trials
        # Under a quarter of a hit, the lower end is a meaningless number such as 1e-200.
        low = np.where(hits < 0.25, 0.0, betaincinv(hits, misses + 1, tail))
        high = np.where(misses == 0, 1.0, betaincinv(hits + 1, misses, 1 - tail))
        if self._measure == AGE:
            high = np.minimum(high + self._seldom_seen.chance, 1)
        stretch = ndtri(tail) / ndtri(0.025)
        for place, (value, least, most, _) in self._far_tails(ages.ravel()):
            low[place] = value * (least / value) ** stretch
            high[place] = min(value * (most / value) ** stretch, 1)
        return low.reshape(ages.shape)[()], high.reshape(ages.shape)[()]

    def _trials_from(self, chance: Floats, variance: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            trials = chance * (1 - chance) / variance
        return np.where((trials > 0) & (trials < 1e16), trials, math.inf)

    @cached_property
    def _coarse(self) -> tuple[Floats, Floats, Floats]:
        """At the coarse edges: their ages, the trials, and the peaks beyond them."""
        bins = self._tally.histogram.by_batch(self._source)
        above = _above((bins.peaks if self._measure == PEAK else bins.time)[:, self._used])
        return (
            bins.edges,
            self._trials_from(*ratio_and_variance(above, above[0])),
            _above(bins.peaks.sum(axis=1)),
        )

    def _trials(self, x: Floats) -> Floats:
        edges, at_edges, peaks_beyond = self._coarse
        right = np.clip(np.searchsorted(edges, x), 1, len(edges) - 1)
        trials = np.minimum(at_edges[right - 1], at_edges[right])
        named, columns = self._named(x)
        trials[named] = self._trials_from(*self._estimate(columns))
        # Where violations are few or alike, borrow from the deepest age that has enough of them.
        cycles = peaks_beyond[0]
        well_seen = (peaks_beyond >= _ENOUGH_PEAKS) & (peaks_beyond <= cycles / 2)
        borrowed = min([cycles, *at_edges[well_seen][-3:]]) if well_seen.any() else cycles / 2
        draws = self._tally.replications.sum()
        if self._tally.offsets_matter and draws > 1:
            # Offsets that were never drawn may keep the source too old all the time.
            borrowed = min(borrowed, draws * len(self._tally.sources_at(self._source)))
        rare = peaks_beyond[right] < _ENOUGH_PEAKS
        return np.where(rare | (trials == math.inf), np.minimum(trials, borrowed), trials)

    def __repr__(self) -> str:
        low, high = self.mean_interval()
        return f"<simulated distribution: mean {self.mean():.6g} (95 %: {low:.6g} to {high:.6g})>"
