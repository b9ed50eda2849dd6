"""What the paper's pools share: Poisson sources, exponential service, preemption within a source.

Time is in mean service times, so μ = 1. A source sees `i` of its older updates in service, `j`
fresher ones, and `k` of other sources.

*Age* looks back: it exceeds x when no update of the last x has been delivered. The chain starts
from the stationary pool with j = 0, and exits when a fresher update completes.

*Peak age* follows one update from its arrival. While that *tagged* update is in service the chain
is lost if it is overtaken or preempted; once it is delivered the chain goes on as for the age.
"""

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ...markov.absorption import AbsorptionTime
from ...markov.lattice.chain import Lattice
from ...markov.lattice.rows import NONE
from ...model.pool import Pool
from ...model.scope import ANY_SOURCES, Scope
from ...support.checks import Floats, Integers
from ..family import Family, refusal
from . import occupancy

PAPER = Scope(
    sources=ANY_SOURCES, servers="finite", arrivals="poisson", service="exponential",
    policy=("NP", "PR", "PS"), preempt="own",
)  # fmt: skip


class Grid:
    """The rows (j, tagged, i) of a lattice, numbered so that every move leads to a later row."""

    def __init__(self, servers: int, peak: bool, counts_older: bool = False) -> None:
        j = np.arange(servers + 1)[:, None, None]
        tagged = np.arange(int(peak), -1, -1)[:, None]
        i = np.arange(servers if counts_older else 0, -1, -1)
        exists = j + tagged + i <= servers
        self.j, tagged_place, i_place = exists.nonzero()
        self.tagged, self.i = int(peak) - tagged_place, i[0] - i_place
        self.room = servers - self.j - self.tagged - self.i
        # One spare place on each axis: a step off either end lands there, and finds no row.
        self._number = np.full([n + 1 for n in exists.shape], NONE, dtype=np.int32)
        self._number[self.j, self.tagged, self.i] = np.arange(len(self.j))
        self.start_rows = np.flatnonzero((self.j == 0) & (self.tagged == peak))

    def row(self, j: Any = 0, tagged: Any = 0, i: Any = 0) -> Integers:
        """For each row, the one that differs from it by these amounts."""
        return self._number[self.j + j, self.tagged + tagged, self.i + i]

    def lattice(self, **table: Any) -> Lattice:
        """A fresher update's completion ends the cycle, or overtakes the tagged update."""
        completing = self.j.astype(float)
        return Lattice(
            exit=completing * (1 - self.tagged),
            loss=completing * self.tagged,
            at_risk=self.tagged > 0,
            start_rows=self.start_rows,
            **table,
        )


class ErlangLossFamily(Family):
    most_servers: ClassVar[int]
    description: ClassVar[str]

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        speed = self.service.exponential_rate
        assert speed is not None
        self.speed, self.servers = speed, int(pool.servers)
        self.loads = [rate / self.speed for rate in pool.rates]
        if self.servers > self.most_servers:
            raise refusal(
                f"{self.description} is solved for up to {self.most_servers:,} servers, "
                f"not {self.servers:,}"
            )
        if not 1e-30 <= min(self.loads) <= max(self.loads) <= 1e30:
            raise refusal("arrival and service rates may be at most 1e30 times apart")

    @abstractmethod
    def chain(self, own: float, others: float, peak: bool) -> Lattice:
        """For the peak age, the start is the chance that an arrival is admitted to each state."""

    @cached_property
    def busy(self) -> Floats:
        return occupancy.occupancy(self.servers, math.fsum(self.loads))

    def occupancy(self) -> Floats:
        return self.busy.copy()

    def age(self, source: int) -> AbsorptionTime:
        return self._law(source, peak=False)

    def peak_age(self, source: int) -> AbsorptionTime:
        return self._law(source, peak=True)

    def direct_latency(self, source: int) -> float:
        return self.chain(*self._own_and_others(source), True).mean_time_at_risk() / self.speed

    def _own_and_others(self, source: int) -> tuple[float, float]:
        return self.loads[source], math.fsum(self.loads[:source] + self.loads[source + 1 :])

    def _law(self, source: int, peak: bool) -> AbsorptionTime:
        own, others = self._own_and_others(source)
        admitted = own * (self.busy[:-1].sum() + self.losses(source)[1])
        guess = partial(rough_log_sf, admitted, self.servers)
        chain = self.chain(own, others, peak)
        return AbsorptionTime(chain, speed=self.speed, guess=guess, always_exits=not peak)

    def losses(self, source: int) -> tuple[float, float]:
        full = float(self.busy[-1])
        own, others = self._own_and_others(source)
        if not self.pool.preempts:
            return full, 0.0
        log_all_foreign = -self.servers * math.log1p(own / others) if others else -math.inf
        return full * math.exp(log_all_foreign), -full * math.expm1(log_all_foreign)

    def seats_found(self, peak: bool) -> Floats:
        """With one stream of updates in view: how many others are in service at the start."""
        if not peak:
            return self.busy[None, :]
        found = self.busy[None, :-1].copy()
        if self.pool.preempts:
            found[0, -1] += self.busy[-1]
        return found


def rough_log_sf(admitted: float, servers: float, x: Floats) -> Floats:
    """The unlimited pool's tail at the admitted rate, or that of all servers working at once."""
    return -np.minimum(admitted * (x + np.expm1(-x)), servers * x)
