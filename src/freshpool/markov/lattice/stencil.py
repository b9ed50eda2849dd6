"""Steps of the uniformized lattice, as one fused stencil over packed rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free, step
from ..chain import TINY
from ..simd import WIDTH, flush, load, repeat, store, total
from .rows import EDGE

# Columns of `places`: the k of the first live cell, and where it is; how many live cells are inner
# ones; whether the last cell, which then follows them, is live; where each link reads.
FIRST, START, INNER, HAS_LAST, FROM = range(5)
# Columns of `chances`: staying put, in an inner cell and the last; exiting, from the cells that are
# stepped as vectors and from a last cell that is not among them; each link.
STAY, STAY_LAST, EXIT, EXIT_LAST, LINK = range(5)


class Stencil(NamedTuple):
    """All that a step needs. The tables go by live row, in the order they are read."""

    places: NDArray[np.uint32]  # Unsigned, which spares Numba's test for a negative index.
    chances: Floats
    moves: int  # Only so many of the first moves bring any mass.
    birth: float
    deaths: Floats  # by k
    width: int = WIDTH  # As a constant it gets the loop over a row unrolled, which is slower.


@allocation_free
def step_tiles(stencil: Stencil, tiles: Integers, even: Floats, odd: Floats, exits: Floats) -> None:
    """A tile (first, end, n) takes step n for the live rows from first to end, and adds to `exits`.

    The masses are in `even` before an even step, and in `odd` before an odd one.
    """
    for tile in range(len(tiles)):
        first, end, n = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        places, chances = stencil.places[first:end], stencil.chances[first:end]
        old, new = (odd, even) if n % 2 else (even, odd)
        exits[n] += _step_inner_cells(stencil, places, chances, old, new)
        exits[n] += _step_last_cells(stencil, places, chances, old, new)


@step
def _step_inner_cells(
    stencil: Stencil, places: Integers, chances: Floats, old: Floats, new: Floats
) -> float:
    """Returns the mass that exits. Whole vectors are written, and may run past the last cell."""
    _, _, moves, birth, deaths, width = stencil
    births, tiny, exits = repeat(birth), repeat(TINY), repeat(0.0)
    for n in range(len(places)):
        start, cell = places[n, START], places[n, FIRST]
        from0, from1, from2 = places[n, FROM], places[n, FROM + 1], places[n, FROM + 2]
        link0, link1, link2 = chances[n, LINK], chances[n, LINK + 1], chances[n, LINK + 2]
        stay, exit = repeat(chances[n, STAY]), repeat(chances[n, EXIT])
        k, inner = 0, places[n, INNER]
        while k < inner:  # A `range` would first work out its length, which short rows notice.
            here = load(old, start + k)
            value = here * (stay - load(deaths, cell + k)) + load(old, start + k - 1) * births
            value = value + load(old, start + k + 1) * load(deaths, cell + k + 1)
            value = value + load(old, from0 + k) * repeat(link0)
            if moves > 1:
                value = value + load(old, from1 + k) * repeat(link1)
            if moves > 2:
                value = value + load(old, from2 + k) * repeat(link2)
            store(new, start + k, flush(value, tiny))
            exits, k = exits + here * exit, k + width
    return total(exits)


@step
def _step_last_cells(
    stencil: Stencil, places: Integers, chances: Floats, old: Floats, new: Floats
) -> float:
    """The last cell of a row has its own rates, and nothing may spill past it."""
    moves, birth, exits = stencil.moves, stencil.birth, 0.0
    for n in range(len(places)):
        if places[n, HAS_LAST]:
            k = places[n, INNER]
            last = places[n, START] + k
            value = old[last] * chances[n, STAY_LAST] + old[np.uint32(last - 1)] * birth
            value += old[places[n, FROM + EDGE]] * chances[n, LINK + EDGE]
            value += old[places[n, FROM] + k] * chances[n, LINK]
            if moves > 1:
                value += old[places[n, FROM + 1] + k] * chances[n, LINK + 1]
            if moves > 2:
                value += old[places[n, FROM + 2] + k] * chances[n, LINK + 2]
            exits += old[last] * chances[n, EXIT_LAST]
            new[last], new[np.uint32(last + 1)] = value if value > TINY else 0.0, 0.0
    return exits
