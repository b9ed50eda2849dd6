"""Update by update, the event loop and `replay` do what the plain pool does."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from helpers import close
from plain_pool import run_plainly

import freshpool as fp
from freshpool.simulation.event_loop.servers import Servers
from freshpool.simulation.event_loop.state import Arrivals, Ledger

NAMES = ("e", "b", "d", "a", "c")  # out of order, as a log sorts its sources


def random_pool(chance):
    rules = {
        "queue": chance.choice([0, 1, 1, 2, 5, math.inf]),
        "drop": chance.choice(["newest", "oldest"]),
        "order": chance.choice(["fifo", "lifo"]),
        "queue_per_source": chance.random() < 0.5,
        "max_wait": chance.choice([math.inf, math.inf, 1, 3, 7]),
    }
    if chance.random() < 0.15:
        rules = {"policy": "PS", "preempt": chance.choice(["own", "any", "priority"])}
    return fp.Pool(
        servers=chance.choice([1, 1, 2, 2, 3, 4, math.inf]),
        arrival_rate=dict.fromkeys(NAMES[: chance.choice([1, 2, 3, 5])], 1),
        discard_obsolete=chance.random() < 0.4,
        parallelism=chance.choice([math.inf, math.inf, math.inf, 0.5, 1, 1.5, 2]),
        **rules,
    )


def random_traffic(chance, pool):
    """Small whole numbers, so that all kinds of tie are common. Every source sends."""
    density, arrivals = chance.choice([0.15, 0.4, 0.9]), []
    # An instant service that starts as it is discarded could end either way.
    services = range(int(pool.discard_obsolete), chance.choice([3, 5, 10]))
    for time, source in itertools.product(range(60), range(len(pool.sources))):
        if time in (0, 12) or chance.random() < density:
            arrivals.append((time, source, chance.choice(services)))
    return arrivals[:60] if len(pool.sources) < 3 else arrivals[:80]


def cases(seed, count):
    chance = random.Random(seed)
    for _ in range(count):
        pool = random_pool(chance)
        arrivals = random_traffic(chance, pool)
        yield pool, arrivals, run_plainly(pool, arrivals)


def run_event_loop(pool, arrivals, unit, block):
    """In units that no float holds exactly, and in blocks that each restart the clock."""
    times, sources, services = np.array(arrivals, dtype=float).T
    servers, ledger = Servers(pool.replace(max_wait=pool.max_wait * unit)), Ledger.of(len(times))
    for first in range(0, len(times), block):
        rows = slice(first, first + block)
        since = (times[rows] - (times[first - 1] if first else 0)) * unit
        drawn = services[rows] * unit
        servers.run(Arrivals(since, sources[rows].astype(np.uint32), drawn, since), first, ledger)
    servers.drain(ledger)
    return ledger


def is_at(time, expected):
    return math.isnan(time) if expected is None else abs(time - expected) < 1e-9


@pytest.mark.parametrize(("seed", "unit", "block"), [(1, 1.0, 100), (2, 0.1, 100), (3, 1 / 30, 23)])
def test_each_update_has_the_same_fate_start_and_delivery(seed, unit, block):
    seen = Counter()
    for pool, arrivals, updates in cases(seed, 70):
        _, fates, starts, deliveries = run_event_loop(pool, arrivals, unit, block)
        rows = zip(updates, fates, starts / unit, deliveries / unit, strict=True)
        for update, fate, started, delivered in rows:
            assert fp.Fates._fields[fate] == update.fate, (pool, update)
            # At the instant of its discarding, an update may or may not start, or finish.
            is_discarded = pool.discard_obsolete and update.fate == "obsolete"
            assert is_at(started, update.started) or (
                is_discarded and is_at(started, update.ended)
            ), (pool, update)
            assert is_at(delivered, update.delivered) or (is_discarded and math.isnan(delivered)), (
                pool,
                update,
            )
            seen[update.fate] += 1
            seen["waited the limit"] += update.started == update.generated + pool.max_wait
    assert min(seen.values()) > 25


def test_replay_has_the_same_fates_latency_and_age():
    for pool, arrivals, updates in cases(4, 100):
        times, sources, services = zip(*arrivals, strict=True)
        log = {
            "source": [pool.sources[n] for n in sources],
            "generated": [time / 100 for time in times],
            "duration": [service / 100 for service in services],
        }
        replay = fp.replay(log, pool.replace(max_wait=pool.max_wait / 100))
        for index, name in enumerate(pool.sources):
            own = [each for each in updates if each.source == index]
            fates = Counter(each.fate for each in own)
            expected = [fates[fate] / len(own) for fate in fp.Fates._fields]
            assert replay.fates(name) == pytest.approx(expected, rel=1e-12, abs=0), pool
            useful = [each for each in own if each.fate == "useful"]
            if len(useful) > 1:
                latency = np.mean([float(each.delivered - each.generated) for each in useful[:-1]])
                close(replay.mean_latency(name), latency / 100, 1e-9)
                close(replay.aoi(name).mean(), float(age_while_sending(own, useful)) / 100, 1e-9)


def age_while_sending(own, useful):
    """From when a delivery was first due, to the last sending or useful delivery."""
    due = min(each.generated + each.service for each in own)
    steps = [(due, own[0].generated), *((each.delivered, each.generated) for each in useful)]
    steps.append((max(own[-1].generated, useful[-1].delivered), None))
    area = sum(
        (end - start) * (Fraction(start + end, 2) - stamp)
        for (start, stamp), (end, _) in itertools.pairwise(steps)
    )
    return area / (steps[-1][0] - due)


@pytest.mark.parametrize(("rate", "times"), [(1, [0, 0, 1e-3]), (1e-9, [0.045])])
def test_a_service_that_takes_no_time_at_the_edge_of_a_batch(rate, times):
    """Beside a period of 1e9, a service of 0.045 is lost in the clock's rounding."""
    pool = fp.Pool(servers=1, arrival_rate=rate, arrivals="periodic", service=fp.empirical(times))
    run = fp.simulate(pool, 2 * 10**6 if rate < 1 else 10**4, rng=1)
    assert run.fates().useful == 1
    close(run.mean_latency(), np.mean(times), 0.05)
