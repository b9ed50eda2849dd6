"""Estimates of rare violations, in units of a plain simulation of 10⁸ updates of the same pool."""

import math
import statistics
import time
import warnings

from scipy import stats

import freshpool as fp

from .timing import header, ratio, row


def lognormal(mean, cv):
    return stats.lognorm(math.sqrt(math.log1p(cv**2)), scale=mean / math.hypot(1, cv))


CAMERA = {"arrival_rate": 30, "arrivals": "periodic"}
POOLS = {
    "8 servers, load 400 %, NP": fp.Pool(servers=8, arrival_rate=32),
    "8 servers, load 12 %, NP": fp.Pool(servers=8, arrival_rate=1),
    "8 servers, load 200 %, PS": fp.Pool(servers=8, arrival_rate=16, policy="PS"),
    "6 servers, two sources, PR": fp.Pool(servers=6, arrival_rate=[8, 2], policy="PR"),
    "4 servers, outranked source, PS": fp.Pool(
        servers=4, arrival_rate=[2, 2], policy="PS", preempt="priority"
    ),
    "4 servers, Erlang-4, NP": fp.Pool(servers=4, arrival_rate=6, service=fp.erlang(4, 1)),
    "3 servers, Erlang-3, PS": fp.Pool(
        servers=3, arrival_rate=4, service=fp.erlang(3, 1), policy="PS"
    ),
    "2 servers, 4 places, two sources": fp.Pool(servers=2, arrival_rate=[2, 1], queue=4),
    "1 server, unlimited LIFO, two sources": fp.Pool(
        servers=1, arrival_rate=[0.3, 0.4], queue=math.inf, order="lifo"
    ),
    "1 server, unlimited FIFO, load 60 %": fp.Pool(servers=1, arrival_rate=0.6, queue=math.inf),
    "4 servers on 2 cores": fp.Pool(servers=4, arrival_rate=3, parallelism=2),
    "A camera, 3 servers, exponential": fp.Pool(servers=3, service_rate=12.5, **CAMERA),
}
# Pools with no exact method, and their deadlines at about 1e-6, 1e-9 and 1e-12.
UNSOLVED = {
    "A camera, 2 servers, 1 place, lognormal": (
        fp.Pool(servers=2, service=lognormal(0.06, 0.5), queue=1, drop="oldest", **CAMERA),
        (0.31, 0.45, 0.61),
    ),
    "4 cameras, 6 servers, lognormal": (
        fp.Pool(servers=6, service=lognormal(0.04, 0.3), **CAMERA | {"arrival_rate": [30] * 4}),
        (0.255, 0.42, 0.6),
    ),
}
CHANCES, PRECISIONS = (1e-6, 1e-9, 1e-12), (0.1, 0.1, 0.25)
PLAIN_UPDATES = 10**7


def timed(work, *arguments, **options):
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def figures(pool, deadlines):
    source = len(pool.rates) - 1
    common = fp.simulate(pool, 10**5, 1).aoi(source).isf(1e-3)
    run, seconds = timed(fp.simulate, pool, PLAIN_UPDATES, 1, deadlines=[common])
    unit = seconds * 10**8 / PLAIN_UPDATES
    costs, cells = [], []
    for deadline, precision in zip(deadlines, PRECISIONS, strict=True):
        found, spent = timed(fp.violation, pool, deadline, source, False, "simulate", precision, 1)
        costs.append(spent / unit)
        cells.append(f"{found.value:.2g} ± {found.half_width:.0%} in {ratio(spent, unit)}")
    # A plain run's variance grows as 1 / chance: scale up what it measurably is at 1e-3.
    low, high = run.aoi(source).sf_interval(common)
    plain = seconds / unit * ((high - low) / 2 / 1e-3 / PRECISIONS[0]) ** 2 * 1e-3 / CHANCES[0]
    return costs[1], [*cells, ratio(costs[0], plain)]


def main():
    warnings.simplefilter("ignore")
    fp.violation(fp.Pool(servers=2, arrival_rate=3), 20, method="simulate")
    cases = {
        name: (pool, fp.solve(pool).aoi(len(pool.rates) - 1).isf(CHANCES))
        for name, pool in POOLS.items()
    }
    header("Pool", "1e-6", "1e-9", "1e-12", "Ratio to plain, at 1e-6")
    costs = []
    for name, (pool, deadlines) in (cases | UNSOLVED).items():
        cost, cells = figures(pool, deadlines)
        costs.append(cost)
        row(name, *cells)
    print(f"\nThe median at 1e-9 is {ratio(statistics.median(costs))}.")
