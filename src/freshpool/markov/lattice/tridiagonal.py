"""Solving one row of a lattice, a tridiagonal system, by the Thomas algorithm for many θ at once.

The pivots are built from the rates of leaving, as in the Grassmann–Taksar–Heyman (GTH) algorithm:
no rate is subtracted, so rates that are far apart cost no accuracy.

A cell holds a number for each θ, in *blocks* of WIDTH real parts and then their imaginary parts.
"""

from typing import NamedTuple

from ...support.checks import Floats
from ...support.compiling import inlined
from ..simd import WIDTH, load, repeat, store
from .rows import Rows

BLOCK = 2 * WIDTH


class Segment(NamedTuple):
    """The cells `low` ≤ k < `high` of a row. Cell k starts at `values[base + k * size]`."""

    row: int
    low: int
    high: int
    values: Floats
    base: int
    size: int


@inlined
def solve_row(rows: Rows, cells: Segment, thetas: Floats, blocks: range, work: Floats) -> None:
    """Overwrite the inflow in these `blocks` of the `cells` with the solution.

    `work` starts with the chance that a step down from the current cell never returns. The inverse
    of each cell's pivot follows.
    """
    row, low, high, y, base, size = cells
    one, zero, birth = repeat(1.0), repeat(0.0), repeat(rows.birth)
    for block in blocks:
        store(work, block, one)
        store(work, block + WIDTH, zero)
    for k in range(low, high):  # Forward elimination.
        is_last = k == rows.length[row] - 1
        out = repeat(rows.last_out[row] if is_last else rows.inner_out[row])
        up, down = repeat(0.0 if is_last else rows.birth), repeat(k * rows.death)
        for block in blocks:
            here, pivot = base + k * size + block, (k - low + 1) * size + block
            leaving = load(thetas, block) + out + load(work, block) * down
            pivot_im = load(thetas, block + WIDTH) + load(work, block + WIDTH) * down
            pivot_re = leaving + up
            scale = one / (pivot_re * pivot_re + pivot_im * pivot_im)
            inverse_re, inverse_im = pivot_re * scale, (zero - pivot_im) * scale
            store(work, pivot, inverse_re)
            store(work, pivot + WIDTH, inverse_im)
            if rows.birth > 0:  # Otherwise no step down returns, and no pivot waits for the last.
                store(work, block, leaving * inverse_re - pivot_im * inverse_im)
                store(work, block + WIDTH, up * (zero - inverse_im))
            re, im = load(y, here), load(y, here + WIDTH)
            if k > low:
                re, im = (
                    re + load(y, here - size) * birth,
                    im + load(y, here - size + WIDTH) * birth,
                )
            store(y, here, re * inverse_re - im * inverse_im)
            store(y, here + WIDTH, re * inverse_im + im * inverse_re)
    _substitute_back(cells, rows.death, blocks, work)


@inlined
def _substitute_back(cells: Segment, death: float, blocks: range, work: Floats) -> None:
    """Add to each cell what comes down from the one above."""
    _, low, high, y, base, size = cells
    for k in range(high - 2, low - 1, -1):
        down = repeat((k + 1) * death)
        for block in blocks:
            here, pivot = base + k * size + block, (k - low + 1) * size + block
            re, im = load(y, here + size) * down, load(y, here + size + WIDTH) * down
            inverse_re, inverse_im = load(work, pivot), load(work, pivot + WIDTH)
            store(y, here, load(y, here) + re * inverse_re - im * inverse_im)
            store(y, here + WIDTH, load(y, here + WIDTH) + re * inverse_im + im * inverse_re)
