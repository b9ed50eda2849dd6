"""Periodic sources on a pool that they cannot fill, or as good as never do, under any policy."""

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.distributions.exact import ExactDistribution
from ...model.laws import Empirical
from ...model.pool import Pool
from ...support.checks import Floats
from ..family import Family, refusal
from ..service_curves.base import SmoothCurves
from ..service_curves.choice import curves_of
from ..service_curves.fixed_delay import delayed
from ..service_curves.roomy import Shallow, passes_as_unlimited
from ..service_curves.unlimited import NO_UPDATE_HELD_UP
from .first_delivery import PeriodicAge
from .product import PeriodicProduct, ProductPeakAge, ProductWait
from .stepped_law import SAME_INSTANT

_MOST_ENTRIES, _MOST_BUSY, _MOST_IN_DOUBT, _MOST_WORK = 20_000_000, 50_000, 500, 1e9


def _in_periods(times: ArrayLike, rate: float) -> Floats:
    """A time that is a whole number of periods but for rounding is made so."""
    periods = np.multiply(times, rate)
    whole = np.round(periods)
    return np.where(abs(periods - whole) <= SAME_INSTANT * whole, whole, periods)


def most_busy(pool: Pool) -> float:
    """The most servers that periodic sources can use. A completion comes before an arrival."""
    time = pool.service_law.longest
    if time * max(pool.rates) == math.inf:
        return math.inf
    return float(np.ceil(_in_periods(pool.rates, time)).sum())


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
        if most > _MOST_BUSY or last >= _MOST_ENTRIES:
            raise refusal(
                f"here occupancy() has a limit of {_MOST_ENTRIES:,} entries, and of "
                f"{_MOST_BUSY:,} updates in service"
            )
        chances = np.ones(1)
        for rate, copies in Counter(self.pool.rates).items():
            own = self._own_occupancy(rate)
            for _ in range(copies):
                chances = np.convolve(chances, own)
        return np.pad(chances, (0, int(last) + 1 - len(chances)))

    def _own_occupancy(self, rate: float) -> Floats:
        curves, law = curves_of(self.service), self.service
        shortest, furthest = _in_periods([curves.shortest, curves.longest], rate)
        # The newest `sure` updates are in service at every phase; those of these ages may be.
        sure, ages = math.floor(shortest), np.arange(math.floor(shortest), math.ceil(furthest))
        kinks = _in_periods(curves.kinks, rate)
        edges = np.unique(np.r_[0, kinks % 1, 1])
        if len(ages) > _MOST_IN_DOUBT or len(edges) * len(ages) ** 2 > _MOST_WORK:
            raise refusal(
                f"a periodic source's occupancy is solved for service times that span up to "
                f"{_MOST_IN_DOUBT} periods, or fewer if there are many distinct ones"
            )
        if isinstance(law, Empirical):
            done = np.r_[0, law.counts.cumsum()] / len(law.samples)
            chances = np.zeros(len(ages) + 1)
            for part in np.array_split(np.arange(len(edges) - 1), 1 + len(edges) // 2000):
                phases = (edges[part] + edges[part + 1]) / 2
                cdf = done[np.searchsorted(kinks, ages[:, None] + phases, side="right")]
                chances += self._counts(cdf, 1 - cdf) @ (edges[part + 1] - edges[part])
        else:
            assert isinstance(curves, SmoothCurves)
            chances = self._averaged_counts(curves, rate, ages, edges)
        return np.pad(chances, (sure, 0))

    def _averaged_counts(
        self, curves: SmoothCurves, rate: float, ages: ArrayLike, edges: Floats
    ) -> Floats:
        from scipy.integrate import quad_vec

        def counts(phase: float, scale: Any = 1.0) -> Floats:
            times = np.add(ages, phase) / rate
            cdf, sf = np.exp([curves.log_cdf(times), curves.log_sf(times)])
            return self._counts(cdf[:, None], sf[:, None])[:, 0] / scale

        average = partial(quad_vec, a=0, b=1, points=edges[1:-1], norm="max", limit=2000)
        # Scaling by a first estimate makes the tolerance relative for every entry.
        scale = np.maximum(average(counts, epsrel=1e-3)[0], 1e-290)
        scaled, error = average(partial(counts, scale=scale), epsrel=1e-9)
        if not error < 1e-8:
            raise refusal("the service law's cdf is too rough to give the occupancy")
        return scaled * scale

    def _counts(self, cdf: Floats, sf: Floats) -> Floats:
        """The law of how many of some updates are in service: a row each, the newest first."""
        if self.pool.discard_obsolete:
            ones = np.ones((1, cdf.shape[1]))
            return np.r_[ones, sf.cumprod(axis=0)] * np.r_[cdf, ones]
        chances = np.zeros((len(cdf) + 1, cdf.shape[1]))
        chances[0] = 1
        for n in range(len(cdf)):
            staying = chances[: n + 1] * sf[n]
            chances[: n + 1] *= cdf[n]
            chances[1 : n + 2] += staying
        return chances


class _RoomyPeriodicAge(Shallow, PeriodicAge):
    pass


class _RoomyPeriodicPeakAge(Shallow, ProductPeakAge):
    pass


class RoomyPeriodic(PeriodicProduct):
    """As `Roomy`, for periodic sources and a service law with a density."""

    scopes = (NO_UPDATE_HELD_UP.but(arrivals="periodic", servers="finite"),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return pool.service_law.longest == math.inf and passes_as_unlimited(pool)

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool.replace(servers=math.inf))
        self._servers = int(pool.servers)

    def _smooth_wait(self, source: int) -> ProductWait:
        wait = self._wait(source)
        assert isinstance(wait, ProductWait)
        return wait

    def age(self, source: int) -> ExactDistribution:
        return delayed(_RoomyPeriodicAge(self._smooth_wait(source)), self._delay)

    def peak_age(self, source: int) -> ExactDistribution:
        return delayed(_RoomyPeriodicPeakAge(self._smooth_wait(source)), self._delay)

    def occupancy(self) -> Floats:
        if self._servers >= _MOST_ENTRIES:
            raise refusal(f"occupancy() has a limit of {_MOST_ENTRIES:,} entries")
        chances = super().occupancy()[: self._servers + 1]
        return np.pad(chances, (0, self._servers + 1 - len(chances)))
