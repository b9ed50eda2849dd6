"""Finite pools that periodic sources fill too seldom for a double to show."""

import math

import numpy as np

from ...model.distributions.exact import ExactDistribution
from ...model.pool import Pool
from ...support.checks import Floats
from ..family import refusal
from ..service_curves.apart import NO_UPDATE_HELD_UP
from ..service_curves.fixed_delay import delayed
from ..service_curves.roomy import DepthLimited, passes_as_unlimited
from .first_delivery import PeriodicAge
from .never_full import MOST_ENTRIES
from .product import ProductPeakAge, ProductWait
from .product_family import PeriodicProduct


class _RoomyPeriodicAge(DepthLimited, PeriodicAge):
    pass


class _RoomyPeriodicPeakAge(DepthLimited, ProductPeakAge):
    pass


class RoomyPeriodic(PeriodicProduct):
    """As `Roomy`, for periodic sources and a service law with a density."""

    scopes = (NO_UPDATE_HELD_UP.but(arrivals="periodic", servers="finite"),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        unbounded = all(law.longest == math.inf for law in pool.distinct_laws)
        return unbounded and passes_as_unlimited(pool)

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool.replace(servers=math.inf))
        self._servers = int(pool.servers)

    def _smooth_wait(self, source: int) -> ProductWait:
        wait = self._wait(source)
        assert isinstance(wait, ProductWait)
        return wait

    def age(self, source: int) -> ExactDistribution:
        return delayed(
            _RoomyPeriodicAge(self._smooth_wait(source)), self._delay_and_curves(source)[0]
        )

    def peak_age(self, source: int) -> ExactDistribution:
        return delayed(
            _RoomyPeriodicPeakAge(self._smooth_wait(source)), self._delay_and_curves(source)[0]
        )

    def occupancy(self) -> Floats:
        if self._servers >= MOST_ENTRIES:
            raise refusal(f"occupancy() has a limit of {MOST_ENTRIES:,} entries")
        chances = super().occupancy()[: self._servers + 1]
        return np.pad(chances, (0, self._servers + 1 - len(chances)))
