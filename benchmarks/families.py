"""The families beyond the paper at their stated sizes, beside the simulator's estimate."""

from functools import partial

import numpy as np
from scipy import stats

import freshpool as fp

from .curves import POINTS
from .timing import best_times, duration, header, ratio, row

UPDATES = 10**7
SAMPLES = fp.empirical(stats.lognorm(0.5).rvs(1000, random_state=1))
PERIODIC, DISCARDING = {"arrivals": "periodic"}, {"discard_obsolete": True}
CASES = [
    ("Periodic, exponential", 200, 200, "NP", PERIODIC),
    ("Periodic, exponential", 200, 200, "PR", PERIODIC),
    ("Periodic, lognormal", 10_000, 10_000, "PS", PERIODIC | {"service": stats.lognorm(0.5)}),
    ("Periodic, 1,000 samples", 10_000, 10_000, "PS", PERIODIC | {"service": SAMPLES}),
    ("Lognormal", np.inf, 100, "NP", {"service": stats.lognorm(0.5)}),
    ("Erlang-2", 32, 32, "NP", {"service": fp.erlang(2)}),
    ("Erlang-4", 12, 12, "PR", {"service": fp.erlang(4)}),
    ("Erlang-2, 3 sources", 10, [2, 3, 5], "PR", {"service": fp.erlang(2)}),
    ("Erlang-2", 14, 14, "PS", {"service": fp.erlang(2)}),
    ("Erlang-4", 7, 7, "PS", {"service": fp.erlang(4)}),
    ("Discarding", 200, 200, "PR", DISCARDING),
    ("Discarding, 3 sources", 16, [4, 8, 12], "PS", DISCARDING),
    ("Discarding, 20 sources", 10, [1] * 20, "PR", DISCARDING),
    ("Priorities, 10 sources", 50, [5] * 10, "PS", {"preempt": "priority"}),
    ("Any update, 10 sources", 50, [5] * 10, "PR", {"preempt": "any"}),
]


def _curves(pool, x):
    solution, last = fp.solve(pool), len(pool.rates) - 1
    return solution.aoi(last).sf(x), solution.peak_aoi(last).sf(x)


def main():
    header("Pool", "Servers", "Policy", "Both curves", "Ratio to simulating")
    for name, servers, rates, policy, fields in CASES:
        pool = fp.Pool(servers=servers, arrival_rate=rates, policy=policy, **fields)
        x = np.linspace(0, fp.solve(pool).aoi(len(pool.rates) - 1).isf(1e-9), POINTS)
        simulating = partial(fp.simulate, pool, UPDATES, rng=1, workers=1)
        mine, theirs = best_times(partial(_curves, pool, x), simulating, least=1)
        row(name, f"{servers:,}", policy, duration(mine), ratio(mine, theirs))
