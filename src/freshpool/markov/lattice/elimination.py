"""Solving y (θ − A) = start on a lattice, for many θ at once, by block forward substitution.

Mass only flows to later rows, so each row in turn gathers its inflow, is solved, and adds to the
exit flow. Numbers are in block floating point: a row shares one binary exponent, so no chance is
too small to hold. The first θ is real, so its solution bounds the others and sets that exponent.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free, inlined
from ..chain import TINY, Complexes
from ..simd import WIDTH, load, repeat, store
from .band import Band, open_row, trim_row
from .rows import EDGE, NONE, Rows
from .tridiagonal import BLOCK, Segment, solve_row

_NO_MASS = -(2**60)  # The exponent of zero: below any other, yet safe to subtract.
_LEAST_EXPONENT, _MOST_EXPONENT = -1022, 1020  # Normal doubles, with room to add a few.
# The layout of a double. With `ldexp` and `frexp`, rows of one cell take 18 % longer.
_BIAS, _FRACTION_BITS = 1023, 52
_LOG2 = math.log(2)
_START_MARGIN = 30.0  # A start mass e^30 below the cut is left out before its row is solved.
# Mass that ends at over 1.001 times −θ adds at most 1,001 times itself to the result, …
_ENDS_FAST = 1.001
_NEGLIGIBLE = 1e-30  # … so this share of the result is far below its rounding.


class _Task(NamedTuple):
    thetas: Floats  # laid out as a cell
    for_moments: bool = False  # Block n then starts from n times the solution of block n − 1.
    log_cut: float = -math.inf
    margin: int = 0  # If positive, the band is found on the way: see `trimmed`.
    share: float = TINY  # Cells are then also cut that have less than this of their row's most.


class _Window(NamedTuple):
    """The solved rows that may still feed another. `_slot` indexes all but `values`."""

    values: Floats  # a ring buffer
    base: Integers  # as in `Segment`
    exponent: Integers  # The row's solution is its values times 2^exponent, …
    magnitude: Integers  # … and is below 2^magnitude.


def exit_flow(rows: Rows, span: int, band: Band, thetas: Complexes) -> tuple[Complexes, int]:
    """The exit flow at each θ, and its binary exponent. `thetas[0]` is the real part of all."""
    flow, exponent, _ = _run(rows, span, band, _Task(_in_blocks(thetas)))
    return _from_blocks(flow)[: len(thetas)], exponent


def moments(rows: Rows, span: int, band: Band, order: int) -> Floats:
    task = _Task(np.zeros(BLOCK * (order + 1)), for_moments=True)
    flow, exponent, _ = _run(rows, span, band, task)
    return np.ldexp(flow[::BLOCK], exponent)


def trimmed(rows: Rows, span: int, log_cut: float, margin: int) -> Band:
    """The cells whose flow exceeds exp(`log_cut`), looking `margin` beyond those that are fed."""
    task = _Task(_in_blocks(np.zeros(1, dtype=complex)), log_cut=log_cut, margin=margin)
    return _find_band(rows, span, task)[0]


def fitted(
    rows: Rows, span: int, thetas: Complexes, share: float, margin: int
) -> tuple[Band, tuple[Complexes, int]]:
    """The cells that hold `share` of their row's most at `thetas[0]`, and the `exit_flow`.

    The flow that the band drops is counted row by row, in units of that most.
    """
    band, flow, exponent = _find_band(
        rows, span, _Task(_in_blocks(thetas), margin=margin, share=share)
    )
    return band, (_from_blocks(flow)[: len(thetas)], exponent)


def _find_band(rows: Rows, span: int, task: _Task) -> tuple[Band, Floats, int]:
    low, high = np.zeros_like(rows.length), np.zeros_like(rows.length)
    empty = Band(low, high, int(rows.length.max()), 0, 0.0)
    flow, exponent, log_dropped = _run(rows, span, empty, task)
    width, cells = max(int((high - low).max()), 1), int((high - low).sum())
    return Band(low, high, width, cells, log_dropped), flow, exponent


def _in_blocks(thetas: Complexes) -> Floats:
    padded = np.resize(thetas, (math.ceil(len(thetas) / WIDTH), 1, WIDTH))
    return np.hstack([padded.real, padded.imag]).ravel()


def _from_blocks(cell: Floats) -> Complexes:
    parts = cell.reshape(-1, 2, WIDTH)
    return (parts[:, 0] + 1j * parts[:, 1]).ravel()


def _run(rows: Rows, span: int, band: Band, task: _Task) -> tuple[Floats, int, float]:
    """The exit flow, its exponent, and the log of the flow that trimming the band dropped."""
    size, slots = len(task.thetas), 2 ** span.bit_length()
    window = _Window(np.empty((span + 1) * band.width * size), *np.zeros((3, slots), np.int64))
    work, flow = np.empty((band.width + 1) * size), np.zeros(size)
    return flow, *_eliminate(rows, span, band, task, window, work, flow)


@allocation_free
def _eliminate(
    rows: Rows, span: int, band: Band, task: _Task, window: _Window, work: Floats, flow: Floats
) -> tuple[int, float]:
    size, room = len(task.thetas), len(window.values) // (span + 1)
    flow_exponent, log_dropped = _NO_MASS, -math.inf
    last_live, place = len(rows.start) - 1, 0
    for row in range(len(rows.length)):
        if row > last_live + span:
            break
        starts = row < len(rows.start)
        exponent = _inflow_exponent(rows, row, window, 0 if starts else _NO_MASS)
        window.magnitude[_slot(window, row)] = _NO_MASS
        if exponent == _NO_MASS:
            continue
        start = rows.start[row][: rows.length[row]] if starts else rows.start[0][:0]
        if task.margin:
            least = math.exp(task.log_cut - _START_MARGIN)
            outside = open_row(rows, row, band, start, least, task.margin)
            log_dropped = np.logaddexp(log_dropped, np.log(outside))
        low, high = band.low[row], band.high[row]
        if low >= high:
            continue
        cells = Segment(row, low, high, window.values, place * room - low * size, size)
        _set_start(cells, start, exponent, BLOCK if task.for_moments else size)
        _add_inflow(rows, cells, band, window, exponent)
        if flow_exponent != _NO_MASS and _is_negligible(
            rows, cells, task, exponent - flow_exponent, flow[0]
        ):
            if task.margin:
                band.high[row] = low
            continue
        largest = _solve(rows, cells, task, work)
        if rows.exit[row] > 0 and largest > 0:
            flow_exponent = _add_exits(flow, flow_exponent, cells, exponent, rows.exit[row])
        if task.margin:
            least = np.exp(task.log_cut - exponent * _LOG2)
            log_cut = np.log(trim_row(rows, cells, band, least, task.share * largest))
            is_relative = task.log_cut == -math.inf and largest > 0
            log_cut += -np.log(largest) if is_relative else exponent * _LOG2
            log_dropped = np.logaddexp(log_dropped, log_cut)
        if largest > 0 and band.low[row] < band.high[row]:
            _keep(window, cells, exponent, largest)
            last_live, place = max(last_live, row), 0 if place == span else place + 1
    return flow_exponent, log_dropped


@inlined
def _slot(window: _Window, row: int) -> int:
    """`row` modulo the number of slots, which is a power of two to spare a division."""
    return row & (len(window.base) - 1)


@inlined
def _keep(window: _Window, solved: Segment, exponent: int, largest: float) -> None:
    slot = _slot(window, solved.row)
    window.base[slot], window.exponent[slot] = solved.base, exponent
    window.magnitude[slot] = exponent + _exponent_above(largest)


@inlined
def _inflow_exponent(rows: Rows, row: int, window: _Window, exponent: int) -> int:
    """The greatest of `exponent` and the magnitudes of the rows that feed this one."""
    for link in range(EDGE + 1):
        if rows.source[link, row] != NONE:
            exponent = max(exponent, window.magnitude[_slot(window, rows.source[link, row])])
    return exponent


@inlined
def _set_start(cells: Segment, start: Floats, exponent: int, started_size: int) -> None:
    """Clear the cells, and put any `start` mass in the first `started_size` numbers of each."""
    _, low, high, values, base, size = cells
    for n in range(low * size, high * size, WIDTH):
        store(values, base + n, repeat(0.0))
    for k in range(low, min(high, len(start))):
        mass = repeat(start[k] * _power_of_two(-exponent))
        for block in range(0, started_size, BLOCK):
            store(values, base + k * size + block, mass)


@inlined
def _add_inflow(rows: Rows, cells: Segment, band: Band, window: _Window, exponent: int) -> None:
    row, low, high, values, base, size = cells
    for link in range(EDGE + 1):
        feeder = rows.source[link, row]
        slot = _slot(window, feeder)
        if feeder != NONE and window.magnitude[slot] != _NO_MASS:
            # Cell k is fed by cell k + shift. The edge move joins only the two last cells.
            shift = rows.length[feeder] - rows.length[row] if link == EDGE else 0
            first = max(low, band.low[feeder] - shift, rows.length[row] - 1 if link == EDGE else 0)
            count = (min(high, band.high[feeder] - shift) - first) * size
            origin = window.base[slot] + (first + shift) * size
            weight = rows.rate[link, feeder] * _power_of_two(window.exponent[slot] - exponent)
            _add_scaled(values, base + first * size, values, origin, count, weight)


@inlined
def _is_negligible(rows: Rows, cells: Segment, task: _Task, exponent: int, so_far: float) -> bool:
    """Whether this inflow, times 2^`exponent`, can never count beside the exit flow `so_far`."""
    ends_fast = rows.exit[cells.row] + rows.loss[cells.row] > -_ENDS_FAST * task.thetas[0]
    inflow = math.inf
    if ends_fast and not task.for_moments and task.log_cut == -math.inf:
        inflow = 0.0
        for k in range(cells.low, cells.high):
            inflow += cells.values[cells.base + k * cells.size]
        inflow *= _power_of_two(exponent)
    return inflow < _NEGLIGIBLE * so_far


@inlined
def _solve(rows: Rows, cells: Segment, task: _Task, work: Floats) -> float:
    """Turn the inflow into the solution, and return its largest value at the first θ."""
    _, low, high, values, base, size = cells
    # The blocks of moments depend on each other, so each has a pass. Those of θ share one.
    together, passes = (BLOCK, size // BLOCK) if task.for_moments else (size, 1)
    for order in range(passes):
        first = order * BLOCK
        if order > 0:
            for here in range(base + low * size + first, base + high * size, size):
                _add_scaled(values, here, values, here - BLOCK, WIDTH, order)
        solve_row(rows, cells, task.thetas, range(first, first + together, BLOCK), work)
    largest = 0.0
    for k in range(low, high):
        largest = max(largest, values[base + k * size])
    return largest


@inlined
def _add_exits(
    flow: Floats, flow_exponent: int, solved: Segment, exponent: int, rate: float
) -> int:
    """Add what exits from the row to `flow`, and return the new exponent of that."""
    _, low, high, values, base, size = solved
    if exponent > flow_exponent:
        shrink = _power_of_two(flow_exponent - exponent)
        for n in range(size):
            flow[n] *= shrink
    weight = rate * _power_of_two(min(exponent - flow_exponent, 0))
    for k in range(low, high):
        _add_scaled(flow, 0, values, base + k * size, size, weight)
    return max(exponent, flow_exponent)


@inlined
def _add_scaled(to: Floats, at: int, origin: Floats, start: int, count: int, weight: float) -> None:
    for n in range(0, count, WIDTH):
        store(to, at + n, load(to, at + n) + load(origin, start + n) * repeat(weight))


@inlined
def _power_of_two(exponent: int) -> float:
    """Never subnormal, which is slow, nor infinite."""
    if exponent < _LEAST_EXPONENT:
        return 0.0
    return np.int64((min(exponent, _MOST_EXPONENT) + _BIAS) << _FRACTION_BITS).view(np.float64)


@inlined
def _exponent_above(value: float) -> int:
    return int(np.float64(value).view(np.int64) >> _FRACTION_BITS) - _BIAS + 1
