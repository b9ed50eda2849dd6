"""The cost of a `submit`, and the age of real running pools beside the predicted one."""

import asyncio
import hashlib
import math
import os
import threading
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import freshpool as fp

from .timing import best_times, duration, header, ratio, row

SUBMITS = 5000
FOUR = fp.Pool(servers=4, arrival_rate=1)
MEAN_SERVICE = 0.04


def timed_submits(submit):
    began = time.perf_counter()
    for n in range(SUBMITS):
        submit(n)
    return (time.perf_counter() - began) / SUBMITS


def executor_cost(work, finish):
    with ThreadPoolExecutor(4) as executor:
        cost = timed_submits(partial(executor.submit, work))
        finish()
    return cost


def runner_cost(pool, work, finish):
    with fp.Runner(work, pool) as runner:
        cost = timed_submits(runner.submit)
        finish()
    return cost


async def async_cost(pool):
    async with fp.AsyncRunner(asyncio.sleep, pool) as runner:
        cost = timed_submits(lambda _: runner.submit(0))
    return cost


def with_busy_workers(cost):
    gate = threading.Event()
    return cost(lambda _: gate.wait(), gate.set)


def with_instant_work(cost):
    return cost(abs, lambda: None)


def submit_costs(rounds=7):
    queued, newest = FOUR.replace(queue=math.inf), FOUR.replace(queue=1, drop="oldest")
    cases = [
        ("`Runner`, unlimited queue, busy", with_busy_workers, partial(runner_cost, queued)),
        (
            "`Runner`, unlimited queue, instant work",
            with_instant_work,
            partial(runner_cost, queued),
        ),
        ("`Runner`, dropping the oldest, busy", with_busy_workers, partial(runner_cost, newest)),
        (
            "`AsyncRunner`, PS",
            with_busy_workers,
            lambda *_: asyncio.run(async_cost(FOUR.replace(policy="PS"))),
        ),
    ]
    header("4 servers", "`submit`", "`ThreadPoolExecutor.submit`", "Ratio")
    for name, setting, cost in cases:
        turns = [(setting(cost), setting(executor_cost)) for _ in range(rounds)]
        ours, theirs = np.median(turns, axis=0)
        row(name, f"{ours * 1e6:.2f} µs", f"{theirs * 1e6:.2f} µs", ratio(ours, theirs))


def traffic(pool, seconds):
    """Times and service times: the quantiles of the pool's laws, shuffled, to cut the noise."""
    rng, count = np.random.default_rng(1), int(seconds * pool.rates[0])
    gaps, services = (rng.permutation(-np.log((np.arange(count) + 0.5) / count)) for _ in "ab")
    if pool.arrival_kind == "periodic":
        return np.arange(count) / pool.rates[0], np.full(count, pool.mean_service_time)
    return gaps.cumsum() / pool.rates[0], services * pool.mean_service_time


def send(runner, times, services):
    began = time.monotonic()
    for at, service in zip(times, services, strict=True):
        time.sleep(max(began + at - time.monotonic(), 0))
        runner.submit(service)


def on_threads(work, pool, times, services):
    with fp.Runner(work, pool) as runner:
        send(runner, times, services)
    return runner.log()


def on_coroutines(pool, times, services):
    async def run():
        async with fp.AsyncRunner(asyncio.sleep, pool) as runner:
            await asyncio.to_thread(send, runner, times, services)
        return runner.log()

    return asyncio.run(run())


def hasher():
    """Work that takes the given seconds on a core of its own. hashlib releases the GIL."""
    block = bytes(2**20)
    (each,) = best_times(lambda: hashlib.sha256(block).digest(), seconds=0.3)
    data = memoryview(bytes(int(2 * MEAN_SERVICE / each * len(block))))
    whole = np.median(timeit.repeat(lambda: hashlib.sha256(data).digest(), number=1, repeat=15))
    return lambda seconds: hashlib.sha256(data[: int(seconds / whole * len(data))]).digest()


def compared(name, pool, seconds, log):
    times, services = traffic(pool, seconds)
    measured = fp.measure(log).aoi().mean()
    predicted = fp.simulate(pool, rng=1).aoi().mean()
    replayed = fp.replay(fp.read_log(generated=times, duration=services), pool).aoi().mean()
    ratios = (f"{measured / each:.3f}" for each in (predicted, replayed))
    row(name, pool.servers, f"{seconds:g} s", duration(measured), duration(predicted), *ratios)


def sleeping_ages(seconds):
    """Random traffic needs a long run. These pools leave the cores idle, so they run together."""
    poisson = fp.Pool(servers=3, arrival_rate=100, service_rate=1 / MEAN_SERVICE)
    sleeping, queued = partial(on_threads, time.sleep), poisson.replace(queue=2, drop="oldest")
    cases = [
        ("Sleeping threads, NP", sleeping, poisson),
        ("Sleeping threads, 2 places, drop oldest", sleeping, queued),
        ("Sleeping coroutines, PS", on_coroutines, poisson.replace(policy="PS")),
    ]
    with ThreadPoolExecutor(len(cases)) as threads:
        logs = [threads.submit(run, pool, *traffic(pool, seconds)) for _, run, pool in cases]
    for (name, _, pool), log in zip(cases, logs, strict=True):
        compared(name, pool, seconds, log.result())


def hashing_ages(seconds):
    """Each needs the cores to itself. Nothing in this traffic is random, so a short run will do."""
    cores = len(os.sched_getaffinity(0))
    for servers in 1, cores, 4 * cores:
        pool = fp.Pool(
            servers=servers,
            arrival_rate=1.3 * cores / MEAN_SERVICE,
            arrivals="periodic",
            service=fp.deterministic(MEAN_SERVICE),
            parallelism=cores,
        )
        log = on_threads(hasher(), pool, *traffic(pool, seconds))  # The speed of a core drifts.
        compared(f"Threads hashing on {cores} cores", pool, seconds, log)


def main(seconds=30):
    submit_costs()
    print()
    header("Work", "Servers", "Run", "Measured mean age", "Predicted", "Ratio", "Ratio to replay")
    sleeping_ages(seconds)
    hashing_ages(seconds / 5)
