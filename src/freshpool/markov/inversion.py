"""Inverting the Laplace transform: the route for stiff chains and for the farthest tails.

Its cost does not grow with x or with the ratio of rates. The Bromwich line is put through the
saddle point of e^(θx) F(θ), so the terms are about as large as the answer, however small that is.
The trapezoid rule on the line is ended by a smooth window, and a second, shorter window and the
size of the terms give an estimate of the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Integers
from ..support.compiling import compiled
from ..support.errors import NotSolvable
from .chain import Chain, Complexes

# The trapezoid rule folds the ages x ± period onto x. A shift off the saddle point damps the later
# one by e^−_DAMPING. The earlier one is below 0, or, for a narrow tilted law, bounded by Chernoff.
_PERIOD_IN_AGES, _PERIOD_IN_SPREADS, _DAMPING = 8.0, 40.0, 34.0
_SPAN = 1.7  # One line serves ages up to this many times apart.
_GOOD, _ACCEPTED = 2e-11, 1e-8
_MARGIN = 30.0  # Paths may be dropped that are e^30 less likely than the answer.
# Past this many decay times, doubles cannot tell the saddle point from the pole.
_FARTHEST = 2e12


class _Line(NamedTuple):
    nearest: float
    reach: float
    period: float
    abscissa: float
    is_upper: bool  # whether `tail` is the transform of sf, not of cdf
    density: Complexes  # both transforms over the real one at `abscissa`, …
    tail: Complexes
    log_scale: float  # … whose log this is
    log_dropped: float
    windows: Floats


class Inversion:
    def __init__(self, chain: Chain, success: float, decay_rate: float) -> None:
        self._chain, self._log_success, self._decay = chain, math.log(success), decay_rate
        self._lines: list[_Line] = []

    def logs(self, x: Floats, guess: Callable[[Floats], Floats], floor: float) -> Floats:
        """Rows log cdf, log sf and log pdf. `guess` gives roughly log sf."""
        near = np.minimum(x, _FARTHEST / self._decay)
        logs = np.empty((3, len(x)))
        todo: Integers = np.argsort(-near)
        for line in self._lines:
            todo = self._read(line, near, todo, logs, _GOOD)
        while todo.size:
            age = near[todo[0]]
            level, later = guess(age * np.array([1, 1.01]))
            depth = _MARGIN - max(level, floor)
            # Where the answer only has to be shown to vanish, a mild tilt does that for less.
            slope = max((later - level) / (0.01 * age), 1.2 * floor / age)
            tilt, spread, bound = self._saddle(age, slope, depth + 10 - self._log_success, floor)
            if bound < floor:
                # Chernoff's bound holds for every age, and is all that was asked for.
                bounds = bound + tilt * (near[todo] - age)
                logs[:, todo[bounds < floor]] = np.array([[0.0], [-math.inf], [-math.inf]])
                todo = todo[bounds >= floor]
            else:
                line = self._line_through(age, tilt, spread, max(depth, _MARGIN - bound))
                self._lines = [line, *self._lines[:63]]
                self._read(line, near, todo[:1], logs, _ACCEPTED)
                todo = self._read(line, near, todo[1:], logs, _GOOD)
        with np.errstate(over="ignore"):
            logs[1:] -= self._decay * (x - near)
        return logs

    def _saddle(
        self, x: float, slope: float, depth: float, floor: float
    ) -> tuple[float, float, float]:
        """The tilt that makes `x` the mean, the deviation under it, and Chernoff's log bound."""
        low, high = 1 / x, math.inf
        gap = max(self._decay + slope, 0) + low  # from the pole to the tilt
        for _ in range(60):
            tilt = gap - self._decay
            # Two steps off the axis give the mean and the variance. The second must clear the
            # rounding of the tilt, which grows beside the gap as x does.
            small = 1e-9 * min(gap, 1 / x)
            modest = gap * min(max(1e-3, 1e-6 * math.sqrt(self._decay * x)), 0.3)
            thetas = np.array([tilt, tilt + 1j * small, tilt + 1j * modest])
            values, log_scale, log_dropped = self._chain.transform(thetas, depth)
            mean = -values[1].imag / values[1].real / small
            variance = max(-2 * math.log(abs(values[2] / values[0])) / modest**2, 1e-7 * mean**2)
            bound = tilt * x + math.log(values[0].real) + log_scale - self._log_success
            vanishes = tilt < 0 and max(bound, log_dropped - self._log_success) < floor
            low, high = (gap, high) if mean > x else (low, gap)
            if vanishes or abs(mean - x) < 0.2 * math.sqrt(variance) or high < (1 + 1e-6) * low:
                break
            gap *= math.exp(min(max(math.log(mean / x) * mean / (variance * gap), -5), 5))
            if not low < gap < high:
                gap = math.sqrt(low * high)
        return (
            tilt,
            math.sqrt(variance),
            bound if tilt < 0 and (vanishes or bound >= floor) else max(bound, floor),
        )

    def _line_through(self, x: float, tilt: float, spread: float, depth: float) -> _Line:
        one_age, logs = np.array([x]), np.empty((3, 1))
        for _ in range(4):
            line = self._line(x, tilt, spread, depth + 10 - self._log_success)
            logs, error = _evaluate(line, one_age)
            error -= self._noise(line)
            too_cut = line.log_dropped > logs[:2].min() - _MARGIN + 5
            if error[0] < _GOOD and not too_cut:
                break
            if too_cut:
                depth = max(2 * depth, _MARGIN - logs[:2].min())
            else:
                spread /= 1.6
        if too_cut or not error[0] < _ACCEPTED:
            raise NotSolvable(
                "this chain is too stiff for 1e-8 at this age by either exact route; "
                "estimate it with freshpool.simulate(pool)"
            )
        return line

    def _is_narrow(self, x: float, tilt: float, spread: float, depth: float) -> bool:
        period = _PERIOD_IN_SPREADS * spread
        if period > 2 * x:
            return False
        shift = 4 / spread
        here, there = (
            self._chain.transform(np.array([t], dtype=complex), depth) for t in (tilt, tilt + shift)
        )
        growth = (
            math.log(there.values[0].real / here.values[0].real) + there.log_scale - here.log_scale
        )
        return growth + shift * (x - period + 10 * spread) + _DAMPING < -40

    def _line(self, x: float, tilt: float, spread: float, depth: float) -> _Line:
        from scipy.special import erfc

        nearest, reach, period = 1.1 * x / _SPAN, 1.1 * x, 1.1 * x * _PERIOD_IN_AGES
        if self._is_narrow(x, tilt, spread, depth):
            nearest, reach, period = x - 4 * spread, x + 4 * spread, _PERIOD_IN_SPREADS * spread
        abscissa = tilt + _DAMPING / period
        if abs(abscissa) * reach < 0.5:
            abscissa = 0.5 / reach  # (1 − F) / θ cancels near 0.
        # The window's edge is wide enough to hide the kink at age 0, and far enough out to
        # leave the tilted law whole.
        edge = 11.5 / nearest
        middle = 6.2 * math.sqrt(edge**2 + 2 / spread**2)
        omega = np.arange(0, middle + 5.8 * edge, 2 * math.pi / period)
        thetas = abscissa + 1j * omega.astype(complex)
        values, log_scale, log_dropped = self._chain.transform(thetas, depth)
        log_scale += math.log(values[0].real) - self._log_success
        density = values / values[0].real
        tail = (math.exp(-log_scale) - density if tilt < 0 else density) / thetas
        windows = erfc((omega - middle * np.array([[1.0], [0.94]])) / edge) / 2
        windows[:, 0] /= 2
        return _Line(
            nearest,
            reach,
            period,
            abscissa,
            tilt < 0,
            density,
            tail,
            log_scale,
            log_dropped - self._log_success,
            windows,
        )

    def _noise(self, line: _Line) -> float:
        """The error in a logarithm that rounding the exponent θx brings by itself."""
        return 2e-14 * abs(line.abscissa) * line.reach

    def _read(
        self, line: _Line, x: Floats, todo: Integers, logs: Floats, allowed: float
    ) -> Integers:
        """Fill in the points of `todo` that `line` serves well enough, and return the others."""
        covered = np.flatnonzero((x[todo] <= line.reach) & (x[todo] >= line.nearest))
        if covered.size == 0:
            return todo
        found, error = _evaluate(line, x[todo[covered]])
        whole = line.log_dropped <= found[:2].min(axis=0) - _MARGIN + 5
        good = (error - self._noise(line) < allowed) & whole
        logs[:, todo[covered[good]]] = found[:, good]
        return np.delete(todo, covered[good])


def _evaluate(line: _Line, x: Floats) -> tuple[Floats, Floats]:
    """Rows log cdf, log sf and log pdf, and the estimate of their relative error."""
    angles = 2 * math.pi / line.period * x
    log_factor = line.abscissa * x + line.log_scale + math.log(2 / line.period)
    logs, error = np.empty((3, len(x))), np.zeros(len(x))
    small, large = (1, 0) if line.is_upper else (0, 1)
    with np.errstate(all="ignore"):
        for row, terms in ((small, line.tail), (2, line.density)):
            value, check = _fourier_sums(terms * line.windows, angles)
            logs[row] = np.log(value) + log_factor
            doubt = (abs(value - check) + 1e-15 * abs(terms * line.windows[0]).sum()) / value
            error = np.maximum(error, np.where(value > 0, doubt, math.inf))
        logs[large] = np.log1p(-np.exp(logs[small]))
    return logs, error * np.maximum(1, np.exp(np.nan_to_num(logs[small] - logs[large], nan=700)))


@compiled
def _fourier_sums(terms: Complexes, angles: Floats) -> Floats:
    """Re Σ terms[row, k] e^(ik angle) for both rows, by Horner's rule."""
    sums = np.empty((2, len(angles)))
    for point, angle in enumerate(angles):
        turn = complex(math.cos(angle), math.sin(angle))
        first = second = 0j
        for k in range(terms.shape[1] - 1, -1, -1):
            first, second = first * turn + terms[0, k], second * turn + terms[1, k]
        sums[0, point], sums[1, point] = first.real, second.real
    return sums
