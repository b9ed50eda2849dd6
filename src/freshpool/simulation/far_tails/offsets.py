"""Drawing random offsets, with a preference for those that led to violations before.

A long run of blocked updates needs the other sources to send just before this one, every time: a
share of all offsets that may be one in a million. So each other source's *lag*, how long before
this source it sends, is drawn from a histogram that the cross-entropy method fits to earlier runs.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...model.pool import Pool
from ...support.checks import Floats, Integers
from ..arrivals import gap_scales, spans_of

_EDGES = np.r_[0, 2.0 ** np.arange(-10, -5), np.linspace(0, 1, 33)[1:]]  # of cells of the lag
_WIDTHS = np.diff(_EDGES)
_MOST_BEATS = 12  # of the longest time that divides two periods, in this source's period
_UNTILTED = 0.15  # This share of draws ignores the histograms, which bounds the weights.
_FLOOR = 0.05
_SIGNIFICANT = 2.0  # standard errors, from which a cell's share is taken to differ from its width


class Draws(NamedTuple):
    waits: Floats  # [draw, source]: until its next arrival; last, the time since this source's
    cells: Integers  # [draw, tilted source]
    ratios: Floats  # of each draw's true density to the one that it was drawn with


class Evidence(NamedTuple):
    """What one run found, in sums of the final weight that came from each draw."""

    by_cell: Floats
    total: float
    squares: float


class Offsets:
    def __init__(self, pool: Pool, source: int) -> None:
        self._pool, self._source, rates = pool, source, np.array(pool.rates)
        beats = np.array([_beats(rates[source] / rate) for rate in pool.rates])
        beats[source] = 0
        self._tilted = np.flatnonzero(beats * (pool.arrival_kind == "periodic"))
        self._beat = 1 / (rates[source] * beats[self._tilted])
        kinds = [(pool.rates[n], pool.service_laws[n]) for n in self._tilted]
        numbers = {kind: n for n, kind in enumerate(dict.fromkeys(kinds))}
        self._kinds = np.array([numbers[kind] for kind in kinds], dtype=np.int64)
        self._shares = np.tile(_WIDTHS, (len(numbers), 1))

    @property
    def can_learn(self) -> bool:
        return len(self._tilted) > 0

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        spans, scales = spans_of(self._pool, rng), gap_scales(self._pool)
        gaps = spans[rng.integers(len(spans), size=(count, len(scales)))] * scales
        waits = gaps * rng.random(gaps.shape)
        picks = rng.random((count, len(self._tilted)))
        cells, is_tilted = np.searchsorted(_EDGES[1:-1], picks), rng.random(count) > _UNTILTED
        for kind, shares in enumerate(self._shares):
            these = np.ix_(is_tilted, self._kinds == kind)
            cells[these] = np.searchsorted(shares.cumsum()[:-1], picks[these])
        lags = (_EDGES[cells] + _WIDTHS[cells] * rng.random(cells.shape)) * self._beat
        periods = scales[self._tilted]
        whole_beats = np.floor(waits[:, self._tilted] / self._beat) * self._beat
        waits[:, self._tilted] = (waits[:, [self._source]] - lags + whole_beats) % periods
        tilt = np.log(self._shares / _WIDTHS)[self._kinds, cells].sum(axis=1)
        ratios = np.exp(-np.logaddexp(np.log(_UNTILTED), np.log1p(-_UNTILTED) + tilt))
        return Draws(np.c_[waits, (gaps - waits)[:, self._source]], cells, ratios)

    def evidence(self, draws: Draws, weights: Floats) -> Evidence:
        by_cell = np.zeros_like(self._shares)
        alive = np.flatnonzero(weights)
        np.add.at(by_cell, (self._kinds, draws.cells[alive]), weights[alive, None])
        return Evidence(by_cell, weights.sum(), float(weights @ weights))

    def learn(self, runs: Sequence[Evidence]) -> None:
        by_cell, total, squares = map(sum, zip(*runs, strict=True))
        if not (squares and self.can_learn):
            return
        members = np.bincount(self._kinds)[:, None]
        excess = by_cell / (total * members) - _WIDTHS
        noise = _SIGNIFICANT**2 * _WIDTHS * squares / (total**2 * members)
        # Noise in each of many sources' histograms would multiply up in the weights.
        shares = _WIDTHS + excess * (1 - noise / np.maximum(excess**2, noise))
        shares = np.maximum(shares / shares.sum(axis=1, keepdims=True), _FLOOR * _WIDTHS)
        shares = (shares + self._shares / 2) if (self._shares != _WIDTHS).any() else shares
        self._shares = shares / shares.sum(axis=1, keepdims=True)


def _beats(ratio: float) -> int:
    """In this source's period, if another's is `ratio` times as long; 0 if they drift apart."""
    simple = Fraction(ratio).limit_denominator(_MOST_BEATS)
    return simple.denominator if abs(simple - ratio) <= 1e-12 * ratio else 0
