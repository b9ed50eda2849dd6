"""An age that is a fixed delay plus another age.

Where no update is held up by another, a fixed part of the service time only shifts both ages.
Solving without it keeps the digits of a spread that is tiny beside the delay.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...model.distributions.distribution import Cost
from ...model.distributions.exact import ExactDistribution
from ...support.checks import Floats


def delayed(law: ExactDistribution, delay: float) -> ExactDistribution:
    return Delayed(law, delay) if delay else law


class Delayed(ExactDistribution):
    def __init__(self, rest: ExactDistribution, delay: float) -> None:
        self._rest, self._delay = rest, delay

    @cached_property
    def _success(self) -> float:
        return self._rest._success

    @property
    def decay_rate(self) -> float:
        return self._rest.decay_rate

    def phase_type(self, *, sparse: bool = False) -> Any:
        """Refused by the rest, as neither unlimited nor periodic pools are of phase type."""
        return self._rest.phase_type(sparse=sparse)

    def support(self) -> tuple[float, float]:
        least, greatest = self._rest.support()
        return self._delay + least, self._delay + greatest

    def _logs(self, x: Floats, floor: float) -> Floats:
        logs = self._rest._logs(np.maximum(x - self._delay, 0), floor)
        logs[:, x < self._delay] = [[-math.inf], [0.0], [-math.inf]]
        return logs

    def _logsf(self, x: Floats) -> Floats:
        return self._rest.logsf(x - self._delay)

    def _pdf(self, x: Floats) -> Floats:
        return self._rest.pdf(x - self._delay)

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        return self._delay + self._rest._quantile(below, above)

    def _moment(self, order: int) -> float:
        delay = np.float64(self._delay)
        with np.errstate(over="ignore"):
            return sum(
                math.comb(order, r) * delay**r * self._rest.moment(order - r)
                for r in range(order + 1)
            )

    def var(self) -> float:
        """The variance."""
        return self._rest.var()

    def _laplace(self, theta: complex) -> complex:
        rest = self._rest._laplace(theta)
        with np.errstate(over="ignore", divide="ignore"):
            return np.exp(np.log(complex(rest)) - theta * self._delay)

    def _integral(self, cost: Cost, low: float, high: float) -> float:
        delay = self._delay
        return self._rest._integral(lambda rest: cost(delay + rest), low - delay, high - delay)
