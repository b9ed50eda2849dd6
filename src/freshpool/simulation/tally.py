"""What a simulation keeps: exact integrals for each batch, and the shared histogram."""

import math

import numpy as np

from ..model.checks import Floats
from ..model.compiled import compiled
from ..model.pool import Pool
from .event_loop import Teeth
from .histogram import Histogram

BATCHES = 32
EXACT_MOMENTS = 8
AGE, PEAK = 0, 1


class Tally:
    """One thread at a time adds to any one batch."""

    def __init__(self, pool: Pool, deadlines: Floats) -> None:
        count = len(pool.rates)
        self.deadlines, self.scale = deadlines, 1 / sum(pool.rates)
        # [batch, source, AGE or PEAK, n]: the integral over time, or the sum over peaks, of
        # (age / scale)^n, and after those of the indicator of each deadline's violation.
        self.sums = np.zeros((BATCHES, count, 2, EXACT_MOMENTS + 1 + len(deadlines)))
        self.least = np.full((BATCHES, count, 2), math.inf)
        self.greatest = np.zeros((BATCHES, count, 2))
        self.fates = np.zeros((BATCHES, count, 4), dtype=np.int64)
        self.warm_up = np.zeros(BATCHES, dtype=np.int64)
        self.replications = np.zeros(BATCHES, dtype=np.int64)
        self.started_late = np.zeros((BATCHES, count), dtype=bool)
        self.histogram = Histogram(count, BATCHES, self.scale)

    def add(self, teeth: Teeth, batch: int, slack: float, peaked: bool = True) -> None:
        # Each block is summed apart, so that small terms never meet a huge total.
        block = np.zeros(self.sums.shape[1:])
        _integrate(
            block,
            self.least[batch],
            self.greatest[batch],
            teeth,
            self.deadlines,
            1 / self.scale,
            slack,
            peaked,
        )
        self.sums[batch] += block
        self.histogram.add(teeth, batch, peaked)


@compiled
def _integrate(
    sums: Floats,
    least: Floats,
    greatest: Floats,
    teeth: Teeth,
    deadlines: Floats,
    per_scale: float,
    slack: float,
    peaked: bool,
) -> None:
    sources, lows, lengths = teeth
    for n in range(len(lows)):
        source, length, top = sources[n], lengths[n], lows[n] + lengths[n]
        least[source, AGE] = min(least[source, AGE], lows[n])
        greatest[source, AGE] = max(greatest[source, AGE], top)
        if peaked:
            least[source, PEAK] = min(least[source, PEAK], top)
            greatest[source, PEAK] = max(greatest[source, PEAK], top)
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
            sums[source, AGE, place] += min(top - deadline, length)
            sums[source, PEAK, place] += peaked
