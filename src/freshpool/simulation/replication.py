"""One independent run of a pool: warm up, count some updates, and see them to their end."""

import threading
from collections.abc import Iterator

import numpy as np

from ..model.policies import Victim
from ..model.pool import Pool
from .arrivals import PoissonArrivals, RenewalArrivals
from .event_loop.servers import Servers
from .event_loop.state import Arrivals
from .services import Services
from .stretches import StretchArrivals
from .tally import Tally

BLOCK = 2**15
_DRAWS_FOR_A_LAW = 128  # in a block, to pay for the call
DELIVERIES_TO_WARM = 12


class Replication:
    def __init__(self, pool: Pool, seed: np.random.SeedSequence, stop: threading.Event) -> None:
        self._pool, self._stop = pool, stop
        self._rng = np.random.Generator(np.random.SFC64(seed))
        stream = PoissonArrivals if pool.arrival_kind == "poisson" else RenewalArrivals
        self._arrivals = (StretchArrivals if pool.stretches else stream)(pool, self._rng)
        self._services, self.servers = Services(pool, self._rng), Servers(pool)

    def blocks(self, updates: int) -> Iterator[Arrivals]:
        """Arrivals with their service times and their picks for random preemption."""
        # Blocks grow with the pool, since restarting the clock touches every server and source.
        size = max(BLOCK, 4 * len(self._pool.rates), 4 * self.servers.seats)
        size = max(size, _DRAWS_FOR_A_LAW * len(self._pool.distinct_laws))
        for done in range(0, updates, size):
            if self._stop.is_set():
                return
            count = min(size, updates - done)
            times, sources = self._arrivals.take(count)
            picks = self._rng.random(count) if self._pool.victim is Victim.RANDOM else times
            services = self._services.draw(sources)
            if isinstance(self._arrivals, StretchArrivals):
                services = self._arrivals.with_logged(services)
            yield Arrivals(times, sources, services, picks)

    def redraw_offsets(self, mixing: int) -> int:
        """Returns a warm-up of random length, so that counting starts at no particular source."""
        assert isinstance(self._arrivals, RenewalArrivals)
        self._arrivals.restart()
        self.servers.take_latencies()
        return mixing + int(self._rng.integers(mixing // 4 + len(self._pool.rates)))

    def warm_up(self, mixing: int, most: int) -> int:
        """Run `mixing` updates, then on until every source has been through several cycles."""
        done = 0
        while done == 0 or (
            done < most and self.servers.monitors["deliveries"].min() < DELIVERIES_TO_WARM
        ):
            more = min(done, most - done) or mixing
            for block in self.blocks(more):
                self.servers.run(block)
            done += more
        return done

    def count_into(
        self, tally: Tally, batch: int, updates: int, mixing: int, most: int
    ) -> Iterator[int]:
        """Yields the number of updates counted, block by block."""
        servers = self.servers
        warm_up = self.warm_up(mixing, most)
        if self._stop.is_set():
            return
        tally.warm_up[batch] += warm_up
        tally.replications[batch] += 1
        tally.started_late[batch] |= servers.monitors["deliveries"] == 0
        servers.age_the_undelivered()
        # The cycles at both ends count as far as they lie inside, or long ones would be missed.
        servers.cut()
        servers.take_latencies()
        row = 0
        for block in self.blocks(updates):
            tally.add(servers.run(block, row), batch, servers.slack)
            row += len(block.times)
            yield len(block.times)
        tally.add(servers.cut(), batch, servers.slack, peaked=False)
        tally.latencies[batch] += servers.take_latencies()
        # Later arrivals can still preempt or overtake the counted updates.
        for block in self.blocks(mixing):
            if not len(servers.counted_in_pool()):
                break
            servers.run(block)

    def finish(self, tally: Tally, batch: int) -> None:
        self.servers.drain()
        tally.fates[batch] += self.servers.fates
