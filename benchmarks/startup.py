"""The whole command in a new process, with compiled code cached, beside importing `scipy.stats`."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from .timing import best_times, duration, header, row


def main():
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    command = [
        Path(sys.executable).with_name("freshpool"),
        "solve",
        "--servers",
        "8",
        "--rate",
        "16",
    ]
    peer = [sys.executable, "-c", "import scipy.stats"]
    mine, theirs = best_times(partial(run, command), partial(run, peer), least=10)
    header("`freshpool solve --servers 8 --rate 16`", "`import scipy.stats`", "Ratio")
    row(duration(mine), duration(theirs), f"{mine / theirs:.2f}")
