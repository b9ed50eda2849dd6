"""Periodic sources on a pool that they cannot fill, under any policy."""

import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from ...model.distributions.exact import ExactDistribution
from ...model.pool import Pool
from ...model.scope import EITHER
from ...support.checks import Floats
from ..family import Family, refusal
from ..service_curves.apart import NO_UPDATE_HELD_UP
from .product_family import PeriodicProduct
from .source_occupancy import in_periods, source_occupancy

# occupancy() returns an entry for each server, and its convolutions grow as the busy ones squared.
MOST_ENTRIES, _MOST_BUSY = 20_000_000, 50_000


def most_busy(pool: Pool) -> float:
    """The most servers that periodic sources can use. A completion comes before an arrival."""
    longest = np.array([law.longest for law in pool.service_laws])
    with np.errstate(over="ignore"):
        periods = longest * pool.rates
    return math.inf if periods.max() == math.inf else float(np.ceil(in_periods(periods, 1)).sum())


class NeverFull(Family):
    """Periodic sources with bounded service, and a server for every update that can be in it."""

    scopes = (NO_UPDATE_HELD_UP.but(arrivals="periodic", parallelism=EITHER),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return math.inf > most_busy(pool) <= pool.capacity

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._unlimited = PeriodicProduct(pool.replace(servers=math.inf))

    def age(self, source: int) -> ExactDistribution:
        return self._unlimited.age(source)

    def peak_age(self, source: int) -> ExactDistribution:
        return self._unlimited.peak_age(source)

    def direct_latency(self, source: int) -> float | None:
        return self._unlimited.direct_latency(source)

    def kind_of(self, source: int) -> Hashable:
        return self._unlimited.kind_of(source)

    def losses(self, source: int) -> tuple[float, float]:
        return 0.0, 0.0

    def blocking_probability(self) -> float:
        return 0.0 if self.pool.servers > most_busy(self.pool) else super().blocking_probability()

    def occupancy(self) -> Floats:
        """The sources' phases are independent, and so are their counts."""
        if self.pool.fixed_offsets and len(self.pool.rates) > 1:
            raise refusal("the occupancy is solved only for random offsets")
        most = most_busy(self.pool)
        last = most if self.pool.servers == math.inf else self.pool.servers
        if most > _MOST_BUSY or last >= MOST_ENTRIES:
            raise refusal(
                f"here occupancy() has a limit of {MOST_ENTRIES:,} entries, and of "
                f"{_MOST_BUSY:,} updates in service"
            )
        chances = np.ones(1)
        sources = zip(self.pool.rates, self.pool.service_laws, strict=True)
        for (rate, law), copies in Counter(sources).items():
            own = source_occupancy(law, rate, self.pool.discard_obsolete)
            for _ in range(copies):
                chances = np.convolve(chances, own)
        return np.pad(chances, (0, int(last) + 1 - len(chances)))
