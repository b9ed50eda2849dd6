"""The band of cells that an elimination visits, and how it is found, one row at a time."""

from typing import NamedTuple

from ...support.checks import Floats, Integers
from ...support.compiling import inlined
from .rows import EDGE, NONE, Rows
from .tridiagonal import Segment


class Band(NamedTuple):
    """The cells `low[row]` ≤ k < `high[row]`. A path leaves them with chance exp(`log_dropped`)."""

    low: Integers
    high: Integers
    width: int
    cells: int
    log_dropped: float


@inlined
def open_row(rows: Rows, row: int, band: Band, start: Floats, least: float, margin: int) -> float:
    """Set the row's range around the cells that are fed. Returns the start mass left outside."""
    low, high = band.low, band.high
    begin, end = rows.length[row], 0
    for k in range(len(start)):
        if start[k] > least:
            begin, end = min(begin, k), k + 1
    for link in range(EDGE + 1):
        feeder = rows.source[link, row]
        if feeder != NONE and low[feeder] < high[feeder]:
            if link != EDGE:
                begin, end = min(begin, low[feeder]), max(end, high[feeder])
            elif high[feeder] == rows.length[feeder]:
                begin, end = min(begin, rows.length[row] - 1), rows.length[row]
    if end > 0:
        low[row] = max(begin - margin, 0)
        high[row] = min(end + (margin if rows.birth > 0 else 0), rows.length[row])
    outside = 0.0
    for k in range(len(start)):
        outside += 0.0 if low[row] <= k < high[row] else start[k]
    return outside


@inlined
def trim_row(rows: Rows, solved: Segment, band: Band, least: float, shortest: float) -> float:
    """Keep cells with over `least` visits and `shortest` time. Returns the flow into the others."""
    row, low, high, time, base, size = solved
    cut = time[base + low * size] * low * rows.death
    if high < rows.length[row]:
        cut += time[base + (high - 1) * size] * rows.birth
    # The visits to a cell, its time by its rate of leaving, bound the chance of ever reaching it.
    fastest = max(rows.inner_out[row] + rows.birth, rows.last_out[row]) + high * rows.death
    least = max(least / fastest, shortest)
    while low < high and time[base + low * size] <= least:
        cut += time[base + low * size] * fastest
        low += 1
    while low < high and time[base + (high - 1) * size] <= least:
        cut += time[base + (high - 1) * size] * fastest
        high -= 1
    band.low[row], band.high[row] = low, high
    return cut
