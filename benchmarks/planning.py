"""Sizing pools that are not solved, beside one default `simulate` command on the same pool."""

import subprocess
import sys
from functools import partial

from .timing import best_times, duration, header, ratio, row

CAMERA = "--service lognormal:mean=40ms,cv=0.3"
FOUR = " ".join(f"--rate camera{n}=30Hz" for n in range(4))
SENSORS = " ".join(f"--rate sensor{n}=1Hz" for n in range(200))
# The flags of the pool, its deadline, and the servers of the peer. Every epsilon is 0.1 %.
POOLS = {
    "Four cameras": (f"{FOUR} --arrivals periodic {CAMERA}", "150ms", 6),
    "200 sensors": (f"{SENSORS} --arrivals periodic {CAMERA}", "2.5s", 16),
    "A camera with 5 % jitter": (
        f"--rate 30Hz --arrivals gamma:mean=1,cv=0.05 {CAMERA}",
        "150ms",
        2,
    ),
    "A camera and a lidar by priority": (
        f"--rate camera=30Hz --rate lidar=10Hz --arrivals periodic --preempt priority {CAMERA}",
        "250ms",
        4,
    ),
    "Erlang-4 at 500 Hz": ("--rate 500Hz --service erlang:k=4,mean=120ms", "102ms", 64),
}


def command(line):
    words = [sys.executable, "-m", "freshpool", *line.split()]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def main():
    header("Pool", "`size`", "`simulate`", "Ratio")
    for name, (pool, deadline, servers) in POOLS.items():
        size = partial(command, f"size {pool} --deadline {deadline} --epsilon 0.1%")
        simulate = partial(command, f"simulate {pool} --servers {servers}")
        mine, peer = best_times(size, simulate, least=1)
        row(name, duration(mine), duration(peer), ratio(mine, peer))
