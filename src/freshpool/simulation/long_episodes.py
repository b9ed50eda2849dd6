"""What a pool's laws say of stale episodes too rare for a run to have seen their share.

The age passes x if the source pauses for x, or if, with no preemption, all c servers stay busy for
x. With R the chance that what is left of a duration exceeds x, the first has chance R(x), and the
second B R(x)^c, where B is Erlang's loss formula.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from ..model.laws import Law
from ..model.pool import Pool

# Durations in units of their mean, eight to each doubling.
_GRID = 2.0 ** np.arange(-10, 70, 1 / 8)


class Cause(NamedTuple):
    """An episode lasts while `needed` durations of `law`, scaled to `mean`, all run on."""

    name: str
    law: Law
    mean: float
    needed: float
    chance: float

    @property
    def tail_index(self) -> float:
        """Episodes longer than x come at a rate that falls as x to minus this power."""
        return self.needed * (self.law.tail_index - 1) + 1

    def beyond(self, age: float) -> tuple[float, float]:
        """This cause's part in P(age > `age`), and in the mean excess of the age over it."""
        stale, ages = self.chance * _left_over(self.law) ** self.needed, _GRID * self.mean
        return (
            float(np.interp(age, ages, stale)),
            float(np.interp(age, ages, _integrals_onward(stale, ages))),
        )


@lru_cache(maxsize=16)
def _left_over(law: Law) -> Floats:
    """R on the grid."""
    return np.minimum(_integrals_onward(law.sf(_GRID * law.mean()), _GRID), 1)


def _integrals_onward(values: Floats, x: Floats) -> Floats:
    panels = (values[1:] + values[:-1]) / 2 * np.diff(x)
    return np.r_[panels[::-1].cumsum()[::-1], 0.0]


def causes(pool: Pool, source: int) -> list[Cause]:
    found = []
    if gaps := pool._gap_law:
        found.append(Cause("gaps between updates", gaps, 1 / pool.rates[source], 1, 1))
    # Exponential service leaves no rare episode that the run would not show.
    may_stall = pool.policy == "NP" and pool.servers < 2**53 and not pool._exponential_rate
    if may_stall and pool._mean_service != 0:
        full = _erlang_loss(pool.servers, sum(pool.rates) * pool._mean_service)
        found.append(
            Cause("service times", pool.service_law, pool._mean_service, pool.servers, full)
        )
    return found


def _erlang_loss(servers: float, load: float) -> float:
    from scipy.special import pdtr

    within = pdtr(servers, load)
    if not within > 1e-200:
        return 1.0
    return math.exp(servers * math.log(load) - load - math.lgamma(servers + 1)) / within
