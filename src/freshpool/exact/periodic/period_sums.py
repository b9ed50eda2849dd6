"""f(y) + f(y − τ) + f(y − 2τ) + …, at a cost that does not grow with the number of terms.

All terms share one phase. Over a period where f is smooth it is a polynomial in that phase, to the
last digits, so these periods are summed once, as polynomials. The few others are called directly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...support.checks import Floats, Integers
from ...support.compiling import compiled
from ..family import refusal
from ..service_curves.curves import ServiceCurves

MOST_PERIODS = 1_000_000
_DEGREE = 14  # Of the Chebyshev series. A period that needs more counts as rough.
_UNSEEN = 1e-19  # A term under this share of a sum cannot change it.
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_CALLS_AT_ONCE = 500_000


class _Table(NamedTuple):
    """Never changed, only replaced by a longer one, so that threads can share it."""

    series: Floats
    rough: Floats
    rough_tops: Floats
    infinite_from: float


class PeriodSums:
    """For an f that is zero or more, 0 before `curves.shortest`, and smooth where `curves` are."""

    def __init__(self, f: Callable[[Floats], Floats], period: float, curves: ServiceCurves) -> None:
        self._f, self._period, self._first = f, period, curves.shortest // period
        self._kinked = curves.kinks[curves.kinks < 1e15 * period] // period
        self._table = _Table(np.zeros((0, _DEGREE + 1)), np.empty(0), np.empty(0), math.inf)

    def __call__(self, y: Floats) -> Floats:
        periods, phase = np.divmod(y, self._period)
        table = self._table_to(periods.max(initial=0))
        sums = np.where(periods > table.infinite_from, math.inf, 0.0)
        todo = np.flatnonzero((periods >= self._first) & (sums == 0))
        for part in np.array_split(todo, 1 + todo.size * (len(table.rough) + 8) // _CALLS_AT_ONCE):
            rows = (periods[part] - self._first).astype(np.int64)
            sums[part] = smooth = _clenshaw(table.series, rows, 2 * phase[part] / self._period - 1)
            shows = table.rough_tops > _UNSEEN * smooth[:, None]
            point, rough = (shows & (table.rough <= periods[part, None])).nonzero()
            terms = self._f(phase[part][point] + table.rough[rough] * self._period)
            sums[part] += np.bincount(point, terms, len(part))
        return np.maximum(sums, 0)

    def _table_to(self, last: float) -> _Table:
        table = self._table
        while (done := len(table.series)) + self._first <= min(last, table.infinite_from):
            if done >= MOST_PERIODS:
                raise refusal(
                    f"a periodic source is followed for up to {MOST_PERIODS:,} periods past the "
                    "shortest service, and this needs more"
                )
            periods = self._first + np.arange(done, min(done + 32 + done // 2, MOST_PERIODS))
            values = self._f((periods[:, None] + (_NODES + 1) / 2) * self._period)
            with np.errstate(all="ignore"):
                series, least = values @ _TO_SERIES, values.min(axis=1)
                allowed = 1e-14 * (3 + abs(np.log(least + 1e-300))) * least + 1e-305
                is_rough = ~(abs(series[:, -2:]).max(axis=1) <= allowed) | (least == math.inf)
            is_kinked = np.isin(periods, self._kinked)
            ends = periods[least == math.inf].min(initial=math.inf)
            series[is_rough | is_kinked] = 0
            series[0] += table.series[-1] if done else 0
            called = (is_rough | is_kinked) & (periods <= ends)
            tops = values.max(axis=1)
            self._table = table = _Table(
                np.r_[table.series, series.cumsum(axis=0)],
                np.r_[table.rough, periods[called]],
                np.r_[table.rough_tops, tops[called]],
                ends,
            )
        return table


@compiled
def _clenshaw(series: Floats, rows: Integers, x: Floats) -> Floats:
    values = np.empty(len(x))
    for n in range(len(x)):
        later = latest = 0.0
        for degree in range(_DEGREE, 0, -1):
            later, latest = series[rows[n], degree] + 2 * x[n] * later - latest, later
        values[n] = series[rows[n], 0] + x[n] * later - latest
    return values
