"""A chain whose states form rows of birth–death cells, so that no matrix is ever stored."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...support.checks import Floats, Integers
from ...support.progress import Progress
from ...support.threads import mapped
from ..chain import Complexes, Transform, transform_threads
from .band import Band
from .band_walker import BandWalker
from .decay_rate import slowest_decay
from .elimination import exit_flow, moments, trimmed
from .rows import EDGE, NONE, Rows, connect
from .simd import WIDTH

Move = tuple[Integers, Floats | float]

_BATCH_BYTES, _MOST_LANES = 2**25, 64  # Limits on the θ solved together, to stay in cache.
_CELLS_FOR_THREADS = 5000
_UNCUT_STATES = 1000  # Below this, finding a band costs more than it saves.
_FIRST_CUT = 80.0  # Cuts double in depth from here, so that a few bands serve every call.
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
        source, inner_out, last_out, self.top_rate, span = connect(
            length, birth, death, target, rate, exit + loss, edge_loss
        )
        self.rows = Rows(
            length, birth, death, target, source, rate, exit, loss,
            inner_out, last_out, at_risk, start_rows, start,
        )  # fmt: skip
        self.states, self._span = int(length.sum()), int(span)
        self._bands: dict[float, Band] = {}

    def walker(self, threshold: float) -> BandWalker:
        return BandWalker(self.rows, self.states, self.top_rate, threshold)

    def _band(self, depth: float) -> Band:
        """Cells that a path leaves with chance under about exp(−depth)."""
        length = self.rows.length
        if depth > _DEEPEST_CUT or self.states < _UNCUT_STATES:
            depth = math.inf
        else:
            doublings = math.ceil(math.log2(max(depth / _FIRST_CUT, 1)))
            depth = min(_FIRST_CUT * 2**doublings, _DEEPEST_CUT)
        if depth == math.inf and depth not in self._bands:
            self._bands[depth] = Band(
                np.zeros_like(length), length, int(length.max()), self.states, -math.inf
            )
        margin = int(min(depth, _DEEPEST_CUT))
        while depth not in self._bands:
            band = trimmed(self.rows, self._span, 0.0, -depth - math.log(self.states), margin)
            if band.log_dropped <= -depth or margin > length.max():
                self._bands[depth] = band
            margin *= 8
        return self._bands[depth]

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        band = self._band(depth)
        if depth > _DEEPEST_CUT and len(thetas) > _MOST_LANES and band.width > 100:
            # Cells that underflow beside the rest of their row can be skipped at no further loss.
            fitted = trimmed(self.rows, self._span, thetas[0].real, -math.inf, band.width)
            band = fitted._replace(log_dropped=-math.inf)
        batches = self._batches(thetas, band)
        flows: list[Complexes] = []
        threads = transform_threads() if band.cells > _CELLS_FOR_THREADS else 1
        with Progress("Inverting", len(batches)) as progress:
            for found in mapped(partial(exit_flow, self.rows, self._span, band), batches, threads):
                flows.append(found[0][len(flows) > 0 :])
                progress.advance()
        return Transform(np.concatenate(flows), found[1] * math.log(2), band.log_dropped)

    def _batches(self, thetas: Complexes, band: Band) -> list[Complexes]:
        """Each starts with the real θ, so that all come out with one exponent."""
        bytes_each = np.complex128().nbytes * (self._span + 2) * band.width
        lanes = min(max(_BATCH_BYTES // bytes_each // WIDTH, 1) * WIDTH, _MOST_LANES)
        return [
            np.concatenate([thetas[:1], thetas[first : first + lanes - 1]])
            for first in range(1, max(len(thetas), 2), lanes - 1)
        ]

    def moments(self, order: int) -> Floats:
        # By Cauchy–Schwarz, paths of chance δ add at most √(δ E[X^2n]) to the nth moment.
        return moments(self.rows, self._span, self._band(72 + 2 * order), order)

    def mean_time_at_risk(self) -> float:
        """Of the mass that safely leaves the rows at risk, if it leaves them all at one rate."""
        rows = self.rows._replace(exit=self.rows.at_risk.astype(float))
        mass, time = moments(rows, self._span, self._band(74), 1)
        return float(time / mass)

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
