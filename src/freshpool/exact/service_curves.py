"""A service law as the curves that closed forms need, each accurate in both tails."""

from abc import ABC, abstractmethod

import numpy as np

from ..model.checks import Floats
from ..model.pool import Pool


class Curves(ABC):
    kinks: Floats = np.empty(0)
    """Where the cdf G is not smooth, ascending."""

    shortest = 0.0
    """Where G starts to rise."""

    @abstractmethod
    def log_cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def log_sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def area(self, x: Floats) -> Floats:
        """The integral of G from 0 to x."""


class ExponentialCurves(Curves):
    def __init__(self, rate: float) -> None:
        self._rate = rate

    def log_cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(-np.expm1(-self._rate * x))

    def log_sf(self, x: Floats) -> Floats:
        return -self._rate * x

    def area(self, x: Floats) -> Floats:
        # t − 1 + e^−t cancels for small t, so its series serves there.
        t = np.minimum(x, 800 / self._rate) * self._rate
        series = np.ones_like(t)
        for n in range(14, 2, -1):
            series = 1 - series * t / n
        return np.where(t < 0.25, series * t * x / 2, x + np.expm1(-t) / self._rate)


def curves_of(pool: Pool) -> Curves:
    assert pool._exponential_rate is not None
    return ExponentialCurves(pool._exponential_rate)
