"""What a pool's laws say of stale episodes too rare for a run to have seen their share.

Let R(x) be the chance that what is left of a duration exceeds x, and B Erlang's loss formula.

| The age passes x because                                            | With chance about    |
|---------------------------------------------------------------------|----------------------|
| the source pauses                                                   | R_gap(x)             |
| all c servers stay busy, and nothing preempts                       | B R_service(x)^c     |
| a slow source holds them all, and only it may preempt, but pauses   | the product of these |
"""

import math
from collections import defaultdict
from functools import cached_property, lru_cache
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from ..model.laws import Exponential, Law, SciPyLaw, deterministic
from ..model.pool import Pool
from ..support.checks import Floats

# Durations in units of their mean, eight to each doubling.
_GRID = 2.0 ** np.arange(-10, 70, 1 / 8)
_MOST_CAUSES = 8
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


class Causes:
    """Of each source's long episodes."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._gaps = pool, pool.gap_law or _GAPS[pool.arrival_kind]
        self._loads: dict[Law, float] = defaultdict(float)
        for rate, law in zip(pool.rates, pool.service_laws, strict=True):
            self._loads[law] += rate * law.mean()

    def of(self, source: int) -> list[Cause]:
        pool, found = self._pool, []
        if pool.arrival_kind == "renewal":
            pause = Duration(self._gaps, 1 / pool.rates[source])
            found.append(Cause("gaps between updates", 1, [pause]))
        if pool.servers > 2**53 or pool.preempt == "any":
            return found
        return found + (self._by_slow_source(source) if pool.preempts else self._by_services)

    def _may_hide(self, law: Law) -> bool:
        """Exponential service that all share leaves no episode that the run would not show."""
        return law.mean() != 0 and not (law.exponential_rate and len(self._loads) == 1)

    @cached_property
    def _by_services(self) -> list[Cause]:
        pool, found = self._pool, []
        # Behind an unlimited FIFO queue, it is enough to hold the servers that the load can spare.
        backs_up = pool.queue == pool.max_wait == math.inf and pool.order == "fifo"
        held = pool.servers - math.floor(pool.load) if backs_up else pool.servers
        for law in filter(self._may_hide, self._loads):
            full = _erlang_loss(held, self._loads[law])
            if backs_up:
                full = min(full / (1 - pool.load / pool.capacity), 1)
            found.append(Cause("service times", full, [Duration(law, law.mean(), held)]))
        return nlargest(
            _MOST_CAUSES,
            found,
            key=lambda each: (-each.tail_index, each.chance * each.durations[0].mean),
        )

    def _by_slow_source(self, source: int) -> list[Cause]:
        pool = self._pool
        others = (
            n for n in self._slowest_first if n < source or (n > source and pool.preempt == "own")
        )
        slow = next(others, None) if source or pool.preempt == "own" else None
        if slow is None or not self._may_hide(law := pool.service_laws[slow]):
            return []
        held, pause = (
            Duration(law, law.mean(), pool.servers),
            Duration(self._gaps, 1 / pool.rates[slow]),
        )
        full = _erlang_loss(pool.servers, pool.rates[slow] * law.mean())
        return [Cause("service times", full, [held, pause])]

    @cached_property
    def _slowest_first(self) -> list[int]:
        return np.argsort(self._pool.rates).tolist()


def _erlang_loss(servers: float, load: float) -> float:
    from scipy.special import pdtr

    if load == 0:
        return 0.0
    within = pdtr(servers, load)
    if not within > 1e-200:
        return 1.0
    return math.exp(servers * math.log(load) - load - math.lgamma(servers + 1)) / within
