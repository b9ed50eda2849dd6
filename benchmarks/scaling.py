"""Large pools, in units of what `expm_multiply` needs for the curve at 100 servers."""

from functools import partial

import numpy as np

import freshpool as fp
from freshpool.exact.solution import Solution

from .curves import POINTS, ours, peers
from .timing import best_times, duration, header, peak_memory, row

# The last x is where the tail is near 1e-10.
CURVES = [
    (10, 10, "NP", 4),
    (100, 100, "NP", 0.8),
    (1000, 1000, "NP", 0.22),
    (10_000, 10_000, "NP", 0.07),
    (10_000, 10_000, "PR", 0.07),
    (10_000, [1000] * 10, "NP", 0.22),
    (300, [30, 270], "PS", 1.3),
    (1_000_000, 1_000_000, "PS", 0.007),
]
LARGE = fp.Pool(servers=10_000, arrival_rate=10_000)
QUESTIONS = {
    "Peak-age curve": lambda: fp.solve(LARGE).peak_aoi().sf(np.linspace(0, 0.07, POINTS)),
    "Mean and variance": lambda: fp.solve(LARGE).aoi().var(),
    "Quantile at 1e-6": lambda: fp.solve(LARGE).aoi().isf(1e-6),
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
        row(*case[:3], *(cell for t in mine for cell in (duration(t), f"{t / theirs:.2g}")))


def main():
    unit = peers(100, 100, "NP", 0.8)[0]
    header("Servers", "Rates", "Policy", "Time", "Units", "Whole process")
    for case in CURVES:
        mine, theirs = best_times(partial(ours, *case), unit)
        memory = peak_memory(f"from benchmarks.curves import ours; ours(*{case})")
        rates = f"{len(case[1])} × {case[1][0]:,}" if np.size(case[1]) > 2 else case[1]
        row(f"{case[0]:,}", rates, case[2], duration(mine), f"{mine / theirs:.2g}", memory)
    print()
    header("10,000 servers, NP", "Time", "Units")
    for name, question in QUESTIONS.items():
        mine, theirs = best_times(question, unit, least=2)
        row(name, duration(mine), f"{mine / theirs:.2g}")
    print()
    _queues(unit)
    _bandwidth()


def _bandwidth():
    age = fp.solve(LARGE).aoi()
    age.sf(0.07)
    updates = age._walks[0]._walker.updates
    source, target = np.ones(2**25), np.ones(2**25)
    curve, copy = best_times(
        partial(ours, 10_000, 10_000, "NP", 0.07), partial(np.copyto, target, source)
    )
    print(
        f"\n{updates / curve:.2g} state updates a second, which read and write "
        f"{16 * updates / curve / 1e9:.0f} GB/s; "
        f"copying a large array moves {2 * source.nbytes / copy / 1e9:.0f} GB/s."
    )
