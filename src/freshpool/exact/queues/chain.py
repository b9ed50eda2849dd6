"""The chain of a queue, with all that `AbsorptionTime` asks of a chain."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...markov.chain import Complexes, Transform
from ...support.checks import Floats
from ...support.progress import Progress
from ..family import refusal
from .elimination import Lines, Plane, Sweep, empty_plane, sorted_lines
from .graph import Graph
from .walker import QueueWalker, Steps, steps_of

_LOG_2 = math.log(2)
_LOG_ROUNDING = -42.0  # Planes are left out that add less than this, in logs, to a transform.
_BATCH_VALUES, _MOST_LANES = 2**20, 32  # Limits on the θ solved together.
_MOST_TRANSFORM_WORK = 2e10
_RESOLUTION = 4e-16  # Two roundings: bisection can get no closer.

Scaled = tuple[np.ndarray, float]  # values × 2^exponent


class QueueChain:
    step_limit = 30_000

    def __init__(self, graph: Graph, top_rate: float) -> None:
        self._graph, self.top_rate = graph, top_rate
        self.states, self._planes = int(graph.width.sum()), int(graph.width.max())
        self._least_speed = float(graph.speed.min())

    @cached_property
    def _steps(self) -> Steps:
        return steps_of(self._graph, self.top_rate)

    @cached_property
    def _lines(self) -> Lines:
        return sorted_lines(self._graph)

    @cached_property
    def _nothing(self) -> Plane:
        return empty_plane(self._lines, 1)

    @cached_property
    def _start(self) -> Plane:
        logs, line = self._graph.log_start, self._graph.line
        exponents = np.ceil(np.maximum.reduceat(logs, self._graph.bounds[:-1]) / _LOG_2)
        values = np.exp(logs - np.nan_to_num(exponents, neginf=0)[line] * _LOG_2)
        return self._nothing._replace(values=values.astype(complex)[:, None], exponents=exponents)

    def walker(self, threshold: float) -> QueueWalker:
        return QueueWalker(self._graph, self._steps, threshold, self._exiting)

    def _exiting(self, masses: Iterator[Floats]) -> float:
        zeros = np.zeros_like(self._nothing.exponents)
        inflows = (
            self._nothing._replace(values=each.astype(complex)[:, None], exponents=zeros)
            for each in masses
        )
        flow, exponent = self._exit_flow(np.zeros(1, dtype=complex), inflows)
        return float(flow[0].real * 2.0**exponent)

    def _exit_flow(self, thetas: Complexes, inflows: Iterable[Plane]) -> Scaled:
        sweep, inflows = Sweep(self._lines, thetas), iter(inflows)
        flow: Scaled = np.zeros_like(thetas), -math.inf
        for j in range(self._planes):
            inflow = next(inflows, self._nothing)
            plane = sweep.advance(inflow)
            flow = _with_exits(flow, plane)
            # From the next plane on, the time left is at most exponential with this rate.
            ending, tilt = (j + 1) * self._least_speed, min(thetas[0].real, 0)
            if inflow is self._nothing and ending + tilt > 0:
                later = self._log_onward(plane) + math.log(ending / (ending + tilt))
                if later < _log_of(flow) + _LOG_ROUNDING:
                    break
        return flow

    def _log_onward(self, plane: Plane) -> float:
        """A bound on the flow into the next plane."""
        top = max(plane.exponents.max(), -1e300)
        return _log_of((self.top_rate * plane.sums[None] @ np.exp2(plane.exponents - top), top))

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        if self.states * len(thetas) > _MOST_TRANSFORM_WORK:
            raise refusal("this queue is too large for rates so far apart, or a tail so deep")
        fresh = min(max(_BATCH_VALUES // len(self._graph.line), 3), _MOST_LANES)
        firsts, parts = range(1, max(len(thetas), 2), fresh), []
        with Progress("Inverting", len(firsts)) as progress:
            for first in firsts:
                # The first θ sets the exponent, which is thus the same for every batch.
                batch = np.concatenate([thetas[:1], thetas[first : first + fresh]])
                values, exponent = self._exit_flow(batch.astype(complex), [self._start])
                parts.append(values[first > 1 :])
                progress.advance()
        return Transform(np.concatenate(parts), max(exponent * _LOG_2, -1e300), -math.inf)

    def moments(self, order: int) -> Floats:
        return self._moments(order, lambda plane, j: plane)

    def mean_latency(self) -> float:
        """The mean time until the tagged update is delivered, given that it is."""
        graph = self._graph

        def delivering(plane: Plane, j: int) -> Plane:
            flows = plane.values * (graph.delivering * (graph.width > j))[:, None]
            return plane._replace(exiting=np.add.reduceat(flows, graph.bounds[:-1]))

        chance, time = self._moments(1, delivering)
        return float(time / chance)

    def _moments(self, order: int, ending: Callable[[Plane, int], Plane]) -> Floats:
        """`ending` gives a plane whose `exiting` is the flow that is timed."""
        sweeps = [Sweep(self._lines, np.zeros(1, dtype=complex)) for _ in range(order + 1)]
        flows: list[Scaled] = [(np.zeros(1, dtype=complex), -math.inf)] * (order + 1)
        for j in range(self._planes):
            plane = self._nothing if j else self._start
            for n, sweep in enumerate(sweeps):
                plane = sweep.advance(plane)
                flows[n] = _with_exits(flows[n], ending(plane, j))
            # By Cauchy–Schwarz, paths of chance δ add at most √(δ E[X^2n]) to the nth moment.
            if self._log_onward(sweeps[0].plane) < _log_of(flows[0]) - 72 - 2 * order:
                break
        with np.errstate(over="ignore"):
            return np.exp([_log_of(flow) + math.lgamma(n + 1) for n, flow in enumerate(flows)])

    def decay_rate(self) -> float:
        """The least eigenvalue of any line, by bisection with Sturm's test."""
        theta = np.zeros(1, dtype=complex)
        sweep = Sweep(self._lines, theta)

        def decays_faster(j: int, rate: float) -> bool:
            theta[0] = -rate
            return sweep.solve(j, self._nothing)

        slowest = self.top_rate
        for j in range(self._planes):
            if j * self._least_speed >= slowest:
                break
            low, high = (slowest, slowest) if decays_faster(j, slowest) else (0.0, slowest)
            while high - low > _RESOLUTION * high:
                middle = (low + high) / 2
                low, high = (middle, high) if decays_faster(j, middle) else (low, middle)
            slowest = low
        return slowest

    def matrices(self) -> tuple[Floats, Any, Floats]:
        from scipy.sparse import coo_array, diags_array

        graph, edges = self._graph, self._graph.edges
        first = np.cumsum(graph.width) - graph.width
        edge, j = _with_counts(graph.width[edges.source])
        source, target = first[edges.source[edge]] + j, first[edges.target[edge]] + j
        weight = edges.base[edge] - edges.slope[edge] * j
        rates = np.concatenate([weight * edges.plain[edge], weight * edges.fresh[edge]])
        rows, columns = np.tile(source, 2), np.concatenate([target, target + 1])
        used = (rates > 0) & (rows != columns)
        moves = coo_array((rates[used], (rows[used], columns[used])), shape=(self.states,) * 2)
        node, j = _with_counts(graph.width)
        ending = j * graph.speed[node]
        leaving = moves.sum(axis=1) + ending + graph.pushed_out[node]
        start = np.where(j == 0, np.exp(graph.log_start[node]), 0.0)
        return start, (moves - diags_array(leaving)).tocsr(), ending * graph.exits[node]


def _with_counts(widths: Any) -> tuple[Any, Any]:
    """Every pair (n, j) with j < widths[n]."""
    owner = np.repeat(np.arange(len(widths)), widths)
    return owner, np.arange(len(owner)) - (np.cumsum(widths) - widths)[owner]


def _with_exits(flow: Scaled, plane: Plane) -> Scaled:
    exits = np.flatnonzero((plane.exiting[:, 0].real > 0) & (plane.exponents > -math.inf))
    if exits.size == 0:
        return flow
    top = max(flow[1], plane.exponents[exits].max())
    added = np.exp2(plane.exponents[exits, None] - top) * plane.exiting[exits]
    return flow[0] * 2.0 ** (flow[1] - top) + added.sum(axis=0), top


def _log_of(flow: Scaled) -> float:
    """At the first θ."""
    value = flow[0][0].real
    return math.log(value) + flow[1] * _LOG_2 if value > 0 else -math.inf
