"""How many cores to use."""

import os

from . import checks


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
