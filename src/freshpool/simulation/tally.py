"""What a simulation keeps: exact integrals for each batch, and the shared histogram."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.pool import Pool
from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free, at_once
from .arrivals import has_slow_offsets
from .event_loop.state import Cycles
from .histogram import Histogram

BATCHES = 32
EXACT_MOMENTS = 8
AGE, PEAK = 0, 1
_CENTRE, _DISTANCE, _SQUARE = range(3)


def ratio_and_variance(parts: Floats, weights: Floats) -> tuple[Any, Any]:
    """Σ parts / Σ weights over the last axis, and its variance by the delta method."""
    count, ratio = len(weights), parts.sum(axis=-1) / weights.sum()
    residuals = (parts - np.multiply.outer(ratio, weights)) / weights.sum()
    return ratio, (residuals**2).sum(axis=-1) * count / max(count - 1, 1)


class Tally:
    """One thread at a time adds to any one batch.

    Args:
        pool: The pool that is run.
        deadlines: Ascending.
        kept_with: For each source, the one whose ages its own are added to. Itself by default.
    """

    _kept_with: Integers | None = None
    offsets_matter = False

    def __init__(self, pool: Pool, deadlines: Floats, kept_with: Sequence[int] = ()) -> None:
        count = len(pool.rates)
        if len(set(kept_with)) < len(kept_with):
            self._kept_with = np.array(kept_with, dtype=np.uint32)
        self.offsets_matter = has_slow_offsets(pool) and pool.capacity < math.inf
        self.deadlines, self.scale = deadlines, 1 / sum(pool.rates)
        # [batch, source, AGE or PEAK, n]: the integral over time, or the sum over peaks, of
        # (age / scale)^n, and after those of the indicator of each deadline's violation.
        self.sums = np.zeros((BATCHES, count, 2, EXACT_MOMENTS + 1 + len(deadlines)))
        # [batch, source, AGE or PEAK]: the first age seen, and like sums of the distance from it
        # and of its square, which give a variance that does not cancel.
        self.spread = np.zeros((BATCHES, count, 2, 3))
        self.spread[..., _CENTRE] = math.nan
        self.least = np.full((BATCHES, count, 2), math.inf)
        self.greatest = np.zeros((BATCHES, count, 2))
        self.fates = np.zeros((BATCHES, count, 4), dtype=np.int64)
        self.latencies = np.zeros((BATCHES, count, 2))  # their sum and their number
        self.warm_up = np.zeros(BATCHES, dtype=np.int64)
        self.replications = np.zeros(BATCHES, dtype=np.int64)
        self.started_late = np.zeros((BATCHES, count), dtype=bool)
        self.histogram = Histogram(count, BATCHES, self.scale)

    def place_of(self, source: int) -> int:
        return source if self._kept_with is None else int(self._kept_with[source])

    def sources_at(self, place: int) -> Integers:
        return (
            np.array([place])
            if self._kept_with is None
            else np.flatnonzero(self._kept_with == place)
        )

    def add(self, cycles: Cycles, batch: int, slack: float, peaked: bool = True) -> None:
        if self._kept_with is not None:
            cycles = cycles._replace(source=self._kept_with[cycles.source])
        # Each block is summed apart, so that small terms never meet a huge total.
        block = np.zeros(self.sums.shape[1:])
        _integrate(
            block,
            self.spread[batch],
            self.least[batch],
            self.greatest[batch],
            cycles,
            self.deadlines,
            1 / self.scale,
            slack,
            peaked,
        )
        self.sums[batch] += block
        self.histogram.add(cycles, batch, peaked)

    def variance(self, source: int, measure: int) -> float:
        """Within the batches, plus between them."""
        used = self.sums[:, source, measure, 0] > 0
        weights = self.sums[used, source, measure, 0]
        centres, distances, squares = self.spread[used, source, measure].T
        means = centres - centres[0] + distances / weights
        between = weights @ (means - np.average(means, weights=weights)) ** 2
        return max(float((squares - distances**2 / weights).sum() + between), 0) / weights.sum()


@at_once
@allocation_free
def _integrate(
    sums: Floats,
    spread: Floats,
    least: Floats,
    greatest: Floats,
    cycles: Cycles,
    deadlines: Floats,
    per_scale: float,
    slack: float,
    peaked: bool,
) -> None:
    sources, lows, lengths = cycles
    for n in range(len(lows)):
        source, length, top = sources[n], lengths[n], lows[n] + lengths[n]
        # Numba compiles `min` and `max` anew on a first run, so they are written out.
        if lows[n] < least[source, AGE]:
            least[source, AGE] = lows[n]
        if top > greatest[source, AGE]:
            greatest[source, AGE] = top
        if peaked and top < least[source, PEAK]:
            least[source, PEAK] = top
        if peaked and top > greatest[source, PEAK]:
            greatest[source, PEAK] = top
        if math.isnan(spread[source, AGE, _CENTRE]):
            spread[source, AGE, _CENTRE] = spread[source, PEAK, _CENTRE] = top
        to_top = top - spread[source, AGE, _CENTRE]
        to_middle = to_top - length / 2
        spread[source, AGE, _DISTANCE] += length * to_middle
        spread[source, AGE, _SQUARE] += length * (to_middle**2 + length**2 * (1 / 12))
        spread[source, PEAK, _DISTANCE] += peaked * to_top
        spread[source, PEAK, _SQUARE] += peaked * to_top**2
        low, high = lows[n] * per_scale, top * per_scale
        low_power, high_power, mixed = 1.0, 1.0 * peaked, 1.0
        for order in range(EXACT_MOMENTS + 1):
            sums[source, AGE, order] += length * mixed * (1 / (order + 1))
            sums[source, PEAK, order] += high_power
            low_power, high_power = low_power * low, high_power * high
            mixed = mixed * high + low_power
        for place, deadline in enumerate(deadlines, EXACT_MOMENTS + 1):
            if top <= deadline + slack:
                break
            sums[source, AGE, place] += length if top - deadline > length else top - deadline
            sums[source, PEAK, place] += peaked
