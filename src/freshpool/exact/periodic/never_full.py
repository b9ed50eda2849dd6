"""Periodic sources on a pool that they cannot fill, under any policy."""

import math
from collections import Counter

import numpy as np

from ...model.distributions.exact import ExactDistribution
from ...model.pool import Pool
from ...support.checks import Floats
from ..family import Family, refusal
from ..service_curves.unlimited import NO_UPDATE_HELD_UP
from .product_family import PeriodicProduct
from .source_occupancy import in_periods, source_occupancy

# occupancy() returns an entry for each server, and its convolutions grow as the busy ones squared.
MOST_ENTRIES, _MOST_BUSY = 20_000_000, 50_000


def most_busy(pool: Pool) -> float:
    """The most servers that periodic sources can use. A completion comes before an arrival."""
    time = pool.service_law.longest
    if time * max(pool.rates) == math.inf:
        return math.inf
    return float(np.ceil(in_periods(pool.rates, time)).sum())


class NeverFull(Family):
    """Periodic sources with bounded service, and a server for every update that can be in it."""

    scopes = (NO_UPDATE_HELD_UP.but(arrivals="periodic"),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return math.inf > most_busy(pool) <= pool.servers

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._unlimited = PeriodicProduct(pool.replace(servers=math.inf))

    def age(self, source: int) -> ExactDistribution:
        return self._unlimited.age(source)

    def peak_age(self, source: int) -> ExactDistribution:
        return self._unlimited.peak_age(source)

    def losses(self, source: int) -> tuple[float, float]:
        return 0.0, 0.0

    def blocking_probability(self) -> float:
        return 0.0 if self.pool.servers > most_busy(self.pool) else super().blocking_probability()

    def occupancy(self) -> Floats:
        """The sources' phases are independent, and so are their counts."""
        most = most_busy(self.pool)
        last = most if self.pool.servers == math.inf else self.pool.servers
        if most > _MOST_BUSY or last >= MOST_ENTRIES:
            raise refusal(
                f"here occupancy() has a limit of {MOST_ENTRIES:,} entries, and of "
                f"{_MOST_BUSY:,} updates in service"
            )
        chances = np.ones(1)
        for rate, copies in Counter(self.pool.rates).items():
            own = source_occupancy(self.service, rate, self.pool.discard_obsolete)
            for _ in range(copies):
                chances = np.convolve(chances, own)
        return np.pad(chances, (0, int(last) + 1 - len(chances)))
