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

from ...markov.absorption import DEEPEST_WALK, AbsorptionTime
from ...markov.lattice.chain import Lattice
from ...markov.lattice.rows import NONE
from ...model.pool import Pool
from ...model.scope import ANY_SOURCES, Scope
from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free
from ..family import Family, refusal
from . import occupancy

PAPER = Scope(
    sources=ANY_SOURCES, servers="finite", arrivals="poisson", service="exponential",
    policy=("NP", "PR", "PS"), preempt="own",
)  # fmt: skip
# In a large chain the band widens with the depth of the tail, and a walk crosses it thousands of
# times. Inverting crosses it about a hundred times.
_LARGE_CHAIN, _DEEPEST_LARGE_WALK = 2_000_000, -180.0


class Grid:
    """The rows (j, tagged, i) of a lattice, numbered so that every move leads to a later row."""

    def __init__(self, servers: int, peak: bool, counts_older: bool = False) -> None:
        # Each axis has a spare place: a step off either end lands there, and finds no row.
        self._shape = servers + 2, peak + 2, (servers if counts_older else 0) + 2
        number = np.empty(self._shape, dtype=np.int32)
        columns = np.empty((5, math.prod(size - 1 for size in self._shape)), dtype=np.int64)
        count = _number_rows(number, columns)
        self.j, self.tagged, self.i = columns[0, :count], columns[1, :count], columns[2, :count]
        self.room, self._places = columns[3, :count], columns[4, :count]
        self._number = number.ravel()

    def row(self, j: int = 0, tagged: int = 0, i: int = 0) -> Integers:
        """For each row, the one that differs from it by these amounts."""
        _, tags, olders = self._shape
        return self._number[self._places + ((j * tags + tagged) * olders + i)]

    def lattice(self, **table: Any) -> Lattice:
        """A fresher update's completion ends the cycle, or overtakes the tagged update."""
        completing = self.j.astype(float)
        loss = completing * self.tagged
        return Lattice(exit=completing - loss, loss=loss, at_risk=self.tagged.astype(bool), **table)


@allocation_free
def _number_rows(number: Integers, columns: Integers) -> int:
    """Fill in `number`, and by row j, tagged, i, the room left and the place in `number`."""
    servers, (_, tags, olders), row = len(number) - 2, number.shape, 0
    for j in range(servers + 2):
        for tagged in range(tags - 1, -1, -1):
            for i in range(olders - 1, -1, -1):
                room = servers - j - tagged - i
                number[j, tagged, i] = NONE
                if room >= 0 and tagged < tags - 1 and i < olders - 1:
                    number[j, tagged, i] = row
                    columns[0, row], columns[1, row], columns[2, row] = j, tagged, i
                    columns[3, row], columns[4, row] = room, (j * tags + tagged) * olders + i
                    row += 1
    return row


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
        admitted = own * (float(self.busy[:-1].sum()) + self.losses(source)[1])
        guess = partial(rough_log_sf, admitted, self.servers)
        chain = self.chain(own, others, peak)
        deepest = _DEEPEST_LARGE_WALK if chain.states > _LARGE_CHAIN else DEEPEST_WALK
        return AbsorptionTime(
            chain, speed=self.speed, guess=guess, always_exits=not peak, deepest_walk=deepest
        )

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
