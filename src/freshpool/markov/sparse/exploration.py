"""Finding a chain's states by following its moves. A state is a row of small whole numbers."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.checks import Floats, Integers
from ...support.compiling import compiled
from ...support.progress import Progress

States = NDArray[np.int16]

_NUMBERS_AT_ONCE = 200_000


class Jumps(NamedTuple):
    """The state at position `origin[n]` goes to the state `to[n]` at `rate[n]`."""

    origin: Integers
    rate: Floats
    to: States


class Expansion(NamedTuple):
    jumps: Iterable[Jumps]
    figures: Floats
    """[figure, state]: anything else to be kept for each state."""


class Explored(NamedTuple):
    states: States
    rates: Any
    """A sparse matrix, with nothing on its diagonal."""
    figures: Floats
    seeds: Integers
    """The number of each state that the search began with."""


def explore(seeds: States, expand: Callable[[States], Expansion]) -> Explored:
    from scipy.sparse import coo_array, vstack

    register = _Register(seeds.shape[1])
    numbers, done = register.number(seeds), 0
    parts, figures = [], []
    with Progress("Listing states", None) as progress:
        while done < register.count:
            last = min(register.count, done + 1 + _NUMBERS_AT_ONCE // seeds.shape[1])
            expansion = expand(register.states[done:last].copy())
            found = [(*jumps[:2], register.number(jumps.to)) for jumps in expansion.jumps]
            origin, rate, to = (np.concatenate(column) for column in zip(*found, strict=True))
            real = to != origin + done
            places = origin[real].astype(np.int32), to[real]
            parts.append(coo_array((rate[real], places), (last - done, register.count)).tocsr())
            figures.append(expansion.figures)
            done = last
            progress.advance()
    for part in parts:
        part.resize(part.shape[0], done)
    return Explored(register.states[:done], vstack(parts, "csr"), np.hstack(figures), numbers)


class _Register:
    """Numbers states in the order first seen, with an open-addressing hash table."""

    def __init__(self, width: int) -> None:
        self.states, self.count = np.empty((0, width), dtype=np.int16), 0
        self._table = np.empty(0, dtype=np.int32)

    def number(self, states: States) -> Integers:
        if self.count + len(states) > len(self.states):
            known, room = self.states[: self.count], 1 << (self.count + len(states)).bit_length()
            self.states = np.empty((room, known.shape[1]), dtype=np.int16)
            self._table = np.full(2 * room, -1, dtype=np.int32)
            _enter(known, self.states, 0, self._table)
        numbers, self.count = _enter(
            np.ascontiguousarray(states), self.states, self.count, self._table
        )
        return numbers


@compiled
def _enter(states: States, known: States, count: int, table: Integers) -> tuple[Integers, int]:
    numbers, width = np.empty(len(states), dtype=np.int32), states.shape[1]
    for n in range(len(states)):
        mixed = np.int64(0)
        for column in range(width):
            mixed = (mixed + np.int64(states[n, column]) + 1) * 0x2545F4914F6CDD1D
            mixed ^= mixed >> 29
        slot = mixed & (len(table) - 1)
        while table[slot] >= 0:
            column = 0
            while column < width and known[table[slot], column] == states[n, column]:
                column += 1
            if column == width:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            for column in range(width):
                known[count, column] = states[n, column]
            table[slot] = count
            count += 1
        numbers[n] = table[slot]
    return numbers, count
