"""Large pools, in units of what `expm_multiply` needs for the curve at 100 servers."""

import os
from contextlib import contextmanager
from functools import partial

import numpy as np

import freshpool as fp
from freshpool.exact.solution import Solution
from freshpool.support.threads import mapped, worker_count

from .curves import POINTS, ours, peers
from .timing import best_times, duration, header, peak_memory, ratio, row

# The last x is where the tail is near 1e-10.
CURVES = [
    (10, 10, "NP", 4),
    (100, 100, "NP", 0.8),
    (1000, 1000, "NP", 0.22),
    (10_000, 10_000, "NP", 0.07),
    (10_000, 10_000, "PR", 0.07),
    (10_000, [1000] * 10, "NP", 0.22),
    (300, [30, 270], "PS", 1.3),
    (1000, [100, 900], "PR", 0.8),
    (1000, [100, 900], "PS", 0.8),
    (1_000_000, 1_000_000, "PS", 0.007),
]
LARGE = fp.Pool(servers=10_000, arrival_rate=10_000)
QUESTIONS = {
    "Peak-age curve": lambda: fp.solve(LARGE).peak_aoi().sf(np.linspace(0, 0.07, POINTS)),
    "Mean and variance": lambda: fp.solve(LARGE).aoi().var(),
    "Quantile at 1e-6": lambda: fp.solve(LARGE).aoi().isf(1e-6),
    "`sf` at 1e-265": lambda: fp.solve(LARGE).aoi().sf(0.39),
    "`min_servers`": lambda: fp.min_servers(LARGE, deadline=0.07, epsilon=5.2e-11),
    "`sf` of a source at 1e-6": lambda: (
        fp.solve(LARGE.replace(arrival_rate=[1e-6, 1e4])).aoi(0).sf(5e6)
    ),
    "`sf` of a source at 1e9": lambda: fp.solve(LARGE.replace(arrival_rate=1e9)).aoi().sf(0.05),
}

# With 100 servers and 100 places: the rates, the rules, and the x of a tail near 1e-9.
QUEUES = [
    ([120], "newest", "fifo", 2),
    ([10, 100], "oldest", "fifo", 4),
    ([120], "oldest", "lifo", 0.8),
    ([10, 100], "newest", "lifo", 3.4),
]


def _queue_curve(law, rates, drop, order, last):
    pool = fp.Pool(servers=100, queue=100, arrival_rate=rates, drop=drop, order=order)
    return law(fp.solve(pool), 0).sf(np.linspace(0, last, POINTS))


def _queues(unit):
    header("100 servers, 100 places", "Drop", "Order", "Age", "Units", "Peak age", "Units")
    for case in QUEUES:
        curves = (partial(_queue_curve, law, *case) for law in (Solution.aoi, Solution.peak_aoi))
        *mine, theirs = best_times(*curves, unit, least=2)
        row(*case[:3], *(cell for t in mine for cell in (duration(t), ratio(t, theirs))))


def main():
    unit = peers(100, 100, "NP", 0.8)[0]
    header("Servers", "Rates", "Policy", "Time", "Units", "Whole process")
    for case in CURVES:
        mine, theirs = best_times(partial(ours, *case), unit, least=2)
        memory = peak_memory(f"from benchmarks.curves import ours; ours(*{case})")
        rates = f"{len(case[1])} × {case[1][0]:,}" if np.size(case[1]) > 2 else case[1]
        row(f"{case[0]:,}", rates, case[2], duration(mine), ratio(mine, theirs), memory)
    print()
    header("10,000 servers, NP", "Time", "Units")
    for name, question in QUESTIONS.items():
        mine, theirs = best_times(question, unit, least=2)
        row(name, duration(mine), ratio(mine, theirs))
    print()
    _queues(unit)
    print()
    _bandwidth(unit)


@contextmanager
def _on_cores(count):
    """Linux only."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _bandwidth(unit):
    """A state update reads one double and writes one, as a copy does."""
    header("Servers", "Rates", "Cores", "Units", "Updates a second", "Stepping", "Copying", "Share")
    source, target = np.ones(2**25), np.ones(2**25)

    def copy(cores):
        parts = list(zip(np.array_split(target, cores), np.array_split(source, cores), strict=True))
        list(mapped(lambda part: np.copyto(*part), parts, cores))

    for servers, rates, policy, last in [
        (10_000, 10_000, "NP", 0.07),
        (1000, [100, 900], "PS", 0.8),
    ]:
        age = fp.solve(fp.Pool(servers=servers, arrival_rate=rates, policy=policy)).aoi(0)
        age.sf(np.linspace(0, last, POINTS))
        updates = sum(walk._walker.updates for walk in age._walks)
        for cores in sorted({1, worker_count(None)}):
            works = partial(ours, servers, rates, policy, last), partial(copy, cores), unit
            with _on_cores(cores):
                curve, copying, theirs = best_times(*works, least=2)
            stepped, copied = 16 * updates / curve, 2 * source.nbytes / copying
            row(
                f"{servers:,}", rates, cores, ratio(curve, theirs), f"{updates / curve:.2g}",
                f"{stepped / 1e9:.0f} GB/s", f"{copied / 1e9:.0f} GB/s", f"{stepped / copied:.0%}",
            )  # fmt: skip
