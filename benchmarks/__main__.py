"""Runs the benchmarks named on the command line, or all, and prints Markdown tables."""

import importlib
import os
import sys

from freshpool.support.compiling import AT_ONCE

NAMES = (
    "curves", "scaling", "families", "simulation", "far_tails", "coverage", "allocation",
    "planning", "advice", "logs", "fitting", "log_intervals", "bags", "live", "slider", "startup",
)  # fmt: skip

if __name__ == "__main__":
    os.environ[AT_ONCE] = "1"  # One call is then enough to warm up.
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
