"""How far into the tail a prediction agrees with a log."""

import math
from typing import NamedTuple

import numpy as np

from ...model.distributions.distribution import Distribution
from ...support.checks import Floats
from ..measurement import Measurement

FACTOR = 2.0
_QUIET_CYCLES = 10  # between two separate episodes
_SURE = 0.99
_RULED_OUT = 1e-3  # episodes expected in a log as long


class Agreement(NamedTuple):
    """How far a fit can be checked against its log.

    Attributes:
        down_to: The least of 10 %, 3 %, 1 % and so on, down to which the predicted tail stays
            within a factor of 2 of the measured one. None if it is off already at 10 %.
        age: The measured age that was exceeded with that probability.
        episodes: How many separate episodes the log has beyond that age.
        is_log_spent: Whether the range ends because the log does, rather than by disagreement.
    """

    down_to: float | None
    age: float | None
    episodes: int
    is_log_spent: bool


class MeasuredTail:
    """The ages that a source exceeded for 10 %, 3 %, 1 %, … of the time, to one update's share."""

    def __init__(self, measured: Measurement, source: str) -> None:
        self._measured, self._source = measured, source
        self._law, self.updates = measured.aoi(source), sum(measured.counts(source))
        levels = np.array([float(f"{digit}e-{n}") for n in range(1, 12) for digit in (1, 0.3)])
        self.levels = levels[levels * max(self.updates, 10) >= 1]
        self.ages: Floats = self._law.isf(self.levels)

    def misses(self, predicted: Floats) -> Floats:
        """The factor, 1 or more, by which each of these probabilities is off."""
        ratios = np.maximum(predicted, 1e-12) / self.levels
        return np.maximum(ratios, 1 / ratios)

    def clear_misses(self, predicted: Distribution, factor: float = FACTOR) -> list[int]:
        """The places in `levels` where it is off by over `factor`, and by more than chance."""
        chances, found = predicted.sf(self.ages), []
        for place in np.flatnonzero(self.misses(chances) > factor).tolist():
            low, high = self._law.sf_interval(self.ages[place], _SURE)  # type: ignore[attr-defined]
            if not low <= chances[place] <= high or chances[place] * self.updates < _RULED_OUT:
                found.append(place)
        return found

    def episodes_over(self, age: float) -> int:
        stale = np.flatnonzero(self._measured._cycles(self._source)[2] > age)
        return int(np.count_nonzero(np.diff(stale, prepend=-math.inf) > _QUIET_CYCLES))

    def agreement(self, predicted: Distribution) -> Agreement:
        count = int(np.r_[self.misses(predicted.sf(self.ages)) > FACTOR, True].argmax())
        if not count:
            return Agreement(None, None, 0, False)
        level, age = float(self.levels[count - 1]), float(self.ages[count - 1])
        return Agreement(level, age, self.episodes_over(age), count == len(self.levels))
