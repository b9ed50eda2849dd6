"""One periodic source under PS, or any number of them with unlimited servers. Any service law."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import ClassVar

import numpy as np

from ...model.distributions.exact import ExactDistribution
from ...model.laws import Empirical
from ...model.pool import Pool
from ...model.scope import Scope
from ...model.units import time_text
from ...support.checks import Floats
from ...support.errors import NeverDelivered
from ..erlang_loss.occupancy import is_roomy
from ..family import refusal
from ..service_curves.apart import NO_UPDATE_HELD_UP, SourcesApart
from ..service_curves.curves import SmoothCurves
from ..service_curves.fixed_delay import delayed
from .arrival_counts import ArrivalCounts
from .empirical_wait import EmpiricalWait
from .first_delivery import PeriodicAge
from .latency import latency_within_a_period
from .piecewise_age import SAME_INSTANT
from .product import ProductPeakAge, ProductWait

_LOG_NEVER = -230  # A chance of delivery under 1e-100 counts as none.


class PeriodicProduct(SourcesApart):
    scopes: ClassVar[Sequence[Scope]] = (
        NO_UPDATE_HELD_UP.but(arrivals="periodic", servers="unlimited"),
        NO_UPDATE_HELD_UP.but(arrivals="periodic", sources="one", policy="PS"),
    )

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._waits: dict[Hashable, ProductWait | EmpiricalWait] = {}
        self._time_limit = float(min(pool.servers, 1e300)) / pool.rates[0] * (1 + SAME_INSTANT)
        delay, curves = self._delay_and_curves(0)  # A finite pool has no other source.
        spare = np.array([self._time_limit - delay])
        if pool.servers < math.inf and (spare[0] < 0 or curves.log_cdf(spare)[0] < _LOG_NEVER):
            raise NeverDelivered(
                f"no update is ever delivered: under PS each is preempted after servers × period "
                f"= {time_text(self._time_limit, 6)}, and service takes longer (all but 1e-100 "
                "of the time, at most). Add servers or lower the rate"
            )

    def _wait(self, source: int) -> ProductWait | EmpiricalWait:
        rate, law, kind = (
            self.pool.rates[source],
            self.pool.service_laws[source],
            self.kind_of(source),
        )
        if kind not in self._waits:
            if isinstance(law, Empirical):
                self._waits[kind] = EmpiricalWait(law, rate, self.pool.servers)
            else:
                delay, curves = self._delay_and_curves(source)
                assert isinstance(curves, SmoothCurves)
                limit = self._limit_after_delay(1 / rate, delay)
                self._waits[kind] = ProductWait(curves, 1 / rate, limit)
        return self._waits[kind]

    def _limit_after_delay(self, period: float, delay: float) -> float:
        """How long an update keeps its server beyond the fixed part of its service."""
        if self.pool.servers >= 1e15:
            return math.inf
        return float(int(self.pool.servers) * Fraction(period) - Fraction(delay))

    def age(self, source: int) -> ExactDistribution:
        wait = self._wait(source)
        if isinstance(wait, EmpiricalWait):
            return wait.age()
        return delayed(PeriodicAge(wait), self._delay_and_curves(source)[0])

    def peak_age(self, source: int) -> ExactDistribution:
        wait = self._wait(source)
        if isinstance(wait, EmpiricalWait):
            return wait.peak_age()
        return delayed(ProductPeakAge(wait), self._delay_and_curves(source)[0])

    def direct_latency(self, source: int) -> float | None:
        return latency_within_a_period(self.pool.service_laws[source], self.pool.rates[source])

    @property
    def _never_full(self) -> bool:
        """At the instants of arrivals; or so seldom that a double cannot show it."""
        delay, curves = self._delay_and_curves(0)
        if self.pool.servers == math.inf or delay + curves.longest <= self._time_limit:
            return True
        # The count in service is a sum of independent trials, so Chernoff's Poisson bound holds.
        return is_roomy(self.pool.servers - 1, self.pool.load)

    def _counts(self, what: str) -> ArrivalCounts:
        if (
            len(self.pool.rates) > 1
            or self.service.exponential_rate is None
            or self.pool.discard_obsolete
        ):
            raise refusal(
                f"with periodic arrivals, {what} is exact only for one source, exponential "
                "service and no discarding"
            )
        return ArrivalCounts(self.pool)

    def losses(self, source: int) -> tuple[float, float]:
        if self._never_full:
            return 0.0, 0.0
        return 0.0, float(self._counts("the share preempted").found[-1])

    def occupancy(self) -> Floats:
        return self._counts("the occupancy").occupancy()

    def blocking_probability(self) -> float:
        load = self.pool.load
        return 0.0 if is_roomy(self.pool.servers - 1, load) else super().blocking_probability()
