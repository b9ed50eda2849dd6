"""Spreading replications over threads, with the same result for any number of them."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from ..model.overload import piles_up
from ..model.pool import Pool
from ..support.files import PathLike
from ..support.progress import Abandoned, Progress
from .arrivals import has_slow_offsets
from .log_writer import writing_log
from .replication import DELIVERIES_TO_WARM, Replication
from .tally import BATCHES, Tally
from .warm_up import updates_to_mix

_LONGEST_ROUND = 2**27  # Short enough that an interrupt finds many batches done.
_LONGEST_ROUND_WITH_BACKLOG = 2**22  # A replication holds on to most of its updates.
_WARM_UP_ALLOWANCE = 1_000_000
LEAST_PATIENCE = 20_000  # updates of warm-up, for a source that is not delivered
# Offsets are drawn this often in a replication, and again after this many updates in a long one.
_LEAST_OFFSETS, _UPDATES_A_DRAW = 32, 2**13


class Replicator:
    def __init__(
        self, pool: Pool, tally: Tally, seed: int, workers: int, progress: Progress
    ) -> None:
        self._pool, self._tally, self._workers, self._progress = pool, tally, workers, progress
        self._seeds = np.random.SeedSequence(seed)
        self._mixing = updates_to_mix(pool, np.random.default_rng(self._seeds.spawn(1)[0]))
        self._counted, self._shown = np.zeros(BATCHES, dtype=np.int64), 0
        self.stop = threading.Event()
        self.warm_up_cut_short = False

    def _warm_ups(self, updates: int) -> tuple[int, int]:
        """The least and the most warm-up for a replication of this length."""
        allowed = max(10 * updates, _WARM_UP_ALLOWANCE)
        self.warm_up_cut_short |= self._mixing > 2 * allowed
        mixing = math.ceil(min(self._mixing, allowed))
        return mixing, max(mixing, updates, 100 * len(self._pool.rates), LEAST_PATIENCE)

    def replicate(self, updates: int, many_offsets: bool = False) -> None:
        """Add `updates` in rounds, each with one new replication for every batch.

        `many_offsets` keeps the rounds short: more warm-up, but more sets of offsets are drawn.
        """
        usual = _LONGEST_ROUND_WITH_BACKLOG if piles_up(self._pool) else _LONGEST_ROUND
        longest = int(min(max(usual, 100 * BATCHES * self._mixing), 2**62))
        if many_offsets and self._tally.offsets_matter:
            longest = int(min(2 * _LEAST_OFFSETS * BATCHES * self._mixing, longest))
        while updates and not self.stop.is_set():
            size = updates if updates < 2 * longest else longest
            shares = [(size + batch) // BATCHES for batch in range(BATCHES)]
            jobs = zip(range(BATCHES), shares, self._seeds.spawn(BATCHES), strict=True)
            self._run([partial(self._replicate, *job) for job in jobs if job[1]])
            updates -= size

    def replicate_once(self, updates: int) -> None:
        """Into the first batch, on this thread: quick to start, but it gives no interval."""
        self._replicate(0, updates, self._seeds.spawn(1)[0])

    def _replicate(self, batch: int, updates: int, seed: np.random.SeedSequence) -> None:
        replication = Replication(self._pool, seed, self.stop)
        draws = self._offset_draws(updates)
        for n in range(draws):
            share = (updates + n) // draws
            mixing, most = self._warm_ups(share)
            if n:
                mixing = replication.redraw_offsets(mixing)
            for count in replication.count_into(self._tally, batch, share, mixing, most):
                self._counted[batch] += count
            if self.stop.is_set():
                break
        replication.finish(self._tally, batch)

    def _offset_draws(self, updates: int) -> int:
        """How many sets of offsets to draw. Their effect does not average out along a run."""
        if not has_slow_offsets(self._pool):
            return 1
        rates = self._pool.rates
        warm_up = max(self._mixing, DELIVERIES_TO_WARM * sum(rates) / min(rates))
        length = min(updates / _LEAST_OFFSETS, max(_UPDATES_A_DRAW, 4 * warm_up))
        return max(int(updates / max(length, warm_up)), 1)

    def run_with_log(self, updates: int, path: PathLike) -> None:
        self._run([partial(self._logged, updates, path)])

    def _logged(self, updates: int, path: PathLike) -> None:
        """One unbroken run, cut into batches, whose figures are those that its log measures to."""
        tally, replication = (
            self._tally,
            Replication(self._pool, self._seeds.spawn(1)[0], self.stop),
        )
        servers = replication.servers
        tally.warm_up[0], tally.replications[0] = replication.warm_up(*self._warm_ups(updates)), 1
        servers.forget()
        servers.take_latencies()
        row = previous_row = 0
        with writing_log(path, self._pool.sources) as log:
            ledger = log.expect(np.empty(0), np.empty(0, dtype=np.uint32), 0)
            for batch in range(BATCHES):
                for block in replication.blocks((updates + batch) // BATCHES):
                    # A delivery in the last block can still turn out to share its instant.
                    final_before, previous_row = (
                        previous_row,
                        servers.counted_in_pool().min(initial=row),
                    )
                    ledger = log.expect(
                        servers.origin + block.times, block.sources, int(final_before)
                    )
                    tally.add(servers.run(block, row, ledger), batch, servers.slack)
                    row += len(block.times)
                    self._counted[batch] += len(block.times)
            tally.add(servers.drain(ledger), BATCHES - 1, servers.slack)
        tally.fates[0], tally.latencies[0] = servers.fates, servers.take_latencies()
        # As in a measurement, a source's last delivery begins no cycle and is left out.
        several = tally.latencies[0, :, 1] > 1
        tally.latencies[0, several, 0] -= servers.monitors["age"][several]
        tally.latencies[0, several, 1] -= 1

    def _run(self, jobs: Sequence[Callable[[], None]]) -> None:
        """On Ctrl-C the jobs wind up at their next block, and keep what they have."""
        with ThreadPoolExecutor(self._workers) as executor:
            futures: list[Future[None]] = []
            try:
                futures += (executor.submit(job) for job in jobs)
                pending = set(futures)
                while pending:
                    finished, pending = wait(pending, 0.1, FIRST_EXCEPTION)
                    counted = int(self._counted.sum())
                    self._progress.advance(counted - self._shown)
                    self._shown = counted
                    if any(future.exception() for future in finished):
                        self.stop.set()
            except KeyboardInterrupt:
                self.stop.set()
            except Abandoned:
                self.stop.set()
                raise
        for future in futures:
            future.result()
