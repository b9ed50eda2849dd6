"""The slowest decay of a lattice: the least eigenvalue of any of its rows."""

import math

from ...support.compiling import compiled
from .rows import Rows

_SCRAMBLER = 2**31 - 1  # A prime, so its multiples visit every row once.
_RESOLUTION = 4e-16  # Two roundings: bisection can get no closer.


@compiled
def _decays_faster(rows: Rows, row: int, rate: float) -> bool:
    """Sturm's test: the row's least eigenvalue exceeds `rate` if every pivot is positive."""
    escape, last = 1.0, rows.length[row] - 1
    for k in range(last):
        leaving = rows.inner_out[row] - rate + k * rows.death * escape
        if leaving + rows.birth <= 0:
            return False
        escape = leaving / (leaving + rows.birth)
    return rows.last_out[row] - rate + last * rows.death * escape > 0


@compiled
def slowest_decay(rows: Rows) -> float:
    count, slowest = len(rows.length), math.inf
    for n in range(count):
        # In scrambled order, few rows beat all before them and need a search of their own.
        row = n * _SCRAMBLER % count
        last = rows.length[row] - 1
        bound = rows.last_out[row] + last * rows.death
        if rows.birth == 0 or last == 0:
            slowest = min(slowest, bound, rows.inner_out[row] if last else bound)
        elif rows.exit[row] + rows.loss[row] < slowest:
            low, high = 0.0, min(slowest, bound)
            if _decays_faster(rows, row, high):
                continue
            while high - low > _RESOLUTION * high:
                middle = (low + high) / 2
                low, high = (middle, high) if _decays_faster(rows, row, middle) else (low, middle)
            slowest = low
    return slowest
