"""Runs the benchmarks named on the command line, or all, and prints Markdown tables."""

import importlib
import sys

NAMES = (
    "curves", "scaling", "families", "simulation", "far_tails", "coverage", "allocation",
    "planning", "logs", "bags", "live", "slider", "startup",
)  # fmt: skip

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
