"""The family of pools with one shared queue, or shared hardware, under NP."""

import math
from functools import partial

import numpy as np

from ...markov.sparse.exponential_tail import ExponentialTail
from ...model.pool import Pool
from ...model.scope import ANY_QUEUE, EITHER, KNOWN_QUEUE_RULES
from ...model.units import percent
from ...support.checks import Floats
from ..erlang_loss.family import PAPER, rough_log_sf
from ..family import Family, refusal
from .chain import QueueChain
from .graph import SERVING, Builder, lines_of
from .station import Station
from .truncation import depth_needed

MOST_STATES, MOST_NODES, MOST_PLACES = 30_000_000, 600_000, 10_000
_LEAST_LOAD, _MOST_LOAD = 1e-20, 1e12
_QUEUED = PAPER.but(policy="NP", queue=ANY_QUEUE[1:], parallelism=EITHER, **KNOWN_QUEUE_RULES)


def _guess(station: Station, own: float, x: Floats) -> Floats:
    """Roughly log sf: that of a pool with no queue, after a typical wait or a rare long one."""
    speed, served = station.least_speed, own * min(1, station.capacity / station.load)

    def after(wait: float) -> Floats:
        return rough_log_sf(served / speed, station.servers, np.maximum(x - wait, 0) * speed)

    if station.is_lifo:
        return after(0)
    typical, longest = station.fifo_waits()
    return np.maximum(after(typical), np.minimum(after(longest), -max(station.slack, 0) * x - 10))


class SharedQueue(Family):
    scopes = (
        _QUEUED,
        _QUEUED.but(order=False, discard_obsolete=True),
        PAPER.but(policy="NP", parallelism=True),
    )
    rounding_of_fates = 1e-13

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        """One server under FIFO delivers the oldest update, and so has nothing to discard."""
        return pool.servers == 1 or not pool.discard_obsolete

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        speed = self.service.exponential_rate
        assert speed is not None
        self.speed, self.loads = speed, [rate / speed for rate in pool.rates]
        if not _LEAST_LOAD <= min(self.loads) <= max(self.loads) <= _MOST_LOAD:
            raise refusal("here, an arrival rate may be from 1e-20 to 1e12 times the service rate")
        if pool.capacity < _LEAST_LOAD:
            raise refusal("the parallelism must be 1e-20 or more")
        if pool.servers**2 > 2 * MOST_STATES:
            raise self._too_large()
        if MOST_PLACES < pool.queue < math.inf:
            raise refusal(
                f"a queue is solved with up to {MOST_PLACES:,} places, or with no limit, "
                f"not with {pool.queue:,}"
            )
        self.station = Station(pool, speed)
        self._depth(int(np.argmin(self.loads)))  # The rarest source needs the deepest queue.

    def _own_and_others(self, source: int) -> tuple[float, float]:
        return self.loads[source], math.fsum(self.loads[:source] + self.loads[source + 1 :])

    def _depth(self, source: int) -> int:
        depth = depth_needed(self.station, *self._own_and_others(source))
        if depth > MOST_NODES or not _fits(self.station, int(depth)):
            raise self._too_large()
        return int(depth)

    def _too_large(self) -> Exception:
        limit = (
            f"a pool with a queue or shared hardware is solved up to {MOST_STATES:,} states, with "
            f"{MOST_NODES:,} for any one number of fresh updates in service"
        )
        size = f"{self.pool.servers:,} server{'s' * (self.pool.servers > 1)}"
        if self.pool.queue < math.inf:
            return refusal(f"{limit}, and {size} with {self.pool.queue:,} places would need more")
        return refusal(
            f"{limit}, and an unlimited queue would need more with {size}, a load of "
            f"{percent(self.pool.load / self.pool.capacity, 6)} and a source that sends "
            f"{percent(min(self.loads) / math.fsum(self.loads))} of the updates"
        )

    def age(self, source: int) -> ExponentialTail:
        return self._law(source, peak=False)

    def peak_age(self, source: int) -> ExponentialTail:
        law = self._law(source, peak=True)
        if self.station.servers == 1 and not self.station.is_lifo:
            # Nothing is overtaken, so no rounding should be left over as an obsolete share.
            law._success = self.station.room_chance
        return law

    def direct_latency(self, source: int) -> float:
        return self._chain(source, peak=True).mean_latency() / self.speed

    def _chain(self, source: int, peak: bool) -> QueueChain:
        station, (own, others) = self.station, self._own_and_others(source)
        graph = Builder(station, self._depth(source), own, others, peak).graph()
        return QueueChain(graph, station.load + station.capacity)

    def _law(self, source: int, peak: bool) -> ExponentialTail:
        chain, guess = self._chain(source, peak), partial(_guess, self.station, self.loads[source])
        return ExponentialTail(chain, speed=self.speed, guess=guess, always_exits=not peak)

    def losses(self, source: int) -> tuple[float, float]:
        """An arrival at a full pool costs one update, and no rule looks at whose."""
        full = self.station.full_chance
        return (0.0, full) if self.station.drops_oldest else (full, 0.0)

    def occupancy(self) -> Floats:
        return self.station.occupancy()


def _fits(station: Station, depth: int) -> bool:
    """Whether the larger chain, that of the peak age, is within the limits."""
    stage, old, first, last = lines_of(station, depth, peak=True)
    nodes = last - first + 1
    width = np.where((old > 0) & (not station.is_lifo), 1, station.servers + (stage != SERVING))
    filling = station.servers - first  # The nodes with idle servers hold a triangle.
    states = nodes * width - filling * (filling + 1) // 2
    return nodes.sum() <= MOST_NODES and states.sum() <= MOST_STATES
