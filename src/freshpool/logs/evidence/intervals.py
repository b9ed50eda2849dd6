"""Intervals from consecutive batches of a log, so that a run of delays counts as one event.

A total over batches is taken to be gamma distributed. Its upper end allows for one more episode
than was seen, twice as long as the worst, since a log seldom holds the worst that can happen.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Floats, Integers

BATCHES, LEAST_BATCHES = 20, 10
_LONGER = np.geomspace(1, 1e15, 1001)


def batch_cuts(cycles: int) -> Integers:
    count = min(BATCHES, cycles)
    return np.arange(count + 1) * cycles // count


def _student(level: float, freedom: int) -> float:
    """Fisher's series for the quantile, as importing SciPy's would slow every command."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


def _gamma_quantile(mean: Any, variance: Any, score: float) -> Any:
    """By Wilson and Hilferty's cube root."""
    spread = np.sqrt(variance) / np.maximum(mean, 1e-150) / 3
    return mean * np.maximum(1 - spread**2 + score * spread, 0) ** 3


class Ratio(NamedTuple):
    """A ratio of sums over batches. `episode` is what one more episode would add to it."""

    value: float
    variance: float
    episode: float
    batches: int

    @classmethod
    def of(
        cls, parts: Floats, wholes: Floats, least_episode: float = 0.0, power: int = 1
    ) -> "Ratio":
        """An episode's part grows as this `power` of its length."""
        whole, count = float(wholes.sum()), len(wholes)
        value = float(parts.sum()) / whole
        errors = (parts - value * wholes) / whole
        # A slow spell may span two batches, and drift spans many.
        variance = errors @ errors + 2 * max(float(errors[1:] @ errors[:-1]), 0)
        # The worst episode is what sets the highest batch further out than the lowest.
        episode = max(2**power * (errors.max() + errors.min()), least_episode / whole)
        return cls(value, float(variance) * count / max(count - 1, 1), float(episode), count)

    def ends(self, level: float, longer: Any = 1.0) -> tuple[Any, Any]:
        """The interval; or what it would be, were the log so many times `longer`."""
        score = _student(level, max(self.batches, LEAST_BATCHES) - 1)
        variance, episode = self.variance / longer, self.episode / longer
        low = _gamma_quantile(self.value, variance, -score)
        high = _gamma_quantile(self.value + episode, variance + episode**2, score)
        return low, np.maximum(high, self.value)

    def interval(self, level: float) -> tuple[float, float]:
        if self.batches < LEAST_BATCHES:
            return 0.0, math.inf
        low, high = self.ends(level)
        return float(low), float(high)

    def growth_to_tell(self, mark: float, level: float) -> float:
        """How many times as long the log must be for the interval to leave out `mark`.

        Within a tenth of the mark, it is how long it takes to know the ratio to a tenth.
        """
        low, high = self.interval(level)
        if not low <= mark < high:
            return 1.0
        enough = _LONGER * max(LEAST_BATCHES / self.batches, 1.01)
        lows, highs = self.ends(level, enough)
        if self.value <= mark:
            tells = highs <= max(mark, self.value + mark / 10)
        else:
            tells = lows > min(mark, self.value - mark / 10)
        return float(enough[tells.argmax()]) if tells.any() else math.inf
