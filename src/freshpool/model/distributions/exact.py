"""What every exact law gets from the logarithms of its cdf, sf and pdf."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.checks import Floats
from ...support.errors import InvalidInput, NotSolvable
from ...support.quadrature import ACCURACY, elementwise, integrate_over_law, unsettled
from .distribution import Cost, Distribution

# Below e^UNDERFLOW a probability is 0 in double precision, so no work is spent on it.
UNDERFLOW = -760.0
CDF, SF, PDF = range(3)

_TABLE_POINTS = 1024
# A variance under this share of the second moment would lose too many digits as a difference.
_CANCELS = 3e-3
_HAZARD_CUTS = (1e-12, 1e-6, 1e-3, 0.1, 0.7, 2, 5, 10, 20, 40, 60, 90, 140, 220, 340, 500, 700)


def normalised(below: Floats, above: Floats, density: Floats) -> Floats:
    """Rows log cdf, log sf and log pdf, from logs that share an unknown factor."""
    log_cdf, log_sf = -np.logaddexp(0, above - below), -np.logaddexp(0, below - above)
    return np.array([log_cdf, log_sf, density - np.logaddexp(below, above)])


class ExactDistribution(Distribution):
    """A law computed from the model, to a small relative error in both tails."""

    @cached_property
    def _success(self) -> float:
        """The mass of the law before it was normalised."""
        return 1.0

    @abstractmethod
    def _logs(self, x: Floats, floor: float) -> Floats:
        """Rows log cdf, log sf and log pdf. A log sf under `floor` need only be under it."""

    @abstractmethod
    def _laplace(self, theta: complex) -> complex:
        """The transform at a finite point where it converges."""

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """The limit of −log P(age > x) / x."""

    @abstractmethod
    def phase_type(self, *, sparse: bool = False) -> Any:
        """This law as a `PhaseType`, with `.alpha` and `.T`.

        Args:
            sparse: Give `.T` as a SciPy sparse array, as a large chain needs.
        """

    def moment(self, order: int) -> float:
        """The raw moment E[age^order]."""
        order = checks.whole("order", order, least=0)
        if order not in self._known_moments:
            self._known_moments[order] = super().moment(order)
        return self._known_moments[order]

    @cached_property
    def _known_moments(self) -> dict[int, float]:
        """The mean is asked for by `var`, by quantiles and by most callers, and may be dear."""
        return {}

    def var(self) -> float:
        """The variance."""
        return self._variance

    @cached_property
    def _variance(self) -> float:
        difference = super().var()
        return self._narrow_variance() if difference < _CANCELS * self.moment(2) else difference

    def _narrow_variance(self) -> float:
        """The variance, where the spread is small beside the mean."""
        return self._weighted_variance(np.ones_like)

    def _weighted_variance(self, weight: Cost) -> float:
        """The variance of the law with this one's density times `weight`, about its own mean."""
        centre, mass = self.median(), self.expect(weight)
        centre += self.expect(lambda x: weight(x) * (x - centre)) / mass
        variance = self.expect(lambda x: weight(x) * (x - centre) ** 2) / mass
        if math.ulp(centre) > 10 * ACCURACY * math.sqrt(variance):
            raise NotSolvable(
                "the spread of this age is too small beside its mean for a double to resolve; "
                "give the fixed part of the service time as the law's loc"
            )
        return variance

    def laplace(self, theta: ArrayLike) -> Any:
        """E[exp(−theta · age)], for real or complex `theta`; inf from `-decay_rate` down."""
        points = np.asarray(theta)
        if points.dtype.kind not in "iufc":
            raise InvalidInput(f"theta must be numbers, not {checks.shown(theta)}")

        def at(point: complex) -> complex:
            if np.isnan(point):
                return math.nan
            if point.real < 0 and point.real <= -self.decay_rate:
                return math.inf
            return 0 if np.isinf(point) else 1 if point == 0 else self._laplace(point)

        values = np.array([at(complex(point)) for point in points.flat], dtype=complex)
        return (values if points.dtype.kind == "c" else values.real).reshape(points.shape)[()]

    def _laplace_by_quadrature(self, theta: complex) -> complex:
        real = self.expect(lambda x: np.exp(-theta * x).real)
        return complex(real, theta.imag and self.expect(lambda x: np.exp(-theta * x).imag))

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logs(x, UNDERFLOW)[PDF])

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logs(x, -40.0)[CDF])

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._logs(x, UNDERFLOW)[SF])

    def _logsf(self, x: Floats) -> Floats:
        return self._logs(x, -math.inf)[SF] + 0.0

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            goal = np.log(np.where(below < above, -np.log1p(-below), -np.log(above)))
        start = np.full(goal.shape, self._typical_age())
        if goal.size > 4 * _TABLE_POINTS:
            table = np.linspace(goal.min(), goal.max(), _TABLE_POINTS)
            start = np.exp(np.interp(goal, table, np.log(self._invert(table, start[: table.size]))))
        return self._invert(goal, start)

    def _typical_age(self) -> float:
        return self.mean()

    def _invert(self, goal: Floats, start: Floats) -> Floats:
        """Solve log(−log sf(x)) = goal by Newton's method in log x, where it is almost linear."""
        x = start.copy()
        low, high = np.zeros_like(x), np.full_like(x, math.inf)
        last_step = np.full_like(x, math.inf)
        todo = np.arange(x.size)
        for _ in range(300):
            here = x[todo]
            log_cdf, log_sf, log_pdf = self._logs(here, UNDERFLOW)
            with np.errstate(all="ignore"):
                log_hazard = np.where(log_cdf < -40, log_cdf, np.log(-log_sf))
                miss = goal[todo] - log_hazard
                step = miss / np.exp(np.log(here) + log_pdf - log_sf - log_hazard)
                low[todo] = left = np.where(miss > 0, here, low[todo])
                high[todo] = right = np.where(miss > 0, high[todo], here)
                newton = here * np.exp(np.clip(step, -200, 3))
                halved = np.where(left > 0, np.sqrt(left) * np.sqrt(right), right / 4)
                stalled = (abs(step) > last_step[todo] / 2) & (left > 0) & (right < math.inf)
                trusted = np.isfinite(step) & (newton >= left) & (newton <= right) & ~stalled
                x[todo] = np.where(trusted, newton, np.where(right < math.inf, halved, 4 * left))
                last_step[todo] = abs(np.log(x[todo] / here))
            # Beside the end of a bounded law, steps are small however far off the goal is.
            arrived = trusted & (abs(step) < 1e-9) & (abs(miss) < 1e-4)
            arrived |= right - left <= 1e-14 * left
            todo = todo[~(arrived | (x[todo] == 0))]
            if todo.size == 0:
                return x
        raise NotSolvable("a quantile did not converge; evaluate cdf or sf on a grid instead")

    def _smooth_edges(self, left: float, right: float) -> Floats:
        """From `left` to `right`, by way of the density's kinks as far as they are known."""
        return np.array([left, right])

    def _integral(self, cost: Cost, low: float, high: float) -> float:
        least, greatest = self.support()

        def tails(x: Floats) -> Floats:
            chances = np.exp(self._logs(x, UNDERFLOW)[[CDF, SF]])
            # Under an infinite density, the rounding of an end may hide much mass.
            chances[:, x <= least], chances[:, x >= greatest] = [[0], [1]], [[1], [0]]
            return chances

        total = size = piece = doubt = 0.0
        left, high = max(low, least), min(high, greatest)
        for hazard in _HAZARD_CUTS:
            # Past the quantile's own error, so that the mass beyond is no more than it says.
            right = min(high, float(self.isf(math.exp(-hazard))) * (1 + 1e-13))
            if right > left:
                with np.errstate(all="ignore"):
                    part, piece, error = integrate_over_law(
                        elementwise(cost), self._pdf, tails, self._smooth_edges(left, right), size
                    )
                total, size, doubt, left = total + part, size + piece, doubt + error, right
            # A cost may start late, so stop only where both it and the law are negligible.
            if right >= high or (piece < 1e-14 * size and hazard > 50):
                piece = 0.0
                break
        if not (math.isfinite(total) and piece + doubt <= ACCURACY * size):
            raise unsettled()
        return total
