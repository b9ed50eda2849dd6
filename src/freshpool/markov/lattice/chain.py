"""A chain whose states form rows of birth–death cells, so that no matrix is ever stored."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...support.checks import Floats, Integers
from ...support.progress import Progress
from ...support.threads import Team
from ..chain import TINY, Complexes, Transform, transform_threads
from ..simd import WIDTH
from .band import Band
from .band_walker import BandWalker
from .decay_rate import slowest_decay
from .elimination import exit_flow, fitted, moments, trimmed
from .rows import EDGE, NONE, Rows, connect

Move = tuple[Integers, Floats | float]

_BATCH_BYTES, _MOST_LANES = 2**25, 64  # Limits on the θ solved together, to stay in cache.
_CELLS_FOR_THREADS = 5000
_UNCUT_STATES = 1000  # Below this, finding a band costs more than it saves.
_FIRST_CUT = 80.0  # Cuts double in depth from here, so that a few bands serve every call.
_DEEPEST_CUT = 640.0  # Deeper than this, the mass to keep would underflow within its row.
_UNFITTED_WIDTH = 100  # Shorter rows have little to gain from a band that is fitted to the tilt.
_CELLS_TO_NARROW, _LANES_TO_NARROW = 500_000, 32  # It takes three passes, which many θ must repay.
_NARROW_SHARE, _ROUNDING = 1e-26, 5e-16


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
        start: Floats,
    ) -> None:
        target = np.zeros((EDGE + 1, len(length)), dtype=np.int32)  # No rate: no move.
        rate = np.zeros(target.shape)
        for link, move in enumerate(moves):
            target[link], rate[link] = move
        if edge_move is not None:
            target[EDGE], rate[EDGE] = edge_move
        if edge_loss is None:
            edge_loss = np.zeros(len(length))
        source, inner_out, last_out, self.top_rate, self._span, self.states = connect(
            length, birth, death, target, rate, exit + loss, edge_loss
        )
        self.rows = Rows(
            length, birth, death, target, source, rate, exit, loss,
            inner_out, last_out, at_risk, start,
        )  # fmt: skip
        self._bands: dict[float, Band] = {}
        self._margin = 2 * WIDTH  # It only grows, until it is enough for `_fitted`.

    def walker(self, threshold: float) -> BandWalker:
        return BandWalker(self.rows, self._span, self.states, self.top_rate, threshold)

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
            band = trimmed(self.rows, self._span, -depth - math.log(self.states), margin)
            if band.log_dropped <= -depth or margin > length.max():
                self._bands[depth] = band
            margin *= 8
        return self._bands[depth]

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        band, first = self._band(depth), None
        if depth > _DEEPEST_CUT and band.width > _UNFITTED_WIDTH:
            # Cells that underflow beside the rest of their row can be skipped at no further loss.
            band, first = self._fitted(thetas[:WIDTH], TINY)
            if len(thetas) <= WIDTH:
                return Transform(first[0], first[1] * math.log(2), band.log_dropped)
        if len(thetas) > _LANES_TO_NARROW and band.cells > max(_CELLS_TO_NARROW, self.states / 12):
            first = first or exit_flow(self.rows, self._span, band, thetas[:1])
            band = self._narrowed(band, thetas[:1], first)
        threads = transform_threads() if band.cells > _CELLS_FOR_THREADS else 1
        batches, solve = (
            self._batches(thetas, band, threads),
            partial(exit_flow, self.rows, self._span, band),
        )
        flows: list[Complexes] = []
        with Progress("Inverting", len(batches)) as progress, Team(threads) as team:
            for done in range(0, len(batches), threads):
                for found in team.map(solve, batches[done : done + threads]):
                    flows.append(found[0][len(flows) > 0 :])
                    progress.advance()
        return Transform(np.concatenate(flows), found[1] * math.log(2), band.log_dropped)

    def _fitted(self, thetas: Complexes, share: float) -> tuple[Band, tuple[Complexes, int]]:
        """`fitted`, with a margin so wide that only the `share` limits the band."""
        allowed, margin = math.log(share * self.states * self.top_rate), self._margin
        while True:
            band, flow = fitted(self.rows, self._span, thetas, share, margin)
            if band.log_dropped <= allowed or margin > self.rows.length.max():
                return band._replace(log_dropped=-math.inf), flow
            self._margin = margin = 8 * margin

    def _narrowed(self, band: Band, real_theta: Complexes, flow: tuple[Complexes, int]) -> Band:
        """A far narrower part of `band` if it gives the same exit `flow`, and otherwise `band`.

        What it loses at the real θ bounds what it loses at any θ with that real part.
        """
        core, _ = self._fitted(real_theta, _NARROW_SHARE)
        low, high = np.maximum(band.low, core.low), np.minimum(band.high, core.high)
        core = core._replace(low=low, high=high, log_dropped=band.log_dropped)
        kept, exponent = exit_flow(self.rows, self._span, core, real_theta)
        with np.errstate(over="ignore"):
            ratio = kept[0].real / flow[0][0].real * np.exp2(exponent - flow[1])
        return core if abs(ratio - 1) <= _ROUNDING else band

    def _batches(self, thetas: Complexes, band: Band, threads: int) -> list[Complexes]:
        """Each starts with the real θ, so that all come out with one exponent."""
        bytes_each = np.complex128().nbytes * (self._span + 2) * band.width
        lanes = min(max(_BATCH_BYTES // bytes_each // WIDTH, 1) * WIDTH, _MOST_LANES)
        lanes = min(lanes, math.ceil((len(thetas) - 1 + threads) / threads / WIDTH) * WIDTH)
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
        for n, masses in enumerate(rows.start):
            start[first[n] : first[n] + rows.length[n]] = masses[: rows.length[n]]
        matrix = coo_array((rates[used], places), shape=(self.states, self.states)).tocsr()
        return start, matrix, rows.exit[row]
