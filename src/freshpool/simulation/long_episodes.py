"""What a pool's laws say of stale episodes too rare for a run to have seen their share.

Let R(x) be the chance that what is left of a duration exceeds x, and B Erlang's loss formula.

| The age passes x because                                            | With chance about    |
|---------------------------------------------------------------------|----------------------|
| the source pauses                                                   | R_gap(x)             |
| all c servers stay busy, and nothing preempts                       | B R_service(x)^c     |
| a slow source holds them all, and only it may preempt, but pauses   | the product of these |
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.laws import Exponential, Law, SciPyLaw, deterministic
from ..model.pool import Pool
from ..support.checks import Floats

# Durations in units of their mean, eight to each doubling.
_GRID = 2.0 ** np.arange(-10, 70, 1 / 8)
_GAPS = {"poisson": Exponential(1.0), "periodic": deterministic(1.0)}


class Duration(NamedTuple):
    """`copies` durations of `law`, scaled to `mean`, that must all run on."""

    law: Law
    mean: float
    copies: float = 1

    def left_over(self, ages: Floats) -> Floats:
        return np.interp(ages, _GRID * self.mean, _left_over(self.law)) ** self.copies


class Cause(NamedTuple):
    name: str
    chance: float
    durations: list[Duration]

    @property
    def tail_index(self) -> float:
        """Episodes longer than x come at a rate that falls as x to minus this power."""
        if not all(each.mean < math.inf for each in self.durations):
            return 1.0 if len(self.durations) == 1 else math.inf
        return 1 + sum(each.copies * (each.law.tail_index - 1) for each in self.durations)

    def beyond(self, age: float) -> tuple[float, float]:
        """This cause's part in P(age > `age`), and in the mean excess of the age over it."""
        finite = [each for each in self.durations if each.mean < math.inf]
        ages = _GRID * finite[0].mean
        stale = self.chance * np.prod([each.left_over(ages) for each in finite], axis=0)
        return (
            float(np.interp(age, ages, stale)),
            float(np.interp(age, ages, _integrals_onward(stale, ages))),
        )


@lru_cache(maxsize=16)
def _left_over(law: Law) -> Floats:
    """R on the grid."""
    x = _GRID * law.mean()
    if isinstance(law, SciPyLaw) and law.longest == math.inf:
        # This far out, SciPy's generic sf takes for ever or is wrong, and a density may be noise.
        density = np.nan_to_num(np.exp(law.log_density(x)), posinf=0)
        above = _integrals_onward(np.where(density > 2 * density[-1], density, 0), x)
    else:
        above = law.sf(x)
    return np.minimum(_integrals_onward(np.minimum(above, 1), _GRID), 1)


def _integrals_onward(values: Floats, x: Floats) -> Floats:
    panels = (values[1:] + values[:-1]) / 2 * np.diff(x)
    return np.r_[panels[::-1].cumsum()[::-1], 0.0]


def causes(pool: Pool, source: int) -> list[Cause]:
    found, service = [], pool.service_law
    gaps = pool.gap_law or _GAPS[pool.arrival_kind]
    if pool.arrival_kind == "renewal":
        found.append(Cause("gaps between updates", 1, [Duration(gaps, 1 / pool.rates[source])]))
    # Exponential service leaves no rare episode that the run would not show.
    if pool.servers > 2**53 or service.exponential_rate or service.mean() == 0:
        return found
    held = Duration(service, service.mean(), pool.servers)
    if not pool.preempts:
        found.append(Cause("service times", _erlang_loss(pool.servers, pool.load), [held]))
    elif pool.preempt != "any":
        below = pool.rates[source + 1 :] if pool.preempt == "own" else ()
        if slowest := min(pool.rates[:source] + below, default=0):
            full = _erlang_loss(pool.servers, slowest * service.mean())
            found.append(Cause("service times", full, [held, Duration(gaps, 1 / slowest)]))
    return found


def _erlang_loss(servers: float, load: float) -> float:
    from scipy.special import pdtr

    within = pdtr(servers, load)
    if not within > 1e-200:
        return 1.0
    return math.exp(servers * math.log(load) - load - math.lgamma(servers + 1)) / within
