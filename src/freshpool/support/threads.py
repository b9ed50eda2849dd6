"""Using several cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from . import checks


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def mapped(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> Iterator[Any]:
    """`map` on threads, for kernels that release the GIL. An interrupt cancels what is waiting."""
    if threads == 1 or len(items) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as executor:
        yield from executor.map(function, items)
