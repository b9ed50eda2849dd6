"""The ages of a periodic source under PS or with unlimited servers, for a cdf G with a density.

While none of its successors is delivered, an update keeps its server for exactly c periods. So each
update is delivered within a time t with chance G(min(t, cτ)), whatever the others do, and

    D(y) = ∏ (1 − G(min(y − nτ, cτ)))   over n = 0, 1, … with nτ ≤ y.

An update is useful, and its cycle peaks at x, if it is delivered before x and the first of its
successors at x: a measure G(min(x, cτ)) × −dD(x − τ). Integrating that by parts keeps clear of the
service density near 0, where it may be infinite.
"""

import math
from functools import cached_property

import numpy as np

from ...model.distributions.exact import normalised
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.logarithms import log_complement
from ..service_curves.curves import SmoothCurves
from ..service_curves.log_integrals import RunningIntegral
from .first_delivery import LOG_HALF, FirstDelivery, PeriodicAge, TailIntegral
from .geometric_tail import GeometricTail
from .period_sums import PeriodSums


class ProductWait(FirstDelivery):
    """`time_limit` is cτ, the longest that an update keeps its server."""

    def __init__(self, curves: SmoothCurves, period: float, time_limit: float) -> None:
        self.time_limit = time_limit
        log_ratio = curves.log_sf(np.array([time_limit]))[0] if time_limit < math.inf else -math.inf
        super().__init__(curves, GeometricTail(period, time_limit, float(log_ratio)))
        self._hazard = PeriodSums(self._own_hazard, period, curves)
        self.hazard_rate = PeriodSums(self._hazard_rate, period, curves)

    def _own_hazard(self, t: Floats) -> Floats:
        return -self.curves.log_sf(np.minimum(t, self.time_limit))

    def _hazard_rate(self, t: Floats) -> Floats:
        log_sf = self.curves.log_sf(t)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(log_sf > -math.inf, np.exp(self.curves.log_pdf(t) - log_sf), math.inf)

    def log_waiting(self, y: Floats) -> Floats:
        return -self._hazard(y)

    def log_served(self, x: Floats) -> Floats:
        return self.curves.log_cdf(np.minimum(x, self.time_limit))

    def log_drop(self, y: Floats) -> Floats:
        return self.log_served(y) + self.log_waiting(y - self.period)

    def check_depth(self, y: Floats) -> None:
        y = np.clip(y, 0, self.time_limit)
        ahead = np.minimum(y + self.period, self.time_limit)
        lost = (self.curves.log_sf(ahead) == -math.inf) & (self.curves.log_sf(y) < -660)
        if (lost & (y < self.curves.longest)).any():
            raise NotSolvable(
                "logsf is not known this far out: the service law's own tail underflows"
            )

    @property
    def decay_rate(self) -> float:
        if self.time_limit < math.inf:
            self.check_depth(np.array([self.time_limit]))
        return super().decay_rate


class _WaitLaw(PeriodicAge):
    """The wait itself, whose sf is D. With no period added, it keeps a tiny spread's digits."""

    _wait: ProductWait

    def support(self) -> tuple[float, float]:
        curves = self._wait.curves
        ends = curves.longest <= self._wait.time_limit
        return curves.shortest, curves.longest if ends else math.inf

    def _typical_age(self) -> float:
        return self._wait.typical

    def _moment(self, order: int) -> float:
        return self._wait_moment(order)

    def _log_density(self, x: Floats) -> Floats:
        wait, waiting = self._wait, self._wait.log_waiting(x)
        # Once the first update is preempted, only its successors can be delivered.
        rate = wait.hazard_rate(np.where(x < wait.time_limit, x, x - wait.period))
        with np.errstate(all="ignore"):
            return np.where(waiting > -math.inf, waiting + np.log(rate), waiting)

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        x = self._wait.clipped(x, floor)
        return np.array(
            [self._wait.log_delivered(x), self._wait.log_waiting(x), self._log_density(x)]
        )


class ProductPeakAge(PeriodicAge):
    _wait: ProductWait

    def __init__(self, wait: ProductWait) -> None:
        super().__init__(wait)
        self._first = wait.curves.shortest + wait.period
        self._log_head = float(wait.log_served(np.array([self._first]))[0])

    def support(self) -> tuple[float, float]:
        return self._first, super().support()[1]

    def _log_service_density(self, x: Floats) -> Floats:
        return np.where(x < self._wait.time_limit, self._wait.curves.log_pdf(x), -math.inf)

    def _log_in_time(self, x: Floats) -> Floats:
        """The density of an update's delivery at x, ahead of all its successors."""
        return self._log_service_density(x) + self._wait.log_waiting(x - self._wait.period)

    @cached_property
    def _log_size(self) -> float:
        """A lower bound on the share of useful updates, in logs."""
        wait = self._wait
        return float(wait.log_drop(np.linspace(self._first, wait.typical + wait.period, 9)).max())

    @cached_property
    def _in_time(self) -> TailIntegral:
        return TailIntegral(self._wait, self._log_in_time, self._first, self._log_size)

    @cached_property
    def _too_late(self) -> RunningIntegral:
        edges = self._in_time.bulk.edges
        return self._wait.integral(self._log_too_late, edges[0], edges[-1])

    def _log_too_late(self, x: Floats) -> Floats:
        return self._log_service_density(x) + self._wait.log_delivered(x - self._wait.period)

    @cached_property
    def _success(self) -> float:
        return math.exp(np.logaddexp(self._log_head, self._in_time.bulk.log_total))

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        wait, log_success = self._wait, math.log(self._success)
        asked, x = x, np.maximum(wait.clipped(x, floor + log_success), self._first)
        above = np.logaddexp(wait.log_drop(x), self._in_time.log_above(x))
        early = above - log_success > LOG_HALF
        with np.errstate(all="ignore"):
            below = log_success + log_complement(above - log_success)
            if early.any():
                both = wait.log_served(x[early]) + wait.log_delivered(x[early] - wait.period)
                late = self._too_late.log_below(np.minimum(x[early], self._too_late.edges[-1]))
                below[early] = both + log_complement(np.fmin(late - both, 0))
        below[asked <= self._first] = -math.inf
        return normalised(below, above, self._log_density(np.minimum(asked, x)))

    def _log_density(self, x: Floats) -> Floats:
        wait, drop = self._wait, self._wait.log_drop(x)
        with np.errstate(all="ignore"):
            return np.where(
                drop > -math.inf, drop + np.log(wait.hazard_rate(x - wait.period)), drop
            )

    def _moment(self, order: int) -> float:
        wait, first = self._wait, self._first
        start = min(first, wait.time_limit)
        total = start**order * math.exp(self._log_head)
        total += order * wait.moment(wait.log_drop, order - 1, start, self._log_size)
        return (
            total + wait.moment(self._log_in_time, order, first, self._log_size)
        ) / self._success

    def _narrow_variance(self) -> float:
        wait = self._wait
        return _WaitLaw(wait)._weighted_variance(lambda y: np.exp(wait.log_served(y + wait.period)))
