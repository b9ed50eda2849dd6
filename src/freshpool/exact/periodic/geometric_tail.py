"""Laws with a geometric tail: from some age on, each period repeats the last at a fixed ratio."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...model.distributions.exact import CDF, SF, ExactDistribution
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.logarithms import log_complement


class GeometricTail(NamedTuple):
    """From `start` on, the tail one period later is smaller by the factor exp(`log_ratio`)."""

    period: float
    start: float = math.inf
    log_ratio: float = -math.inf

    @property
    def decay_rate(self) -> float:
        return -self.log_ratio / self.period

    @property
    def is_out_of_step(self) -> bool:
        """Whether the repeats start part way through a period."""
        if self.start == math.inf:
            return False
        return abs(math.remainder(self.start, self.period)) > 4 * math.ulp(self.start)

    def moment(self, order: int, first_moments: Callable[[int], float]) -> float:
        """Over all repeats, from the moments over the first."""
        ending = np.float64(-math.expm1(self.log_ratio))
        with np.errstate(over="ignore"):
            sums = [1 / ending]  # Σ (m × period)^r ratio^m over m, for r = 0, 1, …
            for r in range(1, order + 1):
                lower = (math.comb(r, s) * sums[s] * self.period ** (r - s) for s in range(r))
                sums.append(math.exp(self.log_ratio) / ending * sum(lower))
            return sum(
                math.comb(order, r) * sums[r] * first_moments(order - r) for r in range(order + 1)
            )


class GeometricTailLaw(ExactDistribution):
    _geometric: GeometricTail

    @abstractmethod
    def _early_logs(self, x: Floats, floor: float) -> Floats:
        """As `_logs`, up to the end of the first repeat."""

    def _folded(self, x: Floats) -> tuple[Floats, Floats]:
        """The matching ages up to the end of the first repeat, and the log ratio to them."""
        period, start, log_ratio = self._geometric
        late, early, fall = x >= start + period, x.copy(), np.zeros_like(x)
        with np.errstate(over="ignore", invalid="ignore"):
            repeats, phase = np.divmod(x[late] - start, period)
            # At the first repeat's very end, rounding may leave x just short of a whole period.
            early[late], fall[late] = start + phase, repeats * log_ratio
        fall[late] = np.where(repeats > 0, fall[late], 0)
        return early, fall

    def _logs(self, x: Floats, floor: float) -> Floats:
        early, fall = self._folded(x)
        logs = self._early_logs(early, floor)
        gained = logs[SF] + log_complement(fall)
        logs[CDF] = np.minimum(np.logaddexp(logs[CDF], gained), 0)
        logs[SF:] += fall
        return logs

    @property
    def decay_rate(self) -> float:
        return self._geometric.decay_rate

    def _laplace(self, theta: complex) -> complex:
        return self._laplace_by_quadrature(theta)

    def phase_type(self, *, sparse: bool = False) -> Any:
        raise NotSolvable(
            "the age of a periodic source is not of phase type; "
            "freshpool.fit_phase_type(law.rvs(10_000)) gives an approximation"
        )
