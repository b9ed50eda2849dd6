"""A service law as the curves that closed forms need, each accurate in both tails."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...model.laws import Empirical
from ...support.checks import Floats
from ...support.logarithms import log_complement


class ServiceCurves(ABC):
    kinks: Floats = np.empty(0)
    """Where the cdf G is not smooth, or may change fast; ascending."""

    shortest, longest = 0.0, math.inf
    """Where G starts to rise, and where it reaches 1."""

    @abstractmethod
    def log_cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def area(self, x: Floats) -> Floats:
        """The integral of G from 0 to x."""


class SmoothCurves(ServiceCurves):
    """A law with a density. A log under about −700 may come out as −inf."""

    spread: float
    """The distance between its quartiles, roughly."""

    @abstractmethod
    def log_sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def log_pdf(self, x: Floats) -> Floats: ...

    def _precise_near_one(self, logs: Floats, x: Floats) -> Floats:
        """`logs` of the sf, taken from the cdf where the sf is too close to 1 to keep digits."""
        early = logs > -0.1
        logs[early] = np.log1p(-np.exp(self.log_cdf(x[early])))
        return logs


class StepCurves(ServiceCurves):
    def __init__(self, law: Empirical) -> None:
        self.kinks, self.shortest, self.longest = law.values, law.values[0], law.values[-1]
        self._edges = np.r_[0.0, law.values]
        self._heights = np.r_[0, law.counts.cumsum()] / len(law.samples)
        self._areas = np.r_[0.0, (np.diff(self._edges) * self._heights[:-1]).cumsum()]

    def log_cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._heights[np.searchsorted(self.kinks, x, side="right")])

    def area(self, x: Floats) -> Floats:
        step = np.searchsorted(self.kinks, x, side="right")
        return self._areas[step] + (x - self._edges[step]) * self._heights[step]


class ExponentialCurves(SmoothCurves):
    def __init__(self, rate: float) -> None:
        self._rate, self.spread = rate, 1 / rate
        self.kinks = np.array([1e-3, 0.03, 1, 8, 40]) / rate

    def log_cdf(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return log_complement(-self._rate * x)

    def log_sf(self, x: Floats) -> Floats:
        return -self._rate * x

    def log_pdf(self, x: Floats) -> Floats:
        return math.log(self._rate) - self._rate * x

    def area(self, x: Floats) -> Floats:
        # t − 1 + e^−t cancels for small t, so its series serves there.
        t = np.minimum(x, 800 / self._rate) * self._rate
        series = np.ones_like(t)
        for n in range(14, 2, -1):
            series = 1 - series * t / n
        return np.where(t < 0.25, series * t * x / 2, x + np.expm1(-t) / self._rate)
