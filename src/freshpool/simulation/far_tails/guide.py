"""Which particles to copy. This is the weighted ensemble of Huber and Kim, with learnt shares.

A particle's *promise* is the factor by which its weight is expected to change from here on. It is
learnt for each bin and leg from earlier runs. Most copies go by weight times promise. The rest are
spread evenly over the bins, so that a way to a violation is found however unlikely it starts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from .particle import CROWD_LEVELS

_EVEN_SHARE = 0.2
_EVEN_SHARE_UNGUIDED = 0.7
_BINS = 2**16


class Passage(NamedTuple):
    """The particles' bins and weights at the start and the end of one leg."""

    first_bins: Integers
    first_weights: Floats
    last_bins: Integers
    last_weights: Floats


class _Promises(NamedTuple):
    bins: Integers
    promises: Floats
    weights: Floats


class Guide:
    def __init__(self, times: Sequence[float] = (), tables: Sequence[_Promises] = ()) -> None:
        self._times, self._tables = np.array(times), tables

    @classmethod
    def learnt(cls, ends: Floats, runs: Sequence[Sequence[Passage]]) -> "Guide":
        """By dynamic programming, backwards from the close of the window."""
        tables, later = [], np.ones(_BINS)
        for leg in reversed(range(max(map(len, runs)))):
            passages = (run[leg] for run in runs if leg < len(run))
            joined = Passage(*map(np.concatenate, zip(*passages, strict=True)))
            weights = np.bincount(joined.first_bins, joined.first_weights).astype(float)
            gains = np.bincount(joined.first_bins, joined.last_weights * later[joined.last_bins])
            bins = np.flatnonzero(weights)
            tables.append(_Promises(bins, gains[bins] / weights[bins], weights[bins]))
            later = np.zeros(_BINS)
            later[bins] = tables[-1].promises
        return cls(ends[: len(tables)].tolist(), tables[::-1])

    def promises(self, time: float, bins: Integers) -> Floats:
        """Zero where nothing is known."""
        if not self._tables:
            return np.zeros(len(bins))
        table = self._tables[abs(self._times - time).argmin()]
        places = table.bins[:-1].searchsorted(bins)
        return np.where(table.bins[places] == bins, table.promises[places], 0)

    def head_start(self) -> float:
        """By how many standard deviations violations favour a large crowd at the very start.

        If they do, they begin to build up before the particles do, and most are missed.
        """
        bins, promises, weights = self._tables[0]
        if not (weights * promises).any():
            return 0.0
        crowds = bins % CROWD_LEVELS
        mean = np.average(crowds, weights=weights)
        spread = np.sqrt(np.average((crowds - mean) ** 2, weights=weights))
        return float(np.average(crowds, weights=weights * promises) - mean) / max(spread, 0.5)


def resample(
    weights: Floats, bins: Integers, guide: Guide, time: float, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """As many parents as there are particles, by systematic resampling, and their new weights."""
    order = bins.argsort(kind="stable")
    order = order[weights[order] > 0]
    weights, bins, size = weights[order], bins[order], len(bins)
    # Slices and not `np.diff` or `np.r_`, which would cost a small swarm as much as its leg.
    is_edge = np.ones(len(bins) + 1, dtype=bool)
    is_edge[1:-1] = bins[1:] != bins[:-1]
    edges = is_edge.nonzero()[0]
    firsts, members = edges[:-1], edges[1:] - edges[:-1]
    totals = np.add.reduceat(weights, firsts)
    merit, even = totals * guide.promises(time, bins[firsts]), _EVEN_SHARE
    if not merit.any():
        merit, even = totals, _EVEN_SHARE_UNGUIDED
    shares = (1 - even) * (merit / merit.sum()) + even / len(firsts)
    expected = weights / totals.repeat(members) * (size * shares).repeat(members)
    reached = np.minimum((expected.cumsum() + rng.random()).astype(np.int64), size)
    reached[-1] = size
    copies = reached.copy()
    copies[1:] -= reached[:-1]
    return order.repeat(copies), (totals / (size * shares)).repeat(members).repeat(copies)
