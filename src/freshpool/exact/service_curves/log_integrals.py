"""Integrals of a non-negative function known by its logarithm, accurate relative to each part."""

import math
from collections.abc import Callable

import numpy as np

from ...support.checks import Flags, Floats, Integers
from ...support.errors import NotSolvable

LogFunction = Callable[[Floats], Floats]

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
# Panels of less than e^NEGLIGIBLE cannot show in a double, and are left rough.
NEGLIGIBLE = -850.0
_MOST_PANELS = 100_000
_BATCH = 20_000


def log_sum(logs: Floats, weights: Floats | float = 1.0) -> Floats:
    """log Σ weights × exp(logs) along the last axis."""
    top = np.maximum(logs.max(axis=-1), -1e308)
    with np.errstate(divide="ignore", over="ignore"):
        return top + np.log((np.exp(logs - top[..., None]) * weights).sum(axis=-1))


def log_gauss(log_f: LogFunction, left: Floats, right: Floats) -> Floats:
    """The log of the integral over each panel, by the 16-point Gauss rule."""
    result = np.empty(len(left))
    for first in range(0, len(left), _BATCH):
        part = slice(first, first + _BATCH)
        width = (right[part] - left[part])[:, None]
        points = left[part, None] + width * NODES
        result[part] = log_sum(log_f(points.ravel()).reshape(points.shape), width * WEIGHTS)
    return result


def disagree(whole: Floats, halves: Floats, left: Floats, right: Floats) -> Flags:
    """Whether two log integrals of a panel differ by more than rounding explains."""
    with np.errstate(invalid="ignore"):
        noise = 3e-13 + 2e-14 * abs(halves) + 1e-14 * right / (right - left)
        return (np.maximum(whole, halves) > NEGLIGIBLE) & ~(abs(whole - halves) <= noise)


class Panels:
    """Bisects the panels between `edges` until the Gauss rule is exact on each."""

    def __init__(self, log_f: LogFunction, edges: Floats) -> None:
        self._log_f = log_f
        left, right = edges[:-1], edges[1:]
        whole = log_gauss(log_f, left, right)
        starts, masses, crowd, top = [], [], 2000 + 4 * len(whole), whole.max()
        while left.size:
            middle = (left + right) / 2
            first, second = log_gauss(log_f, left, middle), log_gauss(log_f, middle, right)
            halves = np.logaddexp(first, second)
            rough = disagree(whole, halves, left, right)
            rough &= (right - left > 1e-14 * right) & (left > 0)
            if len(left) > crowd and rough.mean() > 0.7:
                # Halving no longer helps: this is the rounding of a SciPy law's own functions.
                with np.errstate(all="ignore"):
                    error = abs(whole - halves)
                rough &= ~(error < 1e-9) & (
                    np.maximum(whole, first) + np.log(np.fmin(error, 1) + 1e-300) > top - 38
                )
            starts += [left[~rough], middle[~rough]]
            masses += [first[~rough], second[~rough]]
            left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
            whole = np.r_[first[rough], second[rough]]
            _check_size(left.size - 10 * crowd)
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
    ladder = end * 4.0 ** -np.arange(min(math.log(end / 1e-305, 4) if end < 1e3 else 510, 510))
    return np.unique(np.r_[0.0, ladder, kinks[(kinks > 0) & (kinks < end)]])


def log_integrals(log_f: LogFunction, edges: Floats) -> Floats:
    """The log integral of a monotone function across each row of `edges`, however small it is."""
    row = np.repeat(np.arange(len(edges)), edges.shape[1] - 1)
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    row, left, right = row[left < right], left[left < right], right[left < right]
    whole, total = log_gauss(log_f, left, right), np.full(len(edges), -math.inf)
    while left.size:
        middle = (left + right) / 2
        first, second = log_gauss(log_f, left, middle), log_gauss(log_f, middle, right)
        halves, best = np.logaddexp(first, second), total.copy()
        np.logaddexp.at(best, row, halves)
        with np.errstate(all="ignore"):
            share = np.exp(halves - best[row])
            noise = 2e-14 * abs(best[row]) + 1e-14 * abs(right) / (right - left)
            rough = abs(np.exp(whole - best[row]) - share) > 1e-13 + np.minimum(noise, 0.1) * share
        rough &= right - left > 1e-14 * abs(right)
        np.logaddexp.at(total, row[~rough], halves[~rough])
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        whole, row = np.r_[first[rough], second[rough]], np.tile(row[rough], 2)
        _check_size(left.size - 20 * edges.size)
    return total


def _check_size(panels: int) -> None:
    if panels > _MOST_PANELS:
        raise NotSolvable(
            "the service law's cdf is too rough, or too rounded this far out, to integrate; pass "
            "samples of it to freshpool.empirical, or estimate with freshpool.simulate(pool)"
        )


def normalised(below: Floats, above: Floats, density: Floats) -> Floats:
    """Rows log cdf, log sf and log pdf, from logs that share an unknown factor."""
    log_cdf, log_sf = -np.logaddexp(0, above - below), -np.logaddexp(0, below - above)
    return np.array([log_cdf, log_sf, density - np.logaddexp(below, above)])
