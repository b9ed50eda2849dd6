"""The wait for a first delivery, as in `product`, for a service law of finitely many values.

D is then a step function: each value v lowers it by one fixed factor at v, v + τ, v + 2τ and so on.
The age is uniform between these steps, and the peak age has its atoms on them.
"""

import bisect
import math

import numpy as np

from ...model.laws import Empirical
from ...support.checks import Floats, Integers
from ..enumerated.state_space import fan_out
from ..family import refusal
from .geometric_tail import GeometricTail
from .piecewise_age import SAME_INSTANT, CellShape, PiecewiseAge, TableEnd

MOST_STEPS = 8_000_000
# Steps are listed until −log D is past the range of a double or, if too many, past its digits.
_FULL_DEPTH, _LEAST_DEPTH = 850.0, 55.0
# Tails are given only this many logs above the last step, so that what is left out cannot show.
_MARGIN = 30.0


def _cells_of(lengths: Floats) -> tuple[Floats, Integers, Floats]:
    """For lengths in periods: their whole periods, the numbers of their phases, and the phases."""
    periods = np.floor(lengths * (1 + SAME_INSTANT))
    phase = np.r_[0.0, np.maximum(lengths - periods, 0)]
    order = np.argsort(phase, kind="stable")
    slack = SAME_INSTANT * np.r_[0.0, lengths][order]
    is_new = np.r_[True, np.diff(phase[order]) > np.maximum(slack[1:], slack[:-1])]
    number = np.empty(len(phase), dtype=np.int64)
    number[order] = is_new.cumsum() - 1
    return periods, number[1:], phase[order][is_new]


class EmpiricalWait:
    def __init__(self, law: Empirical, rate: float, servers: float) -> None:
        served = law.values * rate <= float(min(servers, 1e300)) * (1 + SAME_INSTANT)
        periods, column, phases = _cells_of(law.values[served] * rate)
        row, counts, total = periods - periods[0], law.counts[served], len(law.samples)
        with np.errstate(divide="ignore"):
            falls = np.log1p(-counts / (total - counts.cumsum() + counts))
        rows = _rows_to_list(row, falls)

        # A step is coded as row × phases + phase. Each value has one in every row from its own.
        step_counts = np.maximum(rows - row, 0).astype(np.int64)
        value, periods_later = fan_out(step_counts)
        codes = (row[value].astype(np.int64) + periods_later) * len(phases) + column[value]
        last_row = (rows - 1) * len(phases)
        codes, step = np.unique(np.append(codes, last_row), return_inverse=True)
        first, step = periods_later == 0, step[:-1]
        done = np.bincount(step[first], counts[value[first]], len(codes)).cumsum()
        self._served = done / total
        self._falls = np.bincount(step[~first], falls[value[~first]], len(codes))
        self._log_waiting = self._falls.cumsum(dtype=np.longdouble).astype(float)  # D(x − τ)
        self._rows = np.append(codes // len(phases), rows)
        self._phases = np.append(phases[codes % len(phases)], 0)
        self._edges = (periods[0] + self._rows + self._phases) / rate
        self._widths = np.diff(self._rows) + np.diff(self._phases)

        self._geometric, self._table_end = GeometricTail(1 / rate), TableEnd()
        if rows < row[-1] + 2:
            known = np.searchsorted(-self._log_waiting, -self._log_waiting[-1] - _MARGIN)
            # Either tail is at most D(x − τ) over the useful share.
            log_sf = self._log_waiting[known] - math.log(self._served[0] / 2)
            fall = -rate * math.log1p(-self._served[known])
            self._table_end = TableEnd(self._edges[known], log_sf + fall / rate, fall)
        elif not served.all():
            start = self._edges[np.searchsorted(codes, last_row)]
            self._geometric = GeometricTail(1 / rate, start, math.log1p(-self._served[-1]))

    def _offsets(self, origin: np.intp) -> Floats:
        """The edges less one of them. Whole periods cancel exactly, so the phases keep digits."""
        periods = self._rows - self._rows[origin] + (self._phases - self._phases[origin])
        return periods * self._geometric.period

    def age(self) -> PiecewiseAge:
        with np.errstate(divide="ignore"):
            logs = np.log(self._served * self._widths) + self._log_waiting
        left, right = self._edges[:-1], self._edges[1:]
        widths = self._widths * self._geometric.period
        shape = CellShape(self._offsets(logs.argmax())[:-1] + widths / 2, widths)
        return PiecewiseAge(left, right, logs, shape, self._geometric, self._table_end)

    def peak_age(self) -> PiecewiseAge:
        """Of deliveries at one instant only the freshest counts, so an update must be earlier."""
        with np.errstate(divide="ignore"):
            logs = np.log(self._served[:-1] * -np.expm1(self._falls[1:])) + self._log_waiting[:-1]
        atoms = self._edges[1:-1]
        shape = CellShape(self._offsets(logs.argmax() + 1)[1:-1], np.zeros_like(atoms))
        return PiecewiseAge(atoms, atoms, logs, shape, self._geometric, self._table_end)


def _rows_to_list(row: Floats, falls: Floats) -> int:
    """If affordable, up to one that lies past every value, and so repeats."""

    def steps(rows: int) -> int:
        return int(np.maximum(rows - row, 0).sum())

    def depth(rows: int) -> float:
        earlier = row < rows - 1
        return float(-falls[earlier] @ (rows - 1 - row[earlier]))

    whole = int(min(row[-1], 1e15)) + 2
    if steps(whole) <= MOST_STEPS / 8:
        return whole
    affordable = bisect.bisect_right(range(whole + 1), MOST_STEPS, key=steps) - 1
    rows = min(affordable, bisect.bisect_left(range(whole), _FULL_DEPTH, key=depth))
    if rows < whole and depth(rows) < _LEAST_DEPTH:
        raise refusal(
            f"a periodic source with empirical service is solved up to {MOST_STEPS:,} pairs of a "
            "distinct duration and a period; round the durations, or give fewer"
        )
    return rows
