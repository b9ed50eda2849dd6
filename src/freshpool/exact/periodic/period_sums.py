"""f(y) + f(y − τ) + f(y − 2τ) + …, at a cost that does not grow with the number of terms.

All terms share one phase. Over a period where f is smooth it is a polynomial in that phase, to the
last digits, so these periods are summed once, as polynomials. The few others are called directly.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...model.checks import Floats, Integers
from ...model.compiled import compiled
from ..family import refusal
from ..service_curves import Curves

MOST_PERIODS = 1_000_000
_DEGREE = 14
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_CALLS_AT_ONCE = 500_000


class PeriodSums:
    """For an f that is zero or more, 0 before `curves.shortest`, and smooth where `curves` are."""

    def __init__(self, f: Callable[[Floats], Floats], period: float, curves: Curves) -> None:
        self._f, self._period, self._first = f, period, curves.shortest // period
        self._kinked = curves.kinks[curves.kinks < 1e15 * period] // period
        self._series, self._rough = np.zeros((0, _DEGREE + 1)), np.empty(0)
        self._rough_tops, self._infinite_from = np.empty(0), math.inf

    def __call__(self, y: Floats) -> Floats:
        periods, phase = np.divmod(y, self._period)
        self._extend(periods.max(initial=0))
        sums = np.where(periods > self._infinite_from, math.inf, 0.0)
        todo = np.flatnonzero((periods >= self._first) & (sums == 0))
        for part in np.array_split(todo, 1 + todo.size * (len(self._rough) + 8) // _CALLS_AT_ONCE):
            rows = (periods[part] - self._first).astype(np.int64)
            sums[part] = smooth = _clenshaw(self._series, rows, 2 * phase[part] / self._period - 1)
            shows = self._rough_tops > 1e-19 * smooth[:, None]
            point, rough = (shows & (self._rough <= periods[part, None])).nonzero()
            terms = self._f(phase[part][point] + self._rough[rough] * self._period)
            sums[part] += np.bincount(point, terms, len(part))
        return np.maximum(sums, 0)

    def _extend(self, last: float) -> None:
        while (done := len(self._series)) + self._first <= min(last, self._infinite_from):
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
            series[0] += self._series[-1] if done else 0
            called = (is_rough | is_kinked) & (periods <= ends)
            tops = values.max(axis=1)
            self._series, self._rough, self._rough_tops, self._infinite_from = (
                np.r_[self._series, series.cumsum(axis=0)],
                np.r_[self._rough, periods[called]],
                np.r_[self._rough_tops, tops[called]],
                ends,
            )


@compiled
def _clenshaw(series: Floats, rows: Integers, x: Floats) -> Floats:
    values = np.empty(len(x))
    for n in range(len(x)):
        later = latest = 0.0
        for degree in range(_DEGREE, 0, -1):
            later, latest = series[rows[n], degree] + 2 * x[n] * later - latest, later
        values[n] = series[rows[n], 0] + x[n] * later - latest
    return values
