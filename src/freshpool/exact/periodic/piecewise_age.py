"""A law that is uniform, or an atom, on each of some cells, and may then repeat."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.distributions.distribution import Cost
from ...model.distributions.piecewise import Piecewise
from ...model.units import time_text
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.logarithms import log_sum
from ...support.quadrature import ACCURACY, unsettled
from .geometric_tail import GeometricTail, GeometricTailLaw

# Decimals seldom add up exactly in binary. Times this close, relatively, are one instant.
SAME_INSTANT = 1e-13
_LOG_LEAST_WEIGHT = -700  # Later periods would have weights that underflow.


class TableEnd(NamedTuple):
    """Cells are exact up to `age`. There log sf is under `log_sf`, and falls at `rate` or more."""

    age: float = math.inf
    log_sf: float = -math.inf
    rate: float = 0.0


class CellShape(NamedTuple):
    """The cells' middles, from an origin in the bulk, and widths: finer than their edges give."""

    middles: Floats
    widths: Floats


class PiecewiseAge(GeometricTailLaw):
    """Masses exp(`logs`) on cells. Those in the geometric tail are its first period."""

    def __init__(
        self,
        left: Floats,
        right: Floats,
        logs: Floats,
        shape: CellShape,
        geometric: GeometricTail,
        table_end: TableEnd,
    ) -> None:
        self._has_atoms, held = left is right, logs > -math.inf
        self._left, self._right, self._log_mass = left[held], right[held], logs[held]
        self._shape = CellShape(shape.middles[held], shape.widths[held])
        self._geometric, self._table_end = geometric, table_end
        self._tail_start = int(np.searchsorted(self._left, geometric.start))
        mass, self._log_later = np.exp(self._log_mass), -math.inf
        if geometric.start < math.inf:
            odds = geometric.log_ratio - math.log(-math.expm1(geometric.log_ratio))
            self._log_later = float(log_sum(self._log_mass[self._tail_start :])) + odds
        # All later repeats stand as one atom, out of the way.
        away, later = self._right[-1] + 2 * geometric.period, math.exp(self._log_later)
        self._early = Piecewise(
            np.r_[self._left, away], np.r_[self._right, away], np.r_[mass, later]
        )

    @cached_property
    def _success(self) -> float:
        return self._early._total

    def support(self) -> tuple[float, float]:
        ends = self._geometric.start == self._table_end.age == math.inf
        return float(self._left[0]), float(self._right[-1]) if ends else math.inf

    def _logs(self, x: Floats, floor: float) -> Floats:
        age, log_sf, rate = self._table_end
        if x.max() > age and log_sf - rate * (x[x > age].min() - age) > floor:
            raise self._too_deep()
        return super()._logs(x * (1 + SAME_INSTANT * self._has_atoms), floor)

    def _too_deep(self) -> NotSolvable:
        return NotSolvable(
            f"this tail is tabulated only up to the age {time_text(self._table_end.age, 6)}; "
            "for a deeper one, round the service times or give fewer"
        )

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        early = self._early
        with np.errstate(divide="ignore"):
            below, above = early._cdf(x), early._sf(x)
            log_sf = np.where(below < 0.5, np.log1p(-np.minimum(below, 1)), np.log(above))
            for n in np.flatnonzero((above < 1e-290) & (floor == -math.inf)):
                log_sf[n] = self._log_far_tail(x[n])
            return np.array([np.log(below), log_sf, np.log(early._pdf(x))])

    def _log_far_tail(self, x: float) -> float:
        first = np.searchsorted(self._right, x, side="right")
        left, right, logs = self._left[first:], self._right[first:], self._log_mass[first:].copy()
        if len(logs) and left[0] < x:
            logs[0] += math.log((right[0] - x) / (right[0] - left[0]))
        return float(log_sum(np.r_[logs, self._log_later])) - math.log(self._success)

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        period, start, log_ratio = self._geometric
        if start == math.inf:
            ages = self._early._quantile(below, above)
            if ages.max() > self._table_end.age:
                raise self._too_deep()
            return ages
        beyond = math.log(self._success) - self._log_later + np.log(above)
        repeats = np.maximum(np.ceil(beyond / log_ratio - 1e-12), 0)
        folded = np.exp(np.log(above) - repeats * log_ratio)
        ages = self._early._quantile(
            np.where(repeats > 0, 1 - folded, below), np.where(repeats > 0, folded, above)
        )
        return np.minimum(ages, self._right[-1]) + repeats * period

    def _part(self, cells: slice, shift: float = 0.0) -> Piecewise:
        return Piecewise(
            self._left[cells] + shift, self._right[cells] + shift, np.exp(self._log_mass[cells])
        )

    def _moment(self, order: int) -> float:
        head, first = self._part(slice(self._tail_start)), self._part(slice(self._tail_start, None))
        repeats = first._total and self._geometric.moment(
            order, lambda power: _weighted_moment(first, power)
        )
        return (_weighted_moment(head, order) + repeats) / self._success

    def var(self) -> float:
        """The variance."""
        period, _, log_ratio = self._geometric
        mass, middles = np.exp(self._log_mass), self._shape.middles
        middles, within = middles.copy(), self._shape.widths**2 / 12
        # A cell that repeats stands for itself plus a geometric number of periods.
        stopping, repeats = -math.expm1(log_ratio), slice(self._tail_start, None)
        mass[repeats] /= stopping
        middles[repeats] += period * math.exp(log_ratio) / stopping
        within[repeats] += (period / stopping) ** 2 * math.exp(log_ratio)
        mass /= mass.sum()
        return float(mass @ ((middles - mass @ middles) ** 2 + within))

    def _check_far_end(self, head: Piecewise, cost: Cost, low: float, high: float) -> None:
        """Refuse a cost that still counts where the cells end, or their masses underflow."""
        last = np.flatnonzero(self._log_mass > -680)[-1]
        end = min(
            self._table_end.age, self._left[last] if last + 1 < self._tail_start else math.inf
        )
        if high <= end or not head._total:
            return
        if low > self._table_end.age:
            self.sf(low)  # This refuses, unless the mass beyond is too small for a double.
        far = head._integral(lambda x: abs(cost(x)), max(low, end), high)
        if far and not far < ACCURACY * head._integral(lambda x: abs(cost(x)), low, high):
            raise unsettled() if end < self._table_end.age else self._too_deep()

    def _integral(self, cost: Cost, low: float, high: float) -> float:
        period, start, log_ratio = self._geometric
        if self._has_atoms:
            low, high = low * (1 + SAME_INSTANT), high * (1 + SAME_INSTANT)
        head = self._part(slice(self._tail_start))
        self._check_far_end(head, cost, low, high)
        total = head._total and head._total * head._integral(cost, low, high)
        repeats = max((low - start) // period, 0) if start < low else 0
        # A cost may start late, so the sum goes on until the tail has fallen by e^50 at least.
        least_repeats = repeats + 50 / -log_ratio
        while start + repeats * period <= high and start < math.inf:
            part = self._part(slice(self._tail_start, None), repeats * period)
            term = part._total and part._total * part._integral(cost, low, high) * math.exp(
                repeats * log_ratio
            )
            total, repeats = total + term, repeats + 1
            converged = abs(term) < 1e-16 * abs(total) and repeats > least_repeats
            if converged or (term == 0 and repeats * log_ratio < _LOG_LEAST_WEIGHT):
                break
            if repeats * log_ratio < _LOG_LEAST_WEIGHT or not math.isfinite(total):
                raise unsettled()
        return total / self._success


def _weighted_moment(part: Piecewise, order: int) -> float:
    return part._total and part._total * part._moment(order)
