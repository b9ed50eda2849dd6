"""Integrals of a non-negative function known by its logarithm, accurate relative to each part."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...support.bisection import levels
from ...support.checks import Floats, Integers
from ...support.errors import NotSolvable
from ...support.logarithms import log_sum

LogFunction = Callable[[Floats], Floats]

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
# Panels of less than e^NEGLIGIBLE cannot show in a double, and are left rough.
NEGLIGIBLE = -850.0
_MOST_PANELS = 100_000
_PANELS_AT_ONCE = 20_000
# A panel this narrow, beside its distance from 0, has nodes that are mostly rounding.
_NARROWEST = 1e-14


def log_gauss(log_f: LogFunction, left: Floats, right: Floats) -> Floats:
    """The log of the integral over each panel, by the 16-point Gauss rule."""
    result = np.empty(len(left))
    for first in range(0, len(left), _PANELS_AT_ONCE):
        part = slice(first, first + _PANELS_AT_ONCE)
        width = (right[part] - left[part])[:, None]
        points = left[part, None] + width * NODES
        result[part] = log_sum(log_f(points.ravel()).reshape(points.shape), width * WEIGHTS)
    return result


class RunningIntegral:
    """The integral up to, or from, any point. The Gauss rule is exact between its `edges`."""

    def __init__(self, log_f: LogFunction, edges: Floats) -> None:
        self._log_f = log_f
        starts: list[Floats] = []
        masses: list[Floats] = []
        many = 2000 + 4 * (len(edges) - 1)  # More panels than kinks alone would keep rough.
        for level in levels(partial(log_gauss, log_f), edges[:-1], edges[1:]):
            left, right, whole = level.left, level.right, level.whole
            if not starts:
                top = whole.max()
            halves = np.logaddexp(level.first, level.second)
            with np.errstate(invalid="ignore"):
                error = abs(whole - halves)
                rounding = 3e-13 + 2e-14 * abs(halves) + _NARROWEST * right / (right - left)
            rough = (np.maximum(whole, halves) > NEGLIGIBLE) & ~(error <= rounding)
            rough &= (right - left > _NARROWEST * right) & (left > 0)
            if len(left) > many and rough.mean() > 0.7:
                # Halving no longer helps: this is the rounding of a SciPy law's own functions.
                log_error = np.maximum(whole, level.first) + np.log(np.fmin(error, 1) + 1e-300)
                rough &= ~(error < 1e-9) & (log_error > top - 38)
            done = level.settle(but=rough)
            starts += [left[done], level.middle[done]]
            masses += [level.first[done], level.second[done]]
            _check_size(2 * level.rough.sum() - 10 * many)
        order = np.argsort(np.concatenate(starts))
        self.edges = np.append(np.concatenate(starts)[order], edges[-1])
        mass = np.concatenate(masses)[order]
        self._before = np.logaddexp.accumulate(np.r_[-math.inf, mass])
        self._after = np.logaddexp.accumulate(np.r_[-math.inf, mass[::-1]])[::-1]
        self.log_total = float(log_sum(mass))

    def _panel(self, x: Floats) -> Integers:
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)

    def log_below(self, x: Floats) -> Floats:
        panel = self._panel(x)
        return np.logaddexp(self._before[panel], log_gauss(self._log_f, self.edges[panel], x))

    def log_above(self, x: Floats) -> Floats:
        panel = self._panel(x) + 1
        return np.logaddexp(self._after[panel], log_gauss(self._log_f, x, self.edges[panel]))


def graded_edges(end: float, kinks: Floats) -> Floats:
    """Edges from 0 to `end` that shrink geometrically toward 0, and include every kink."""
    # 510 quarterings take 1e3 to about 1e-305, the end of a double's normal range.
    graded = end * 4.0 ** -np.arange(min(math.log(end / 1e-305, 4) if end < 1e3 else 510, 510))
    return np.unique(np.r_[0.0, graded, kinks[(kinks > 0) & (kinks < end)]])


def log_integrals(log_f: LogFunction, edges: Floats) -> Floats:
    """The log integral of a monotone function across each row of `edges`, however small it is."""
    rows = np.repeat(np.arange(len(edges)), edges.shape[1] - 1)
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    rows, left, right = rows[left < right], left[left < right], right[left < right]
    total = np.full(len(edges), -math.inf)
    for level in levels(partial(log_gauss, log_f), left, right):
        row, width, place = rows[level.origin], level.right - level.left, abs(level.right)
        halves, best = np.logaddexp(level.first, level.second), total.copy()
        np.logaddexp.at(best, row, halves)
        with np.errstate(all="ignore"):
            share = np.exp(halves - best[row])
            rounding = np.minimum(2e-14 * abs(best[row]) + _NARROWEST * place / width, 0.1)
            rough = abs(np.exp(level.whole - best[row]) - share) > 1e-13 + rounding * share
        done = level.settle(but=rough & (width > _NARROWEST * place))
        np.logaddexp.at(total, row[done], halves[done])
        _check_size(2 * level.rough.sum() - 20 * edges.size)
    return total


def _check_size(panels: int) -> None:
    if panels > _MOST_PANELS:
        raise NotSolvable(
            "the service law's cdf is too rough, or too rounded this far out, to integrate; pass "
            "samples of it to freshpool.empirical, or estimate with freshpool.simulate(pool)"
        )
