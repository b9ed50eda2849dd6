"""Steps of the uniformized chain. A node's masses lie side by side, and are stepped as vectors."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...markov.chain import MASS_SCALE, TINY
from ...markov.simd import WIDTH, flush, load, ramp, repeat, store, total
from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free
from .graph import Edges, Graph, by_target, joined

_CELLS_BETWEEN_INTERRUPTS = 2e8


# An edge of the uniformized chain: `plain` and `fresh` are chances in a step, as in `Edges`.
_STEP = np.dtype(
    [("source", np.uint32), *((name, float) for name in ("base", "slope", "plain", "fresh"))],
    align=True,
)


class Steps(NamedTuple):
    first: NDArray[np.uint32]  # The edges into a node are first[node] ≤ edge < first[node + 1].
    edges: NDArray[np.void]
    room: Integers  # the most cells that a node needs, in whole vectors
    exit: Floats  # for each fresh update in service


class Masses(NamedTuple):
    """Node n has the cells from offsets[n] on, one for each j, and then a vector of zeros."""

    cells: Floats
    offsets: Integers


def steps_of(graph: Graph, top_rate: float) -> Steps:
    edges, nodes = graph.edges, len(graph.line)
    # Any completion leaves a node, so its whole rate out is the same for every j.
    moving = np.bincount(edges.source, edges.base * (edges.plain + edges.fresh), nodes)
    spare = top_rate - moving - graph.pushed_out
    idle = np.flatnonzero(spare > 1e-15 * top_rate)
    ones = np.ones(len(idle))
    staying = Edges(idle, idle, ones, 0 * ones, spare[idle], 0 * ones)
    first, edges = by_target(joined(edges, staying), nodes)
    packed = np.empty(len(edges.source), dtype=_STEP)
    packed["source"], packed["base"], packed["slope"] = edges.source, edges.base, edges.slope
    packed["plain"], packed["fresh"] = edges.plain / top_rate, edges.fresh / top_rate
    room = -(-graph.width // WIDTH) * WIDTH
    return Steps(first.astype(np.uint32), packed, room, graph.exits * graph.speed / top_rate)


def _no_masses(steps: Steps) -> Masses:
    """One vector a node. The cells begin on a cache line, after a vector of zeros."""
    cells = np.zeros(int((steps.room + WIDTH).sum()) + 2 * WIDTH)
    start = WIDTH + -cells.ctypes.data // cells.itemsize % WIDTH
    return Masses(cells, start + 2 * WIDTH * np.arange(len(steps.room) + 1))


class QueueWalker:
    """`exiting` tells how much of some masses, given for each j in turn, will exit."""

    def __init__(
        self,
        graph: Graph,
        steps: Steps,
        threshold: float,
        exiting: Callable[[Iterator[Floats]], float],
    ) -> None:
        self._graph, self._steps, self._exiting = graph, steps, exiting
        self._threshold, self.dropped = max(threshold, TINY), 0.0
        self._masses, self._spare = _no_masses(steps), _no_masses(steps)
        cells, offsets = self._masses
        cells[offsets[:-1]] = np.exp(graph.log_start + np.log(MASS_SCALE))

    def advance(self, steps: int) -> Floats:
        exits = np.zeros(steps)
        stretch = 2 + 2 * int(_CELLS_BETWEEN_INTERRUPTS / len(self._masses.cells))
        for done in range(0, steps, stretch):
            self.dropped += _walk(
                self._steps, self._threshold, self._first_node(), self._masses, self._spare,
                exits[done : done + stretch],
            )  # fmt: skip
        if steps % 2:
            self._masses, self._spare = self._spare, self._masses
        return exits

    def _first_node(self) -> int:
        """Lines that are empty, with all before them, stay so."""
        held = np.diff(self._masses.offsets + self._spare.offsets) > 2 * WIDTH
        return int(self._graph.bounds[self._graph.line[held.argmax()] if held.any() else -1])

    def remaining(self) -> tuple[float, float]:
        """No mass is left in doubt: one elimination is cheaper than walking until it settles."""
        if self._graph.exits.all():
            cells, offsets = self._masses
            return float(cells[: offsets[-1]].sum()), 0.0
        return self._exiting(self._by_fresh_count()), 0.0

    def _by_fresh_count(self) -> Iterator[Floats]:
        cells, offsets = self._masses
        ends = np.minimum(np.diff(offsets) - WIDTH, self._graph.width)
        for j in range(ends.max()):
            yield cells[offsets[:-1] + np.minimum(j, ends)] * (j < ends)


@allocation_free
def _walk(
    steps: Steps, threshold: float, begin: int, old: Masses, new: Masses, exits: Floats
) -> float:
    """`old` and `new` change places at every step. Returns the mass dropped.

    Nodes are packed afresh each time, so that what is read next lies next in memory.
    """
    first, edges, room, exit = steps
    dropped, zeros, one, stride = 0.0, repeat(0.0), np.uint64(1), repeat(float(WIDTH))
    for step in range(len(exits)):
        before, offsets, cells = old.cells, old.offsets, new.cells
        exiting, here = zeros, new.offsets[begin]
        for node in range(np.uint64(begin), np.uint64(len(room))):
            count, flow = ramp(), zeros
            for cell in range(offsets[node], offsets[node + one] - WIDTH, WIDTH):
                flow, count = flow + load(before, cell) * count, count + stride
            exiting, used = exiting + flow * repeat(exit[node]), 0

            for number in range(first[node], first[node + one]):
                edge = edges[np.uint64(number)]
                there = offsets[edge["source"]]
                reach = offsets[edge["source"] + one] - there - WIDTH
                if edge["fresh"] > 0:  # The last cell may spill into a further vector.
                    last = before[np.uint64(there + reach - 1)]
                    spilt = last * edge["fresh"] * (edge["base"] - edge["slope"] * (reach - 1))
                    if spilt >= threshold:
                        reach += WIDTH
                    else:
                        dropped += spilt
                reach = min(reach, room[node])
                fall, plain, fresh = (
                    repeat(edge["slope"]),
                    repeat(edge["plain"]),
                    repeat(edge["fresh"]),
                )
                weight = repeat(edge["base"]) - fall * ramp()
                for j in range(0, reach, WIDTH):
                    mass = load(before, there + j) * weight * plain
                    if edge["fresh"] > 0:
                        mass = mass + load(before, there + j - 1) * (weight + fall) * fresh
                    if j < used:
                        mass = mass + load(cells, here + j)
                    store(cells, here + j, flush(mass, repeat(TINY)))
                    weight = weight - fall * stride
                used = max(used, reach)

            # The first cell of a vector is most often enough to show that it stays.
            while used > 0 and cells[np.uint64(here + used - WIDTH)] < threshold:
                last = total(load(cells, here + used - WIDTH))
                if last >= threshold:
                    break
                dropped, used = dropped + last, used - WIDTH
            store(cells, here + used, zeros)
            here += used + WIDTH
            new.offsets[node + one] = here
        exits[step] = total(exiting)
        old, new = new, old
    return dropped
