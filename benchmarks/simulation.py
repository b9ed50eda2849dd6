"""Updates a second, beside Ciw and SimPy; and the cost of an update by pool size."""

import random
import time
from functools import partial

import ciw
import simpy

import freshpool as fp

from .timing import best_times, header, ratio, row

SERVERS = RATE = PLACES = 8
UPDATES, PEER_UPDATES = 10**7, 40_000


def run_ciw(places=0):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[SERVERS],
        queue_capacities=[places],
    )
    ciw.Simulation(network).simulate_until_max_customers(PEER_UPDATES, method="Arrive")


def run_simpy():
    world = simpy.Environment()
    servers, deliveries = simpy.Resource(world, SERVERS), []

    def update(generated):
        with servers.request() as seat:
            yield seat
            yield world.timeout(random.expovariate(1))
            deliveries.append((generated, world.now))

    def source():
        for _ in range(PEER_UPDATES):
            yield world.timeout(random.expovariate(RATE))
            if servers.count < SERVERS:
                world.process(update(world.now))

    world.run(world.process(source()))


def beside_ciw(title, runs):
    """`runs` has, by name, a number of updates and the call that simulates them."""
    header(title, "Updates a second", "Ratio to Ciw")
    times = best_times(*(work for _, work in runs.values()), least=5)
    speeds = {name: runs[name][0] / seconds for name, seconds in zip(runs, times, strict=True)}
    for name, speed in speeds.items():
        row(name, f"{speed:,.0f}", ratio(1 / speed, 1 / speeds["Ciw"]))
    print()


def simulated(name, **fields):
    pool = fp.Pool(servers=SERVERS, arrival_rate=RATE, **fields)
    return {
        f"{name}, {cores}": (UPDATES, partial(fp.simulate, pool, UPDATES, 1, workers=workers))
        for cores, workers in (("one core", 1), ("all cores", None))
    }


def main():
    runs = {"Ciw": (PEER_UPDATES, run_ciw), "SimPy": (PEER_UPDATES, run_simpy)}
    for policy in ("NP", "PR", "PS"):
        runs |= simulated(f"freshpool, {policy}", policy=policy)
    beside_ciw("Simulator", runs)
    queued = {"Ciw": (PEER_UPDATES, partial(run_ciw, PLACES))} | simulated(
        "freshpool", queue=PLACES
    )
    beside_ciw(f"M/M/{SERVERS}/{SERVERS + PLACES}", queued)

    header("Servers", "Sources", "NP", "PR", "PS", "PS by priority")
    for servers, sources in ((10, 1), (100, 10), (1000, 100), (10_000, 1), (10_000, 1000)):
        costs = []
        for policy, preempt in (("NP", "own"), ("PR", "own"), ("PS", "own"), ("PS", "priority")):
            rates = [1.1 * servers / sources] * sources
            pool = fp.Pool(servers=servers, arrival_rate=rates, policy=policy, preempt=preempt)
            start = time.perf_counter()
            run = fp.simulate(pool, UPDATES, 1, workers=1)
            costs.append((time.perf_counter() - start) / (run.updates + run.warm_up))
        row(f"{servers:,}", f"{sources:,}", *(f"{cost * 1e9:.0f} ns" for cost in costs))
