"""With the same arrivals and service times, a runner does to each update what `replay` does."""

import asyncio
import csv
import math
import threading

import numpy as np
import pytest
from controlled_time import Clock, run_in_no_time, wait_until

import freshpool as fp
from freshpool.logs.replaying import Traffic
from freshpool.simulation.event_loop.servers import Servers
from freshpool.simulation.event_loop.state import Arrivals, Ledger

UPDATES = 50


class Case:
    """A random pool and traffic, with the fates that the event loop behind `replay` gives."""

    def __init__(self, seed, can_cancel, folder):
        rng = np.random.default_rng(seed)
        self.pool = pool = random_pool(rng, can_cancel)
        self.path = folder / f"{seed}.csv"
        self.times = rng.exponential(1, UPDATES).cumsum()
        self.services = rng.exponential(min(pool.servers, 3) * rng.uniform(0.7, 2), UPDATES)
        self.sources = rng.integers(len(pool.sources), size=UPDATES, dtype=np.uint32)
        self.traffic = fp.read_log(
            generated=self.times, duration=self.services, source=self.sources
        )
        self.ledger, servers = Ledger.of(UPDATES), Servers(pool)
        picks = Traffic(self.traffic, rng=0).picks
        servers.run(Arrivals(self.times, self.sources, self.services, picks), 0, self.ledger)
        servers.drain(self.ledger)
        self.fates = [fp.Fates._fields[fate] for fate in self.ledger.fate]

    def pick_as_replayed(self, candidates):
        """Of those that PR preempted in the replay, the one that would finish first."""
        doomed = [each for each in candidates if self.fates[each.item] == "preempted"]
        return min(doomed, key=lambda each: each.generated + self.services[each.item])

    def check(self, log):
        with self.path.open() as file:
            rows = sorted(csv.DictReader(file), key=lambda row: float(row["generated"]))
        assert [row["fate"] for row in rows] == self.fates, self.pool
        replayed = fp.replay(self.traffic, self.pool, rng=0).log
        for ours, theirs in [
            (log.delivered, replayed.delivered + replayed.origin),
            (log.started, self.ledger.started),
        ]:
            # A log's times are in whole nanoseconds.
            np.testing.assert_allclose(ours + log.origin, theirs, rtol=0, atol=2e-9)


def random_pool(rng, can_cancel):
    def one_of(*values):
        return values[rng.integers(len(values))]

    servers, policy = one_of(1, 1, 2, 3, 4, math.inf), one_of("NP", "NP", "PS", "PR")
    rules = {"policy": policy, "preempt": one_of("own", "any", "priority")}
    if policy == "NP" or not can_cancel:
        rules = {
            "queue": one_of(0, 1, 2, 4, math.inf),
            "drop": one_of("newest", "oldest"),
            "order": one_of("fifo", "lifo"),
            "queue_per_source": one_of(False, True),
            "max_wait": one_of(math.inf, 1.0, 4.0),
        }
    may_discard = policy != "PR" if can_cancel else servers == 1
    discards = may_discard and one_of(False, True)
    rates = [1] * one_of(1, 2, 3)
    return fp.Pool(servers=servers, arrival_rate=rates, discard_obsolete=discards, **rules)


async def on_coroutines(case, clock):
    def work(n):
        return asyncio.sleep(case.services[n])

    async with fp.AsyncRunner(work, case.pool, clock=clock, log_file=case.path) as runner:
        if case.pool.policy == "PR":
            runner._rules._pick = case.pick_as_replayed
        for n, time in enumerate(case.times):
            await asyncio.sleep(time - clock())
            runner.submit(n, case.sources[n])
    return runner.log()


def on_threads(case):
    clock, due, gates = Clock(), {}, [threading.Event() for _ in case.times]

    def work(n):
        due[n] = clock() + case.services[n]
        gates[n].wait()

    def is_settled():
        with runner._lock:
            return {update.item for update in runner._rules.serving} == set(due)

    def run_until(time):
        wait_until(is_settled)
        while due and due[n := min(due, key=due.get)] <= time:
            clock.now = due.pop(n)
            gates[n].set()
            wait_until(is_settled)

    with fp.Runner(work, case.pool, clock=clock, log_file=case.path) as runner:
        for n, time in enumerate(case.times):
            run_until(time)
            clock.now = time
            runner.submit(n, case.sources[n])
        run_until(math.inf)
    return runner.log()


@pytest.mark.parametrize("seed", range(100))
def test_coroutines(seed, tmp_path):
    case = Case(seed, True, tmp_path)
    case.check(run_in_no_time(lambda clock: on_coroutines(case, clock)))


@pytest.mark.parametrize("seed", range(30))
def test_threads(seed, tmp_path):
    case = Case(seed, False, tmp_path)
    case.check(on_threads(case))
