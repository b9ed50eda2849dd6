"""Inverting the Laplace transform: the route for stiff chains and for the farthest tails.

Its cost does not grow with x or with the ratio of rates. The Bromwich integral runs along a line
through the saddle point of e^(θx) F(θ), the *tilt*, so the terms are about as large as the answer,
however small that is. The trapezoid rule on the line is ended by a smooth window, and a second,
shorter window and the size of the terms give an estimate of the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.distributions.exact import CDF, PDF, SF
from ..support.checks import Floats, Integers
from ..support.compiling import compiled
from ..support.errors import NotSolvable
from .chain import Chain, Complexes

# The trapezoid rule folds the ages x ± period onto x. A shift off the saddle point damps the later
# one by e^−_DAMPING. The earlier one is below 0, or, for a narrow tilted law, bounded by Chernoff.
_PERIOD_IN_AGES, _PERIOD_IN_SPREADS, _DAMPING = 8.0, 32.0, 34.0
_SPAN, _REACH = 1.7, 1.1  # A line for x serves ages up to 1.1 x, and down to 1.7 times less, …
_REACH_IN_SPREADS = 4.0  # … or this near to x if the tilted law is narrow.
_KEPT_LINES, _ATTEMPTS = 64, 4
_GOOD, _ACCEPTED = 2e-11, 1e-8  # Relative errors: the one sought, and the one promised.
_SUM_ROUNDING, _EXPONENT_ROUNDING = 1e-15, 2e-14  # Shares of Σ |terms|, and of θx.
# Cuts aim to drop only paths e^30 less likely than the answer, and e^25 is accepted. The chain is
# asked for e^10 more, as it meets a depth only roughly.
_MARGIN, _LEAST_MARGIN, _EXTRA_DEPTH = 30.0, 25.0, 10.0
# The window is erfc((ω − middle) / edge) / 2. Its edge, in units of 1 / age, is wide enough to hide
# the kink at age 0: e^−(11.5 / 2)² is 4e-15. erfc(6.2) and erfc(5.8) are below rounding, so it
# leaves the tilted law whole and ends at nothing. The checking window is 6 % shorter.
_EDGE, _EDGES_TO_MIDDLE, _EDGES_TO_END, _CHECK_WINDOW = 11.5, 6.2, 5.8, 0.94
_LEAST_EXPONENT = 0.5  # of θx, because (1 − F) / θ cancels near θ = 0
# Newton's method stops within 0.2 spreads of the saddle point, and moves by at most e^5 a step.
_NEAR_SADDLE, _LONGEST_STEP, _MOST_STEPS = 0.2, 5.0, 60
_NEAR_NARROW_SADDLE = 0.6  # A narrow law is nearly normal, so this costs a factor of only e^0.8.
# Past this many decay times, doubles cannot tell the saddle point from the pole.
_FARTHEST = 2e12


class _Line(NamedTuple):
    """The terms of the trapezoid rule on Re θ = `abscissa`, for ages from `nearest` to `reach`."""

    nearest: float
    reach: float
    period: float
    abscissa: float
    is_upper: bool  # whether `tail` is the transform of sf, not of cdf
    density: Complexes  # both transforms over the real one at `abscissa`, …
    tail: Complexes
    log_scale: float  # … whose log this is
    log_dropped: float
    windows: Floats  # the weights of the answer, and of its check


class _Saddle(NamedTuple):
    tilt: float
    spread: float  # the deviation under the tilt
    bound: float  # Chernoff's, on the log of the tail
    log_transform: float  # at the tilt, or less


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
            todo = _read(line, near, todo, logs, _GOOD)
        while todo.size:
            age = near[todo[0]]
            level, later = guess(age * np.array([1, 1.01]))
            depth = _MARGIN - max(level, floor)
            slope = (later - level) / (0.01 * age)
            if not level > floor:
                # The answer only has to be shown to vanish, and a mild tilt does that for less.
                slope = max(slope, 1.2 * floor / age)
            tilt, _, bound, _ = saddle = self._saddle(age, slope, self._chain_depth(depth), floor)
            if bound < floor:
                # Chernoff's bound holds for every age, and is all that was asked for.
                bounds = bound + tilt * (near[todo] - age)
                logs[:, todo[bounds < floor]] = np.array([[0.0], [-math.inf], [-math.inf]])
                todo = todo[bounds >= floor]
            else:
                line = self._line_through(age, saddle, max(depth, _MARGIN - bound))
                self._lines = [line, *self._lines][:_KEPT_LINES]
                _read(line, near, todo[:1], logs, _ACCEPTED)
                todo = _read(line, near, todo[1:], logs, _GOOD)
        with np.errstate(over="ignore"):
            logs[1:] -= self._decay * (x - near)
        return logs

    def _chain_depth(self, depth: float) -> float:
        return depth + _EXTRA_DEPTH - self._log_success

    def _saddle(self, x: float, slope: float, depth: float, floor: float) -> _Saddle:
        """The tilt that makes `x` the mean."""
        low, high = 1 / x, math.inf
        gap = max(self._decay + slope, 0) + low  # from the pole to the tilt
        for _ in range(_MOST_STEPS):  # Newton's method on log(gap), safeguarded by bisection.
            tilt = gap - self._decay
            mean, variance, bound, log_dropped = self._tilted(x, gap, depth)
            vanishes = tilt < 0 and max(bound, log_dropped - self._log_success) < floor
            low, high = (gap, high) if mean > x else (low, gap)
            spread = math.sqrt(variance)
            near = _NEAR_NARROW_SADDLE if _PERIOD_IN_SPREADS * spread < x * 1.5 else _NEAR_SADDLE
            is_near = abs(mean - x) < near * spread
            if vanishes or is_near or math.isclose(low, high, rel_tol=1e-6):
                break
            step = math.log(mean / x) * mean / (variance * gap)
            gap *= math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))
            if not low < gap < high:
                gap = math.sqrt(low * high)
        log_transform = bound - tilt * x + self._log_success
        return _Saddle(tilt, spread, bound if vanishes else max(bound, floor), log_transform)

    def _tilted(self, x: float, gap: float, depth: float) -> tuple[float, float, float, float]:
        """At `gap` from the pole: the mean, the variance, Chernoff's log bound and the log cut."""
        tilt = gap - self._decay
        # Complex-step differentiation: a tiny step gives the mean, and a longer one the variance.
        # That must clear the rounding of the tilt, which grows beside the gap as x does.
        tiny = 1e-9 * min(gap, 1 / x)
        longer = gap * min(max(1e-3, 1e-6 * math.sqrt(self._decay * x)), 0.3)
        thetas = tilt + 1j * np.array([0, tiny, longer])
        values, log_scale, log_dropped = self._chain.transform(thetas, depth)
        mean = -values[1].imag / values[1].real / tiny
        variance = max(-2 * math.log(abs(values[2] / values[0])) / longer**2, 1e-7 * mean**2)
        bound = tilt * x + math.log(values[0].real) + log_scale - self._log_success
        return mean, variance, bound, log_dropped

    def _line_through(self, x: float, saddle: _Saddle, depth: float) -> _Line:
        """A line that serves `x`, made again with a deeper cut or a longer window if need be."""
        for _ in range(_ATTEMPTS):
            line = self._line(x, saddle, self._chain_depth(depth))
            logs, error = _evaluate(line, np.array([x]))
            too_cut = line.log_dropped > logs[:PDF].min() - _LEAST_MARGIN
            if error[0] < _GOOD and not too_cut:
                break
            if too_cut:
                depth = max(2 * depth, _MARGIN - logs[:PDF].min())
            else:
                saddle = saddle._replace(spread=saddle.spread / 1.6)
        if too_cut or not error[0] < _ACCEPTED:
            raise NotSolvable(
                "this chain is too stiff for 1e-8 at this age by either exact route; "
                "estimate it with freshpool.simulate(pool)"
            )
        return line

    def _is_narrow(self, x: float, saddle: _Saddle, depth: float) -> bool:
        """Whether Chernoff's bound shows that a period of a few spreads folds nothing onto x."""
        tilt, spread, _, log_transform = saddle
        period = _PERIOD_IN_SPREADS * spread
        if period > 2 * x:
            return False
        shift = 4 / spread
        there = self._chain.transform(np.array([tilt + shift], dtype=complex), depth)
        growth = math.log(there.values[0].real) + there.log_scale - log_transform
        return growth + shift * (x - period + 10 * spread) + _DAMPING < -40

    def _line(self, x: float, saddle: _Saddle, depth: float) -> _Line:
        tilt, spread, *_ = saddle
        nearest, reach, period = _REACH * x / _SPAN, _REACH * x, _REACH * x * _PERIOD_IN_AGES
        if self._is_narrow(x, saddle, depth):
            nearest, reach = x - _REACH_IN_SPREADS * spread, x + _REACH_IN_SPREADS * spread
            period = _PERIOD_IN_SPREADS * spread
        abscissa = tilt + _DAMPING / period
        if abs(abscissa) * reach < _LEAST_EXPONENT:
            abscissa = _LEAST_EXPONENT / reach
        omega, windows = _windows(nearest, spread, period)
        thetas = abscissa + 1j * omega.astype(complex)
        values, log_scale, log_dropped = self._chain.transform(thetas, depth)
        log_scale += math.log(values[0].real) - self._log_success
        density = values / values[0].real
        tail = (math.exp(-log_scale) - density if tilt < 0 else density) / thetas
        return _Line(
            nearest, reach, period, abscissa, tilt < 0, density, tail,
            log_scale, log_dropped - self._log_success, windows,
        )  # fmt: skip


def _windows(nearest: float, spread: float, period: float) -> tuple[Floats, Floats]:
    """The nodes ω of the trapezoid rule, and their weights under each window."""
    from scipy.special import erfc

    edge = _EDGE / nearest
    middle = _EDGES_TO_MIDDLE * math.sqrt(edge**2 + 2 / spread**2)
    omega = np.arange(0, middle + _EDGES_TO_END * edge, 2 * math.pi / period)
    windows = erfc((omega - middle * np.array([[1.0], [_CHECK_WINDOW]])) / edge) / 2
    windows[:, 0] /= 2
    return omega, windows


def _read(line: _Line, x: Floats, todo: Integers, logs: Floats, allowed: float) -> Integers:
    """Fill in the points of `todo` that `line` serves well enough, and return the others."""
    covered = np.flatnonzero((x[todo] <= line.reach) & (x[todo] >= line.nearest))
    if covered.size == 0:
        return todo
    found, error = _evaluate(line, x[todo[covered]])
    good = (error < allowed) & (line.log_dropped <= found[:PDF].min(axis=0) - _LEAST_MARGIN)
    logs[:, todo[covered[good]]] = found[:, good]
    return np.delete(todo, covered[good])


def _evaluate(line: _Line, x: Floats) -> tuple[Floats, Floats]:
    """Rows log cdf, log sf and log pdf, and their error beyond what rounding θx must bring."""
    angles = 2 * math.pi / line.period * x
    log_factor = line.abscissa * x + line.log_scale + math.log(2 / line.period)
    logs, error = np.empty((3, len(x))), np.zeros(len(x))
    small, large = (SF, CDF) if line.is_upper else (CDF, SF)
    with np.errstate(all="ignore"):
        for row, terms in ((small, line.tail), (PDF, line.density)):
            value, check = _fourier_sums(terms * line.windows, angles)
            logs[row] = np.log(value) + log_factor
            rounding = _SUM_ROUNDING * abs(terms * line.windows[0]).sum()
            doubt = (abs(value - check) + rounding) / value
            error = np.maximum(error, np.where(value > 0, doubt, math.inf))
        logs[large] = np.log1p(-np.exp(logs[small]))
    # The complement has the same absolute error. If it is no number, the error is made huge.
    error *= np.maximum(1, np.exp(np.nan_to_num(logs[small] - logs[large], nan=700)))
    return logs, error - _EXPONENT_ROUNDING * abs(line.abscissa) * line.reach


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
