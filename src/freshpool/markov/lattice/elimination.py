"""Solving y (θ − A) = start on a lattice, in one sweep over its rows, for many θ at once.

Each row is a tridiagonal system. Its pivots are built from the rates of leaving, as in the
Grassmann–Taksar–Heyman algorithm, so rates that are far apart cost no accuracy. Each row carries
its own power of two, so that no chance is too small to hold.

A *cell* is one or more *blocks*: eight real parts, then their eight imaginary parts. The first
number of a cell belongs to a real θ, which bounds all the others and so steers the scaling.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free, inlined
from ..chain import Complexes
from .rows import EDGE, NONE, Rows
from .simd import WIDTH, load, repeat, store

BLOCK = 2 * WIDTH
_DEAD = -(2**60)
_LOG2 = math.log(2)
# Columns of `slots`: where a held row starts in `ring`, less its first cell; the power of two of
# its numbers; and that of the largest of them.
_BASE, _UNIT, _LEVEL = range(3)


class Band(NamedTuple):
    """The cells `low[row]` ≤ k < `high[row]`. A path leaves them with chance exp(`log_dropped`)."""

    low: Integers
    high: Integers
    width: int
    cells: int
    log_dropped: float


def sweep(rows: Rows, span: int, band: Band, thetas: Complexes) -> tuple[Complexes, int]:
    """The exit flow at each θ, and its power of two. `thetas[0]` is the real part of them all."""
    padded = np.resize(thetas, (-(-len(thetas) // WIDTH), 1, WIDTH))
    flow, power, _ = _run(rows, span, band, np.hstack([padded.real, padded.imag]).ravel(), False)
    parts = flow.reshape(-1, 2, WIDTH)
    return (parts[:, 0] + 1j * parts[:, 1]).ravel()[: len(thetas)], power


def moments(rows: Rows, span: int, band: Band, order: int) -> Floats:
    flow, power, _ = _run(rows, span, band, np.zeros(BLOCK * (order + 1)), True)
    return np.ldexp(flow[::BLOCK], power)


def trimmed(rows: Rows, span: int, theta: float, log_cut: float, margin: int) -> Band:
    """The cells whose flow exceeds exp(`log_cut`), looking `margin` beyond those that are fed."""
    low, high = np.zeros_like(rows.length), np.zeros_like(rows.length)
    empty, point = Band(low, high, int(rows.length.max()), 0, 0.0), np.repeat([theta, 0.0], WIDTH)
    log_dropped = _run(rows, span, empty, point, False, log_cut, margin)[2]
    return Band(low, high, max(int((high - low).max()), 1), int((high - low).sum()), log_dropped)


def _run(
    rows: Rows,
    span: int,
    band: Band,
    thetas: Floats,
    chained: bool,
    log_cut: float = -math.inf,
    margin: int = 0,
) -> tuple[Floats, int, float]:
    # Only the last `span` rows are held. A power of two of slots makes finding one cheap.
    slots = np.zeros((1 << span.bit_length(), 3), dtype=np.int64)
    ring = np.empty((span + 1) * band.width * len(thetas))
    work, flow = np.empty((band.width + 1) * len(thetas)), np.zeros_like(thetas)
    power, log_dropped = _sweep(
        rows, span, band.low, band.high, thetas, chained, log_cut, margin, slots, ring, work, flow
    )
    return flow, power, log_dropped


@inlined
def _power(exponent: int) -> float:
    return (
        0.0 if exponent < -1022 else np.int64((min(exponent, 1020) + 1023) << 52).view(np.float64)
    )


@inlined
def _log_add(a: float, b: float) -> float:
    larger = max(a, b)
    return larger if larger == -math.inf else larger + math.log1p(math.exp(-abs(a - b)))


@inlined
def _add_scaled(to: Floats, at: int, origin: Floats, start: int, count: int, weight: float) -> None:
    for n in range(0, count, WIDTH):
        store(to, at + n, load(to, at + n) + load(origin, start + n) * repeat(weight))


@allocation_free
def _sweep(
    rows: Rows,
    span: int,
    low: Integers,
    high: Integers,
    thetas: Floats,
    chained: bool,
    log_cut: float,
    margin: int,
    slots: Integers,
    ring: Floats,
    work: Floats,
    flow: Floats,
) -> tuple[int, float]:
    """If `chained`, each block's solution starts the next. With a `margin`, finds the band."""
    cell, mask, room = len(thetas), len(slots) - 1, len(ring) // (span + 1)
    flow_unit, log_dropped, started, held = _DEAD, -math.inf, 0, 0
    last_live = rows.start_rows[-1]
    for row in range(len(low)):
        if row > last_live + span:
            break
        starts = started < len(rows.start_rows) and rows.start_rows[started] == row
        started += starts
        power = 0 if starts else _DEAD
        for link in range(EDGE + 1):
            if rows.source[link, row] != NONE:
                power = max(power, slots[rows.source[link, row] & mask, _LEVEL])
        slots[row & mask, _LEVEL] = _DEAD
        if power != _DEAD and margin:
            start = rows.start[started - 1][: rows.length[row] * starts]
            unseen = _open_row(rows, row, low, high, start, math.exp(log_cut - 30), margin)
            log_dropped = _log_add(log_dropped, np.log(unseen))
        first, cells = low[row], high[row] - low[row]
        if power == _DEAD or cells <= 0:
            continue

        at = held * room
        for n in range(0, cells * cell, WIDTH):
            store(ring, at + n, repeat(0.0))
        for k in range(cells * starts):
            for block in range(0, BLOCK if chained else cell, BLOCK):
                store(
                    ring,
                    at + k * cell + block,
                    repeat(rows.start[started - 1, first + k] * _power(-power)),
                )
        for link in range(EDGE + 1):
            feeder = rows.source[link, row]
            if feeder != NONE and slots[feeder & mask, _LEVEL] != _DEAD:
                shift = rows.length[feeder] - rows.length[row] if link == EDGE else 0
                begin = max(first, low[feeder] - shift, rows.length[row] - 1 if link == EDGE else 0)
                count = (min(high[row], high[feeder] - shift) - begin) * cell
                fed = slots[feeder & mask, _BASE] + (begin + shift) * cell
                weight = rows.rate[link, feeder] * _power(slots[feeder & mask, _UNIT] - power)
                _add_scaled(ring, at + (begin - first) * cell, ring, fed, count, weight)

        ends_fast = rows.exit[row] + rows.loss[row] > -1.001 * thetas[0]
        if ends_fast and not chained and log_cut == -math.inf and flow_unit != _DEAD:
            # From here on mass ends so fast that it adds at most 1,001 times itself to the result.
            inflow = 0.0
            for k in range(cells):
                inflow += ring[at + k * cell]
            if inflow * _power(power - flow_unit) < 1e-30 * flow[0]:
                high[row] = low[row] if margin else high[row]
                continue

        for block in range(0, cell if chained else BLOCK, BLOCK):
            for k in range(cells if block else 0):
                here = at + k * cell + block
                _add_scaled(ring, here, ring, here - BLOCK, WIDTH, block // BLOCK)
            _solve_row(
                rows,
                row,
                first,
                cells,
                thetas,
                block,
                block + BLOCK if chained else cell,
                ring,
                at,
                work,
            )
        largest = 0.0
        for k in range(cells):
            largest = max(largest, ring[at + k * cell])
        if rows.exit[row] > 0 and largest > 0:
            if power > flow_unit:
                for n in range(cell):
                    flow[n] *= _power(flow_unit - power)
                flow_unit = power
            for k in range(cells):
                _add_scaled(
                    flow, 0, ring, at + k * cell, cell, rows.exit[row] * _power(power - flow_unit)
                )
        if margin:
            least = np.exp(log_cut - power * _LOG2)
            cut = _trim_row(rows, row, low, high, ring, at - first * cell, least, largest)
            log_dropped = _log_add(log_dropped, np.log(cut) + power * _LOG2)
        if largest > 0 and low[row] < high[row]:
            slots[row & mask, _BASE], slots[row & mask, _UNIT] = at - first * cell, power
            slots[row & mask, _LEVEL] = power + (np.float64(largest).view(np.int64) >> 52) - 1022
            last_live, held = max(last_live, row), 0 if held == span else held + 1
    return flow_unit, log_dropped


@inlined
def _open_row(
    rows: Rows, row: int, low: Integers, high: Integers, start: Floats, least: float, margin: int
) -> float:
    """Set the row's range around the cells that are fed. Returns the start mass left outside."""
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
    unseen = 0.0
    for k in range(len(start)):
        unseen += 0.0 if low[row] <= k < high[row] else start[k]
    return unseen


@inlined
def _trim_row(
    rows: Rows,
    row: int,
    low: Integers,
    high: Integers,
    ring: Floats,
    base: int,
    least: float,
    largest: float,
) -> float:
    """Close in on the cells that matter. Returns a bound on the flow into all the others."""
    cut = ring[base + low[row] * BLOCK] * low[row] * rows.death
    if high[row] < rows.length[row]:
        cut += ring[base + (high[row] - 1) * BLOCK] * rows.birth
    # The visits to a cell, its time by its rate of leaving, bound the chance of ever reaching it.
    fastest = max(rows.inner_out[row] + rows.birth, rows.last_out[row]) + high[row] * rows.death
    least = max(least / fastest, 1e-290 * largest)
    while low[row] < high[row] and ring[base + low[row] * BLOCK] <= least:
        cut += ring[base + low[row] * BLOCK] * fastest
        low[row] += 1
    while low[row] < high[row] and ring[base + (high[row] - 1) * BLOCK] <= least:
        cut += ring[base + (high[row] - 1) * BLOCK] * fastest
        high[row] -= 1
    return cut


@inlined
def _solve_row(
    rows: Rows,
    row: int,
    first: int,
    cells: int,
    thetas: Floats,
    from_block: int,
    to_block: int,
    y: Floats,
    at: int,
    work: Floats,
) -> None:
    """Overwrite the inflow at `y[at:]` with the solution.

    `work` holds the chance that a step down from the current cell never returns, and then the
    inverse of each cell's pivot.
    """
    cell, one, zero = len(thetas), repeat(1.0), repeat(0.0)
    for block in range(from_block, to_block, BLOCK):
        store(work, block, one)
        store(work, block + WIDTH, zero)
    for k in range(cells):
        is_last = first + k == rows.length[row] - 1
        out = repeat(rows.last_out[row] if is_last else rows.inner_out[row])
        up, down = repeat(0.0 if is_last else rows.birth), repeat((first + k) * rows.death)
        for block in range(from_block, to_block, BLOCK):
            here = at + k * cell + block
            leaving = load(thetas, block) + out + load(work, block) * down
            imaginary = load(thetas, block + WIDTH) + load(work, block + WIDTH) * down
            real = leaving + up
            size = one / (real * real + imaginary * imaginary)
            real, turned = real * size, (zero - imaginary) * size
            store(work, (k + 1) * cell + block, real)
            store(work, (k + 1) * cell + block + WIDTH, turned)
            store(work, block, leaving * real - imaginary * turned)
            store(work, block + WIDTH, up * (zero - turned))
            # Divided by its pivot, a cell's inflow is its solution but for what comes down.
            a, b = load(y, here), load(y, here + WIDTH)
            if k > 0:
                a = a + load(y, here - cell) * repeat(rows.birth)
                b = b + load(y, here - cell + WIDTH) * repeat(rows.birth)
            store(y, here, a * real - b * turned)
            store(y, here + WIDTH, a * turned + b * real)
    for k in range(cells - 2, -1, -1):
        down = repeat((first + k + 1) * rows.death)
        for block in range(from_block, to_block, BLOCK):
            here, pivot = at + k * cell + block, (k + 1) * cell + block
            a, b = load(y, here + cell) * down, load(y, here + cell + WIDTH) * down
            real, turned = load(work, pivot), load(work, pivot + WIDTH)
            store(y, here, load(y, here) + a * real - b * turned)
            store(y, here + WIDTH, load(y, here + WIDTH) + a * turned + b * real)
