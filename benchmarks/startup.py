"""Whole commands in a new process, with no kernel cached and with all, beside `scipy.stats`."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from freshpool.support.compiling import AT_ONCE

from .timing import best_times, duration, header, ratio, row

COMMANDS = (
    "solve --servers 8 --rate 16",
    "solve --servers 8 --rate 16 --deadline 3 --plot overview.png",
    "solve --servers 8 --rate 4 --rate 12",
    "size --rate 100Hz --service-time 80ms --deadline 200ms --epsilon 0.01%",
    "measure run.csv --deadline 200ms",
    "simulate --servers 8 --rate 16",
)
ROWS = 5000


def write_log(path):
    sent = 1.7e9 + np.arange(ROWS) / 30
    done = sent + np.random.default_rng(1).exponential(0.05, ROWS)
    np.savetxt(path, np.c_[sent, done], "%.6f", ",", header="sent,done", comments="")


def run(folder, words, cache=None):
    """With no `cache`, a new and empty one."""
    subprocess.run(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | {AT_ONCE: "", "NUMBA_CACHE_DIR": cache or tempfile.mkdtemp(dir=folder)},
        check=True,
        capture_output=True,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "run.csv"))
        filled, began = tempfile.mkdtemp(dir=folder), time.perf_counter()
        run(folder, ["-m", "freshpool", "compile"], filled)
        print(f"`freshpool compile` takes {duration(time.perf_counter() - began)}.\n")
        header("Command", "`import scipy.stats`", "Empty cache", "Ratio", "Full cache", "Ratio")
        for line in COMMANDS:
            command = partial(run, folder, ["-m", "freshpool", *shlex.split(line)])
            peer, first, later = best_times(
                partial(run, folder, ["-c", "import scipy.stats"]),
                command,
                partial(command, filled),
            )
            ratios = [(duration(mine), ratio(mine, peer)) for mine in (first, later)]
            row(f"`{line}`", duration(peer), *ratios[0], *ratios[1])
