"""Uniformization: the absorption time as a Poisson mixture over the steps of a discrete chain.

Only non-negative terms are added, so cdf, sf and pdf each keep their relative accuracy, and one
walk serves every x that it is long enough for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.distributions.exact import CDF, PDF, SF
from ..support.checks import Floats
from ..support.compiling import compiled
from ..support.progress import Progress
from .chain import MASS_SCALE, Chain

# A result counts once its computed error bound is under this share of it.
TOLERANCE = 2e-11
# The deepest log-probability that the scaled masses hold with digits to spare.
DEEPEST = -900.0
_CHUNK = 256  # steps between reports of progress
_LOG_SCALE = math.log(MASS_SCALE)
# About how many cells are trimmed in a long walk. Only a first guess: the bound is what counts.
_CELLS_TRIMMED = 1e8
# Poisson terms under these shares of a sum are lost in its rounding. The later ones that are left
# out count in the error bound; the earlier ones do not, so they are followed further.
_LAST_TERM, _FIRST_TERM = 1e-17, 1e-18
_LEAST_TO_UNSCALE = 1e-140  # Over MASS_SCALE, this is still a normal double.


class _Masses(NamedTuple):
    """Where a walk's mass has gone. As in `Walker`, it is scaled."""

    exits: Floats  # by step
    sure: float
    pending: float
    dropped: float


def steps_for(mean_steps: float) -> int:
    """Enough steps that a Poisson count of this mean exceeds them with chance under 1e-15."""
    return int(mean_steps + 8.2 * math.sqrt(mean_steps)) + 24


class Walk:
    """A walk cut finely enough for probabilities down to about exp(`level`). It can go on."""

    def __init__(self, chain: Chain, level: float) -> None:
        self.level, self._chain = level, chain
        self._walker = chain.walker(math.exp(level + _LOG_SCALE) * TOLERANCE / _CELLS_TRIMMED)
        self._exits = np.empty(0)
        self._sure, self._pending = 0.0, MASS_SCALE

    @property
    def steps(self) -> int:
        return len(self._exits)

    def extend(self, steps: int) -> None:
        if steps <= self.steps:
            return
        parts = [self._exits]
        with Progress("Stepping", steps - self.steps) as progress:
            for done in range(self.steps, steps, _CHUNK):
                parts.append(self._walker.advance(min(_CHUNK, steps - done)))
                progress.advance(len(parts[-1]))
        self._exits = np.concatenate(parts)
        self._sure, self._pending = self._walker.remaining()

    def settle(self, level: float) -> bool:
        """Walk on until the mass of unknown fate is nothing beside exp(`level`), if affordable."""
        with Progress("Stepping", None):
            while self._pending > math.exp(level + _LOG_SCALE) * TOLERANCE / 100:
                if self.steps >= self._chain.step_limit:
                    return False
                self.extend(self.steps + max(32, self.steps // 16))
        return True

    def logs(self, x: Floats, success: float, floor: float) -> tuple[Floats, Floats]:
        """Rows log cdf, log sf and log pdf, and the log of (error bound / error allowed)."""
        masses = _Masses(self._exits, self._sure, self._pending, self._walker.dropped)
        return _mix(masses, success, self._chain.top_rate, x, floor)


@compiled
def _log_unscaled(value: float) -> float:
    return np.log(value / MASS_SCALE) if value > _LEAST_TO_UNSCALE else np.log(value) - _LOG_SCALE


@compiled
def _tabulate(masses: _Masses) -> tuple[tuple[Floats, Floats, Floats, Floats], float]:
    """By step n, the mass that exits before it, from it on and in it, and 1 / (n + 1); all mass."""
    exits, steps = masses.exits, len(masses.exits)
    before, after, inverse = np.empty(steps), np.empty(steps), np.empty(steps)
    gone, left = 0.0, masses.sure
    for n in range(steps):
        before[n], inverse[n] = gone, 1 / (n + 1)
        gone += exits[n]
        left += exits[steps - 1 - n]
        after[steps - 1 - n] = left
    return (before, after, exits, inverse), gone + masses.sure + masses.pending + masses.dropped


@compiled
def _poisson_means(
    table: tuple[Floats, Floats, Floats, Floats], whole: float, mean: float
) -> tuple[float, float, float, float, float]:
    """The cdf, sf and pdf; a bound on the weight of the later steps left out, and their mass.

    As in Fox and Glynn's method, the weights go out from the mode and are normalised by their sum.
    """
    before, after, exits, inverse = table
    mode = min(int(mean), len(exits) - 1)
    weights = cdf = sf = pdf = 0.0
    weight, n = MASS_SCALE, mode
    while n < len(exits) and weight * whole > _LAST_TERM * min(cdf, pdf):
        weights += weight
        cdf, sf, pdf = cdf + weight * before[n], sf + weight * after[n], pdf + weight * exits[n]
        weight *= mean * inverse[n]
        n += 1
    beyond = weight * (n + 1) / (n + 1 - mean) if n + 1 > mean else math.inf  # A geometric series.
    later = after[n - 1]
    weight, ratio = MASS_SCALE, 1 / mean
    for n in range(mode - 1, -1, -1):
        weight *= (n + 1) * ratio
        if weight * whole <= _FIRST_TERM * min(sf, pdf):
            break
        weights += weight
        cdf, sf, pdf = cdf + weight * before[n], sf + weight * after[n], pdf + weight * exits[n]
    return cdf / weights, sf / weights, pdf / weights, beyond / weights, later


@compiled
def _mix(
    masses: _Masses, success: float, top_rate: float, x: Floats, floor: float
) -> tuple[Floats, Floats]:
    """See `Walk.logs`. The smaller of cdf and sf is summed, and the other is its complement."""
    _, _, pending, dropped = masses
    table, whole = _tabulate(masses)
    least = math.exp(DEEPEST + _LOG_SCALE)
    logs, excess = np.empty((3, len(x))), np.empty(len(x))
    for point in range(len(x)):
        cdf, sf, pdf, beyond, later = _poisson_means(table, whole, top_rate * x[point])
        later += pending
        share = (dropped + beyond * later) / max(pdf, least)
        if cdf < 0.5 * success * MASS_SCALE:
            share = max(share, (dropped + beyond * whole) / max(cdf, least))
            logs[CDF, point] = _log_unscaled(cdf / success)
            logs[SF, point] = np.log1p(-cdf / success / MASS_SCALE)
        else:
            error = dropped + pending + beyond * later
            share = max(share, error / sf) if sf > least else math.inf
            logs[CDF, point] = np.log1p(-sf / success / MASS_SCALE)
            logs[SF, point] = _log_unscaled(sf / success)
            if _log_unscaled((sf + error) / success) < floor:
                share = 0.0
        logs[PDF, point] = _log_unscaled(pdf / success * top_rate)
        excess[point] = np.log(share / TOLERANCE) if x[point] > 0 or pdf > 0 else -math.inf
    return logs, excess
