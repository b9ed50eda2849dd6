import math
import subprocess
import sys
import time
from collections.abc import Callable


def best_times(*works: Callable[[], object], seconds: float = 1.0, least: int = 3) -> list[float]:
    """The fastest run of each, after one to warm up. They take turns, as speed drifts."""
    for work in works:
        work()
    best, rounds, began = [math.inf] * len(works), 0, time.perf_counter()
    while rounds < least or time.perf_counter() - began < seconds:
        for n, work in enumerate(works):
            turn = time.perf_counter()
            while (start := time.perf_counter()) - turn < 0.02:
                work()
                best[n] = min(best[n], time.perf_counter() - start)
        rounds += 1
    return best


def peak_memory(code: str) -> str:
    """The most that a new Python process holds while it runs `code`. Linux only."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    printed = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return f"{int(printed.split()[-1]) / 1024:,.0f} MiB"


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def ratio(ours: float, peer: float = 1.0) -> str:
    """Our time over the peer's, always that way round. A small one is written as a fraction."""
    if ours < peer / 10:
        return f"1/{float(f'{peer / ours:.3g}'):,.0f}"
    return f"{ours / peer:.{2 if ours < peer else 1}f}"
