"""Solving y (θ − A) = start on a lattice, in one sweep over its rows.

Each row is a tridiagonal system. Its pivots are built from the rates of leaving, as in the
Grassmann–Taksar–Heyman algorithm, so rates that are far apart cost no accuracy. Each row carries
its own power of two, so that no chance is too small to hold.
"""

import math

import numpy as np

from ..model.checks import Integers
from ..model.compiled import compiled, inlined
from .chain import Complexes
from .rows import EDGE, NONE, Rows

_DEAD = -(2**60)
_LOG2 = math.log(2)


@inlined
def _power(exponent: int) -> float:
    return math.ldexp(1.0, min(max(exponent, -1100), 1020))


@inlined
def _log_add(a: float, b: float) -> float:
    larger = max(a, b)
    return larger if larger == -math.inf else larger + math.log1p(math.exp(-abs(a - b)))


@compiled
def sweep(
    rows: Rows,
    span: int,
    low: Integers,
    high: Integers,
    thetas: Complexes,
    chained: float,
    log_cut: float,
    trimming: bool,
) -> tuple[Complexes, int, float]:
    """The exit flow for each θ, its power of two, and the log of the flow trimmed away.

    Only cells `low[row]` ≤ k < `high[row]` take part, and `thetas[0]` is the real part of all.
    With `chained` > 0, each solution times `chained` is the start of the next: that gives moments.
    With `trimming`, `low` and `high` close in on the cells whose flow exceeds exp(`log_cut`).
    """
    count, slots, width = len(thetas), span + 1, 1
    for row in range(len(low)):
        width = max(width, high[row] - low[row])
    ring = np.empty((slots, width, count), dtype=np.complex128)
    work = np.empty((width + 1, count), dtype=np.complex128)
    # For each slot: the cell held first, the power of two of its numbers, and that of its largest.
    origin, unit = np.zeros(slots, dtype=np.int64), np.zeros(slots, dtype=np.int64)
    level = np.zeros(slots, dtype=np.int64)
    flow, flow_unit = np.zeros(count, dtype=np.complex128), _DEAD
    log_dropped, started, last_live = -math.inf, 0, rows.start_rows[-1]

    for row in range(len(low)):
        if row > last_live + span:
            if trimming:
                high[row:] = 0
            break
        slot, first, cells = row % slots, low[row], high[row] - low[row]
        starts = started < len(rows.start_rows) and rows.start_rows[started] == row
        started += starts
        power = 0 if starts else _DEAD
        for link in range(EDGE + 1):
            if rows.source[link, row] != NONE:
                power = max(power, level[rows.source[link, row] % slots])
        level[slot] = _DEAD
        if power == _DEAD or cells <= 0:
            if trimming:
                high[row] = 0
            continue

        y = ring[slot]
        y[:cells] = 0
        if starts:
            for k in range(cells):
                value = rows.start[started - 1, first + k] * _power(-power)
                for lane in range(1 if chained > 0 else count):
                    y[k, lane] = value
        for link in range(EDGE + 1):
            feeder = rows.source[link, row]
            if feeder == NONE or level[feeder % slots] == _DEAD:
                continue
            fed = feeder % slots
            weight = rows.rate[link, feeder] * _power(unit[fed] - power)
            shift = rows.length[feeder] - rows.length[row] if link == EDGE else 0
            lowest = rows.length[row] - 1 if link == EDGE else 0
            for k in range(
                max(first, low[feeder] - shift, lowest), min(high[row], high[feeder] - shift)
            ):
                for lane in range(count):
                    y[k - first, lane] += _times(ring[fed, k + shift - origin[fed], lane], weight)

        ends_fast = rows.exit[row] + rows.loss[row] > -2 * thetas[0].real
        if ends_fast and chained == 0 and log_cut == -math.inf and flow_unit != _DEAD:
            # From here on mass ends so fast that it adds at most twice itself to the result.
            inflow = 0.0
            for k in range(cells):
                inflow += y[k, 0].real
            if inflow * _power(power - flow_unit) < 1e-30 * flow[0].real:
                if trimming:
                    high[row] = 0
                continue

        if chained > 0:
            for lane in range(count):
                for k in range(cells if lane else 0):
                    y[k, lane] += _times(y[k, lane - 1], chained * lane)
                _solve_row(rows, row, first, cells, thetas, lane, lane + 1, y, work)
        else:
            _solve_row(rows, row, first, cells, thetas, 0, count, y, work)

        largest = 0.0
        for k in range(cells):
            largest = max(largest, y[k, 0].real)
        if rows.exit[row] > 0 and largest > 0:
            if power > flow_unit:
                for lane in range(count):
                    flow[lane] *= _power(flow_unit - power)
                flow_unit = power
            weight = rows.exit[row] * _power(power - flow_unit)
            for k in range(cells):
                for lane in range(count):
                    flow[lane] += _times(y[k, lane], weight)
        if trimming:
            # Visits to a cell bound the chance of ever reaching it.
            fastest = (
                max(rows.inner_out[row] + rows.birth, rows.last_out[row]) + high[row] * rows.death
            )
            least = max(math.exp(log_cut - power * _LOG2) / fastest, 1e-290 * largest)
            cut = 0.0
            while low[row] < high[row] and y[low[row] - first, 0].real <= least:
                cut += y[low[row] - first, 0].real
                low[row] += 1
            while low[row] < high[row] and y[high[row] - 1 - first, 0].real <= least:
                cut += y[high[row] - 1 - first, 0].real
                high[row] -= 1
            if cut > 0:
                log_dropped = _log_add(log_dropped, math.log(cut * fastest) + power * _LOG2)
        if largest > 0 and low[row] < high[row]:
            origin[slot], unit[slot], level[slot] = first, power, power + math.frexp(largest)[1]
            last_live = max(last_live, row)
    return flow, flow_unit, log_dropped


@inlined
def _times(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inlined
def _solve_row(
    rows: Rows,
    row: int,
    first: int,
    cells: int,
    thetas: Complexes,
    lane_from: int,
    lane_to: int,
    y: Complexes,
    work: Complexes,
) -> None:
    """Overwrite the inflow `y` with the solution. `work` holds the inverses of the pivots."""
    escape = len(work) - 1  # This line of `work`: the chance that a step down never returns.
    for lane in range(lane_from, lane_to):
        work[escape, lane] = 1
    for k in range(cells):
        is_last = first + k == rows.length[row] - 1
        out = rows.last_out[row] if is_last else rows.inner_out[row]
        up, down = 0.0 if is_last else rows.birth, (first + k) * rows.death
        for lane in range(lane_from, lane_to):
            leaving = thetas[lane] + out + _times(work[escape, lane], down)
            real, imag = leaving.real + up, leaving.imag
            work[k, lane] = _times(complex(real, -imag), 1 / (real * real + imag * imag))
            work[escape, lane] = leaving * work[k, lane]
            if k > 0:
                y[k, lane] += _times(y[k - 1, lane] * work[k - 1, lane], rows.birth)
    for k in range(cells - 1, -1, -1):
        down = (first + k + 1) * rows.death
        for lane in range(lane_from, lane_to):
            if k < cells - 1:
                y[k, lane] += _times(y[k + 1, lane], down)
            y[k, lane] *= work[k, lane]
