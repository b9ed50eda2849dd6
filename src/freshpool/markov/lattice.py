"""A chain whose states form rows of birth–death cells, so that no matrix is ever stored."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.checks import Floats, Integers
from ..model.progress import Progress
from .band import BandWalker
from .chain import Complexes, Transform
from .row_decay import slowest_decay
from .rows import EDGE, NONE, Rows, connect
from .sweep import sweep

Move = tuple[Integers, Floats | float]

_SWEEP_BYTES = 2**27
_MOST_LANES = 48
_DEEPEST_CUT = 640.0  # Deeper than this, the mass to keep would underflow within its row.


class Lattice:
    """See `rows` for the meaning of the arguments. A move is (target row or NONE, rate), by row."""

    step_limit = 30_000

    def __init__(
        self,
        *,
        length: Integers,
        birth: float = 0.0,
        death: float = 0.0,
        moves: Sequence[Move],
        edge_move: Move | None = None,
        exit: Floats,
        loss: Floats,
        edge_loss: Floats | None = None,
        at_risk: Any,
        start_rows: Integers,
        start: Floats,
    ) -> None:
        target = np.full((EDGE + 1, len(length)), NONE, dtype=np.int32)
        rate = np.zeros(target.shape)
        for link, move in enumerate(moves):
            target[link], rate[link] = move
        if edge_move is not None:
            target[EDGE], rate[EDGE] = edge_move
        if edge_loss is None:
            edge_loss = np.zeros(len(length))
        source, inner_out, last_out, self.top_rate, self._span = connect(
            length, birth, death, target, rate, exit + loss, edge_loss
        )
        self.rows = Rows(
            length, birth, death, target, source, rate, exit, loss,
            inner_out, last_out, at_risk, start_rows, start,
        )  # fmt: skip
        self.states = int(length.sum())
        self._bands: dict[float, tuple[Integers, Integers, float]] = {}

    def walker(self, threshold: float) -> BandWalker:
        return BandWalker(self.rows, self.states, self.top_rate, threshold)

    def _trimmed(self, theta: complex, log_cut: float) -> tuple[Integers, Integers, float]:
        low, high = np.zeros_like(self.rows.length), self.rows.length.copy()
        point = np.array([theta], dtype=complex)
        return low, high, sweep(self.rows, self._span, low, high, point, 0.0, log_cut, True)[2]

    def _band(self, depth: float) -> tuple[Integers, Integers, float]:
        """The cells to keep, and the log of the chance that a path ever leaves them."""
        if depth > _DEEPEST_CUT or self.states < 1000:
            return np.zeros_like(self.rows.length), self.rows.length, -math.inf
        depth = min(80 * 2 ** math.ceil(math.log2(max(depth, 80) / 80)), _DEEPEST_CUT)
        if depth not in self._bands:
            self._bands[depth] = self._trimmed(0, -depth - math.log(self.states))
        return self._bands[depth]

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        low, high, log_dropped = self._band(depth)
        if depth > _DEEPEST_CUT and len(thetas) > _MOST_LANES:
            low, high, _ = self._trimmed(thetas[0], -math.inf)
        lane_bytes = 16 * (self._span + 2) * max(int((high - low).max()), 1)
        lanes = min(max(_SWEEP_BYTES // lane_bytes, 1), _MOST_LANES)
        values = np.empty_like(thetas)
        with Progress("Inverting", len(thetas)) as progress:
            for first in range(1, max(len(thetas), 2), lanes):
                batch = np.concatenate([thetas[:1], thetas[first : first + lanes]])
                flow, power, _ = sweep(
                    self.rows, self._span, low, high, batch, 0.0, -math.inf, False
                )
                values[0], values[first : first + lanes] = flow[0], flow[1:]
                progress.advance(lanes)
        return Transform(values, power * math.log(2), log_dropped)

    def moments(self, order: int) -> Floats:
        # By Cauchy–Schwarz, paths of chance δ add at most √(δ E[X^2n]) to the nth moment.
        low, high, _ = self._band(72 + 2 * order)
        zeros = np.zeros(order + 1, dtype=complex)
        flow, power, _ = sweep(self.rows, self._span, low, high, zeros, 1.0, -math.inf, False)
        return np.ldexp(flow.real, power)

    def decay_rate(self) -> float:
        return slowest_decay(self.rows)

    def matrices(self) -> tuple[Floats, Any, Floats]:
        from scipy.sparse import coo_array

        rows = self.rows
        first = np.cumsum(rows.length) - rows.length
        state = np.arange(self.states)
        row = np.repeat(np.arange(len(first)), rows.length)
        k = state - first[row]
        is_last = k == rows.length[row] - 1
        births = np.where(is_last, 0, rows.birth)
        leaving = (
            np.where(is_last, rows.last_out[row], rows.inner_out[row]) + births + k * rows.death
        )
        entries = [(state, -leaving), (state + 1, births), (state - 1, k * rows.death)]
        for link in range(EDGE + 1):
            to = rows.target[link, row]
            cell = rows.length[to] - 1 if link == EDGE else k
            possible = (to != NONE) & (is_last if link == EDGE else k < rows.length[to])
            entries.append((first[to] + cell, rows.rate[link, row] * possible))
        targets, rates = (np.concatenate(column) for column in zip(*entries, strict=True))
        used = rates != 0
        places = np.tile(state, len(entries))[used], targets[used]
        start = np.zeros(self.states)
        for n, masses in zip(rows.start_rows, rows.start, strict=True):
            start[first[n] : first[n] + rows.length[n]] = masses[: rows.length[n]]
        matrix = coo_array((rates[used], places), shape=(self.states, self.states)).tocsr()
        return start, matrix, rows.exit[row]
