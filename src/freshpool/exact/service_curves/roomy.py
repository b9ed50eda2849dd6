"""Finite pools that Poisson sources fill too seldom for a double to show.

Under every rule the updates in service are among those that an unlimited pool would hold. A queue
adds to them only after the pool has been full, and drains at once with so many servers to spare.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.distributions.exact import ExactDistribution
from ...model.pool import Pool
from ...model.scope import traits_of
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ..erlang_loss import FAMILIES
from ..erlang_loss.family import PAPER
from ..erlang_loss.occupancy import is_roomy
from ..family import refusal
from .apart import NO_UPDATE_HELD_UP
from .unlimited import Unlimited, UnlimitedAge, UnlimitedPeakAge

# A roomy pool is full with a chance under e^-1000, so the unlimited tail holds to about here.
_DEEPEST_LOG = -900


def _seldom_fills(pool: Pool) -> bool:
    # But for its latest update, a periodic source's count obeys the same bound as a Poisson one.
    servers = pool.servers - len(pool.rates) * (pool.arrival_kind == "periodic")
    return pool.load < math.inf and is_roomy(servers, pool.load)


def passes_as_unlimited(pool: Pool) -> bool:
    """With a heavier tail, the times when the pool is full could make a moment infinite."""
    return _seldom_fills(pool) and all(law.var() < math.inf for law in pool.distinct_laws)


class DepthLimited(ExactDistribution):
    """Far enough out, a tail is made by the rare times when the pool does fill."""

    @property
    def decay_rate(self) -> float:
        raise NotSolvable("this pool is solved as an unlimited one, whose decay rate may differ")

    def logsf(self, x: ArrayLike) -> Any:
        logs = super().logsf(x)
        if np.any((logs < _DEEPEST_LOG) & np.isfinite(x)):
            raise NotSolvable(
                f"this pool is solved as an unlimited one, which gives logsf down to {_DEEPEST_LOG}"
            )
        return logs


class _RoomyAge(DepthLimited, UnlimitedAge):
    pass


class _RoomyPeakAge(DepthLimited, UnlimitedPeakAge):
    pass


class Roomy(Unlimited):
    scopes = (NO_UPDATE_HELD_UP.but(arrivals="poisson", servers="finite"),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return passes_as_unlimited(pool)

    def _law(self, source: int, peak: bool) -> UnlimitedAge:
        return (_RoomyPeakAge if peak else _RoomyAge)(*self._rate_and_curves(source))

    def occupancy(self) -> Floats:
        if self.pool.discard_obsolete:
            raise refusal("with discarding, occupancy() is not solved for so large a pool")
        return super().occupancy()


class RoomyErlangLoss(Unlimited):
    """One of the paper's pools. Its chain is built only for `phase_type`."""

    scopes = (PAPER,)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return _seldom_fills(pool)

    def _law(self, source: int, peak: bool) -> UnlimitedAge:
        law = UnlimitedPeakAge if peak else UnlimitedAge
        return law(*self._rate_and_curves(source), partial(self._chain_law, source, peak))

    def _chain_law(self, source: int, peak: bool) -> ExactDistribution:
        traits = traits_of(self.pool)
        [family] = [each(self.pool) for each in FAMILIES if each.takes(self.pool, traits)]
        return family.peak_age(source) if peak else family.age(source)
