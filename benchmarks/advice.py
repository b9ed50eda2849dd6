"""The `advise` command on a log, beside the `measure` command on the same log."""

import tempfile
from functools import partial
from pathlib import Path

from scipy import stats

import freshpool as fp

from .planning import command
from .timing import best_times, duration, header, ratio, row

CAMERA = fp.Pool(
    servers=1, arrival_rate=30, arrivals="periodic", service=stats.lognorm(0.3, scale=0.044)
)
POOLS = {
    "A camera behind a queue of 10": CAMERA.replace(queue=10, drop="oldest"),
    "Four cameras on 6 servers": CAMERA.replace(servers=6, arrival_rate=[30] * 4),
    "Nine sensors on a link": CAMERA.replace(servers=float("inf"), arrival_rate=[2] * 9),
}
TARGETS = {"None": "", "150 ms, 1 %": "--deadline 150ms --epsilon 1%"}


def main():
    header("Log of 10,000 updates", "Target", "`advise`", "`measure`", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, pool in POOLS.items():
            fp.simulate(pool, 10_000, rng=1, log=path)
            for target, flags in TARGETS.items():
                mine, peer = best_times(
                    partial(command, f"advise {path} {flags}"),
                    partial(command, f"measure {path}"),
                    least=1,
                )
                row(name, target, duration(mine), duration(peer), ratio(mine, peer))
