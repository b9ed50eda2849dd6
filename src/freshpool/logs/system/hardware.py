"""Servers that slow each other down: the parallelism, and the work that each update needed."""

import math

import numpy as np

from ...support.checks import Floats
from ..diagnosis import ENOUGH
from .evidence import DECISIVE, dither, entropy, is_independent
from .served import Served

_GRID, _LEAST_GAIN = 12, 0.02


class Crowding:
    """How many were in service, from each start or end to the next."""

    def __init__(self, served: Served) -> None:
        self._times = np.unique(np.r_[served.began, served.finished])
        self._busy = np.maximum(served.busy(self._times[:-1]), 1)
        self._first, self._last = (
            np.searchsorted(self._times, each) for each in (served.began, served.finished)
        )

    def work(self, parallelism: float) -> Floats:
        """The time that each update would have taken at full speed."""
        done = np.r_[0, (np.diff(self._times) * self._speeds(parallelism)).cumsum()]
        return done[self._last] - done[self._first]

    def last_speeds(self, parallelism: float) -> Floats:
        return self._speeds(parallelism)[self._last - 1]

    def _speeds(self, parallelism: float) -> Floats:
        return np.minimum(parallelism / self._busy, 1)


def work_of(served: Served, parallelism: float) -> Floats:
    return served.times if parallelism == math.inf else Crowding(served).work(parallelism)


def parallelism_of(served: Served) -> float:
    """The likeliest one, if it makes the work independent of the crowd. Else unlimited."""
    most, count = served.most_busy(), len(served.rows)
    if most == 1 or count < 2 * ENOUGH:
        return math.inf
    crowding, noise = Crowding(served), dither(served)

    def surprise(parallelism: float) -> float:
        """The negative log-likelihood of a delivery: slow work spreads it over more time."""
        speeds = crowding.last_speeds(parallelism)
        work = crowding.work(parallelism) + noise * speeds
        return entropy(work, served.source) - float(np.log(speeds).mean())

    best = min([*np.geomspace(1, most, _GRID), *range(2, min(most, 9))], key=surprise)
    ratio = most ** (1 / (_GRID - 1))
    near = np.geomspace(max(best / ratio, 1), min(best * ratio, most), _GRID).round(2)
    best = float(min([best, *near], key=surprise))
    # Cores come in whole numbers, so one of those is kept unless the log speaks against it.
    if (surprise(round(best)) - surprise(best)) * count < DECISIVE:
        best = float(round(best))
    if surprise(most) - surprise(best) < max(_LEAST_GAIN, 2 * DECISIVE / count):
        return math.inf
    work = crowding.work(best)
    found = served.busy(served.began).astype(float)
    return round(best, 2) if is_independent(work, served.source, found) else math.inf
