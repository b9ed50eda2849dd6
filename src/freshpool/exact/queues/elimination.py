"""Solving y (θ − A) = inflow for one count j of fresh updates at a time, line by line.

A line is tridiagonal, and is eliminated as in the Grassmann–Taksar–Heyman algorithm, which
subtracts no rate. Each line has a binary exponent of its own, as the chances along a long queue
span more than a double can.
"""

import math
from typing import NamedTuple

import numpy as np

from ...markov.chain import Complexes
from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free
from .graph import Edges, Graph, by_target

_MOST_SIZE = 2.0**100  # A line is rescaled once its sum is further than this from 1.


class Plane(NamedTuple):
    """The states that share a j. Each holds `values` × 2^`exponents`, for several θ."""

    values: Complexes  # [node, θ]
    exponents: Floats  # by line; −inf for an empty one
    sums: Floats  # by line, at the first θ, which is real
    exiting: Complexes  # [line, θ]: the flow that exits


class Lines(NamedTuple):
    """The graph, sorted for elimination. `each` is per update neither fresh nor tagged."""

    bounds: Integers
    line: Integers
    width: Integers
    seats: Floats
    speed: Floats
    exit: Floats
    up: Floats
    down_each: Floats
    escape: Floats  # the rate out of the line, or to j + 1
    escape_each: Floats
    first: Integers
    edges: Edges  # only those that escape
    first_feeder: Integers
    feeders: Integers  # the lines that feed each line


def sorted_lines(graph: Graph) -> Lines:
    edges, nodes, lines = graph.edges, len(graph.line), len(graph.bounds) - 1
    within, each = graph.line[edges.source] == graph.line[edges.target], edges.slope > 0

    def by_source(rates: Floats) -> Floats:
        return np.bincount(edges.source, rates, nodes).astype(float)

    up = by_source(edges.plain * (within & (edges.target > edges.source)))
    down = by_source(edges.plain * (within & (edges.target < edges.source)))
    edges = edges._replace(plain=edges.plain * ~within)
    escaping = edges.plain + edges.fresh
    first, kept = by_target(edges.at(escaping > 0), nodes)
    fed, feeders = divmod(
        np.unique(graph.line[kept.target] * lines + graph.line[kept.source]), lines
    )
    return Lines(
        graph.bounds, graph.line, graph.width, graph.seats, graph.speed, graph.exits * graph.speed,
        up, down, by_source(escaping * ~each) + graph.pushed_out, by_source(escaping * each),
        first, kept, np.searchsorted(fed, np.arange(lines + 1)), feeders,
    )  # fmt: skip


def empty_plane(lines: Lines, lanes: int) -> Plane:
    count = len(lines.bounds) - 1
    return Plane(
        np.zeros((len(lines.line), lanes), dtype=complex), np.full(count, -math.inf),
        np.zeros(count), np.zeros((count, lanes), dtype=complex),
    )  # fmt: skip


class Sweep:
    """Solves the planes j = 0, 1, … in turn, and holds only the last two."""

    def __init__(self, lines: Lines, thetas: Complexes) -> None:
        self._lines, self._thetas, self._j = lines, thetas, 0
        self.plane, self._before = (empty_plane(lines, len(thetas)) for _ in range(2))
        self._pivots = np.empty((np.diff(lines.bounds).max() + 1, len(thetas)), dtype=complex)
        self._factors = np.zeros((2, len(lines.bounds) - 1))

    def advance(self, inflow: Plane) -> Plane:
        """The next plane, fed by the last one and by `inflow`, which has one value for all θ."""
        self.plane, self._before = self._before, self.plane
        self.solve(self._j, inflow)
        self._j += 1
        return self.plane

    def solve(self, j: int, inflow: Plane) -> bool:
        """Whether all pivots were positive at the first θ, which shows that it is past no pole."""
        return _solve(
            self._lines, j, self._thetas, inflow, self._before, self.plane, self._pivots,
            self._factors,
        )  # fmt: skip


@allocation_free
def _solve(
    lines: Lines,
    j: int,
    thetas: Complexes,
    inflow: Plane,
    before: Plane,
    plane: Plane,
    pivots: Complexes,
    factors: Floats,
) -> bool:
    y, edges, lanes = plane.values, lines.edges, len(thetas)
    escaped = pivots[-1]  # The chance of escaping from the last node before reaching the next.
    positive = True
    for line in range(len(plane.sums)):
        low, high = lines.bounds[line], lines.bounds[line + 1]
        plane.exponents[line], plane.sums[line] = -math.inf, 0.0
        for lane in range(lanes):
            escaped[lane] = plane.exiting[line, lane] = 0
        if lines.width[high - 1] <= j:
            continue
        while lines.width[low] <= j:
            low += 1

        exponent = max(inflow.exponents[line], -1e300)
        for n in range(lines.first_feeder[line], lines.first_feeder[line + 1]):
            feeder = lines.feeders[n]
            exponent = max(exponent, plane.exponents[feeder], before.exponents[feeder])
        for n in range(lines.first_feeder[line], lines.first_feeder[line + 1]):
            feeder = lines.feeders[n]
            factors[0, feeder] = 2.0 ** (plane.exponents[feeder] - exponent)
            factors[1, feeder] = 2.0 ** (before.exponents[feeder] - exponent)
        given = 2.0 ** (inflow.exponents[line] - exponent)

        for node in range(low, high):
            for lane in range(lanes):
                y[node, lane] = inflow.values[node, 0].real * given
            for edge in range(lines.first[node], lines.first[node + 1]):
                source, fall = edges.source[edge], edges.slope[edge]
                weight, feeder = edges.base[edge] - fall * j, lines.line[source]
                if edges.plain[edge] > 0 and j < lines.width[source]:
                    rate = weight * edges.plain[edge] * factors[0, feeder]
                    for lane in range(lanes):
                        y[node, lane] += y[source, lane] * rate
                if edges.fresh[edge] > 0 and j <= lines.width[source]:
                    rate = (weight + fall) * edges.fresh[edge] * factors[1, feeder]
                    for lane in range(lanes):
                        y[node, lane] += before.values[source, lane] * rate
            others = lines.seats[node] - j
            escape = lines.escape[node] + others * lines.escape_each[node] + j * lines.speed[node]
            down, up = others * lines.down_each[node], lines.up[node]
            rising = lines.up[node - 1] if node > low else 0.0
            for lane in range(lanes):
                leaving = thetas[lane] + escape + escaped[lane] * down
                pivot = leaving + up
                inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
                pivots[node - low, lane], escaped[lane] = inverse, leaving * inverse
                y[node, lane] = (y[node, lane] + y[max(node - 1, low), lane] * rising) * inverse
            positive &= pivots[node - low, 0].real > 0

        size = 0.0
        for node in range(high - 1, low - 1, -1):
            above = min(node + 1, high - 1)
            down = (lines.seats[above] - j) * lines.down_each[above] * (above - node)
            for lane in range(lanes):
                y[node, lane] += y[above, lane] * down * pivots[node - low, lane]
                plane.exiting[line, lane] += y[node, lane] * (j * lines.exit[node])
            size += y[node, 0].real

        if size > 1e-300:
            if not 1 / _MOST_SIZE < size < _MOST_SIZE:
                shift = np.floor(np.log2(size))
                scale, exponent = 2.0**-shift, exponent + shift
                size *= scale
                for lane in range(lanes):
                    plane.exiting[line, lane] *= scale
                    for node in range(low, high):
                        y[node, lane] *= scale
            plane.exponents[line], plane.sums[line] = exponent, size
    return positive
