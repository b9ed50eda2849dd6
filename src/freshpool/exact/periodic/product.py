"""One periodic source under PS, or any number of them with unlimited servers. Any service cdf G.

While none of its successors is delivered, an update keeps its server for exactly c periods. So each
update is delivered within a time t with chance G(min(t, cτ)), whatever the others do, and

    D(y) = ∏ (1 − G(min(y − nτ, cτ)))   over n = 0, 1, … with nτ ≤ y.

An update is useful, and its cycle peaks at x, if it is delivered before x and the first of its
successors at x: a measure G(min(x, cτ)) × −dD(x − τ). Integrating that by parts keeps clear of the
service density near 0, where it may be infinite.
"""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...model.distributions.exact import ExactDistribution
from ...model.laws import Empirical
from ...model.pool import Pool
from ...model.scope import Scope
from ...support.checks import Floats
from ...support.errors import NeverDelivered, NotSolvable
from ..erlang_loss.occupancy import is_roomy
from ..family import Family, refusal
from ..service_curves.base import SmoothCurves
from ..service_curves.choice import delay_and_curves
from ..service_curves.fixed_delay import delayed
from ..service_curves.log_integrals import Panels, normalised
from ..service_curves.unlimited import NO_UPDATE_HELD_UP
from .arrival_counts import ArrivalCounts
from .first_delivery import FirstDelivery, PeriodicAge, TailIntegral
from .period_sums import PeriodSums
from .repeating import Repeat
from .stepped import Steps
from .stepped_law import SAME_INSTANT


class ProductWait(FirstDelivery):
    def __init__(self, curves: SmoothCurves, period: float, lease: float) -> None:
        self.lease = lease
        log_ratio = curves.log_sf(np.array([self.lease]))[0] if self.lease < math.inf else -math.inf
        super().__init__(curves, Repeat(period, self.lease, float(log_ratio)))
        self._hazard = PeriodSums(self._own_hazard, period, curves)
        self.hazard_rate = PeriodSums(self._hazard_rate, period, curves)

    def _own_hazard(self, t: Floats) -> Floats:
        return -self.curves.log_sf(np.minimum(t, self.lease))

    def _hazard_rate(self, t: Floats) -> Floats:
        log_sf = self.curves.log_sf(t)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(log_sf > -math.inf, np.exp(self.curves.log_pdf(t) - log_sf), math.inf)

    def log_waiting(self, y: Floats) -> Floats:
        return -self._hazard(y)

    def log_served(self, x: Floats) -> Floats:
        return self.curves.log_cdf(np.minimum(x, self.lease))

    def log_drop(self, y: Floats) -> Floats:
        return self.log_served(y) + self.log_waiting(y - self.period)

    def check_depth(self, y: Floats) -> None:
        y = np.clip(y, 0, self.lease)
        ahead = np.minimum(y + self.period, self.lease)
        lost = (self.curves.log_sf(ahead) == -math.inf) & (self.curves.log_sf(y) < -660)
        if (lost & (y < self.curves.longest)).any():
            raise NotSolvable(
                "logsf is not known this far out: the service law's own tail underflows"
            )

    @property
    def decay_rate(self) -> float:
        if self.lease < math.inf:
            self.check_depth(np.array([self.lease]))
        return super().decay_rate


class _WaitLaw(PeriodicAge):
    """The wait itself, whose sf is D. With no period added, it keeps a tiny spread's digits."""

    _wait: ProductWait

    def support(self) -> tuple[float, float]:
        curves = self._wait.curves
        return curves.shortest, curves.longest if curves.longest <= self._wait.lease else math.inf

    def _typical_age(self) -> float:
        return self._wait.typical

    def _moment(self, order: int) -> float:
        return self._wait_moment(order)

    def _log_density(self, x: Floats) -> Floats:
        wait, waiting = self._wait, self._wait.log_waiting(x)
        # Past its lease the first update is gone, and only its successors can be delivered.
        rate = wait.hazard_rate(np.where(x < wait.lease, x, x - wait.period))
        with np.errstate(all="ignore"):
            return np.where(waiting > -math.inf, waiting + np.log(rate), waiting)

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        x = self._wait.visible(x, floor)
        return np.array([self._wait.log_done(x), self._wait.log_waiting(x), self._log_density(x)])


class ProductPeakAge(PeriodicAge):
    _wait: ProductWait

    def __init__(self, wait: ProductWait) -> None:
        super().__init__(wait)
        self._first = wait.curves.shortest + wait.period
        self._log_head = float(wait.log_served(np.array([self._first]))[0])

    def support(self) -> tuple[float, float]:
        return self._first, super().support()[1]

    def _log_service_density(self, x: Floats) -> Floats:
        return np.where(x < self._wait.lease, self._wait.curves.log_pdf(x), -math.inf)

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
    def _too_late(self) -> Panels:
        edges = self._in_time.bulk.edges
        return self._wait.panels(self._log_too_late, edges[0], edges[-1])

    def _log_too_late(self, x: Floats) -> Floats:
        return self._log_service_density(x) + self._wait.log_done(x - self._wait.period)

    @cached_property
    def _success(self) -> float:
        return math.exp(np.logaddexp(self._log_head, self._in_time.bulk.log_total))

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        wait, log_success = self._wait, math.log(self._success)
        asked, x = x, np.maximum(wait.visible(x, floor + log_success), self._first)
        above = np.logaddexp(wait.log_drop(x), self._in_time.log_above(x))
        early = above - log_success > -0.7
        with np.errstate(all="ignore"):
            below = log_success + np.log(-np.expm1(above - log_success))
            if early.any():
                both = wait.log_served(x[early]) + wait.log_done(x[early] - wait.period)
                late = self._too_late.log_below(np.minimum(x[early], self._too_late.edges[-1]))
                below[early] = both + np.log(-np.expm1(np.fmin(late - both, 0)))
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
        start = min(first, wait.lease)
        total = start**order * math.exp(self._log_head)
        total += order * wait.moment(wait.log_drop, order - 1, start, self._log_size)
        return (
            total + wait.moment(self._log_in_time, order, first, self._log_size)
        ) / self._success

    def _narrow_variance(self) -> float:
        wait = self._wait
        return _WaitLaw(wait)._weighted_variance(lambda y: np.exp(wait.log_served(y + wait.period)))


class PeriodicProduct(Family):
    scopes: ClassVar[Sequence[Scope]] = (
        NO_UPDATE_HELD_UP.but(arrivals="periodic", servers="unlimited"),
        NO_UPDATE_HELD_UP.but(arrivals="periodic", sources="one", policy="PS"),
    )

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._delay, self._curves = delay_and_curves(self.service)
        self._waits: dict[Hashable, ProductWait | Steps] = {}
        self._lease = float(min(pool.servers, 1e300)) / pool.rates[0] * (1 + SAME_INSTANT)
        spare = np.array([self._lease - self._delay])
        if pool.servers < math.inf and (spare[0] < 0 or self._curves.log_cdf(spare)[0] < -230):
            raise NeverDelivered(
                f"no update is ever delivered: under PS each is preempted after servers × period "
                f"= {self._lease:.6g}, and service takes longer (all but 1e-100 of the time, at "
                "most). Add servers or lower the rate"
            )

    def _wait(self, source: int) -> ProductWait | Steps:
        rate, law = self.pool.rates[source], self.service
        if rate not in self._waits:
            if isinstance(law, Empirical):
                self._waits[rate] = Steps(law, rate, self.pool.servers)
            else:
                assert isinstance(self._curves, SmoothCurves)
                self._waits[rate] = ProductWait(self._curves, 1 / rate, self._spare_lease(1 / rate))
        return self._waits[rate]

    def _spare_lease(self, period: float) -> float:
        """How long an update keeps its server beyond the fixed part of its service."""
        if self.pool.servers >= 1e15:
            return math.inf
        return float(int(self.pool.servers) * Fraction(period) - Fraction(self._delay))

    def age(self, source: int) -> ExactDistribution:
        wait = self._wait(source)
        return wait.age() if isinstance(wait, Steps) else delayed(PeriodicAge(wait), self._delay)

    def peak_age(self, source: int) -> ExactDistribution:
        wait = self._wait(source)
        if isinstance(wait, Steps):
            return wait.peak_age()
        return delayed(ProductPeakAge(wait), self._delay)

    @property
    def _never_full(self) -> bool:
        """At the instants of arrivals; or so seldom that a double cannot show it."""
        if self.pool.servers == math.inf or self._delay + self._curves.longest <= self._lease:
            return True
        # The count in service is a sum of independent trials, so Chernoff's Poisson bound holds.
        return is_roomy(self.pool.servers - 1, self.pool.rates[0] * self.service.mean())

    def _counts(self, what: str) -> ArrivalCounts:
        if (
            self.service.exponential_rate is None
            or self.pool.discard_obsolete
            or len(self.pool.rates) > 1
        ):
            raise refusal(
                f"with periodic arrivals, {what} is exact only for one source, exponential "
                "service and no discarding"
            )
        return ArrivalCounts(self.pool)

    def losses(self, source: int) -> tuple[float, float]:
        return 0.0, 0.0 if self._never_full else float(
            self._counts("the share preempted").found[-1]
        )

    def occupancy(self) -> Floats:
        return self._counts("the occupancy").occupancy()

    def blocking_probability(self) -> float:
        load = self.pool.rates[0] * self.service.mean()
        return 0.0 if is_roomy(self.pool.servers - 1, load) else super().blocking_probability()
