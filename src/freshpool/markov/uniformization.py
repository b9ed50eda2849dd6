"""Uniformization: the absorption time as a Poisson mixture over the steps of a discrete chain.

Only non-negative terms are added, so cdf, sf and pdf each keep their relative accuracy, and one
walk serves every x that it is long enough for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.distributions.exact import CDF, PDF, SF
from ..support.checks import Floats, Integers
from ..support.compiling import compiled, inlined
from ..support.progress import Progress
from .chain import MASS_SCALE, Chain
from .simd import WIDTH, load, repeat, total

# A result counts once its computed error bound is under this share of it.
TOLERANCE = 2e-11
# The deepest log-probability that the scaled masses hold with digits to spare.
DEEPEST = -900.0
_CHUNK = 512  # steps between reports of progress
_LOG_SCALE = math.log(MASS_SCALE)
# About how many cells are trimmed in a long walk. Only a first guess: the bound is what counts.
_CELLS_TRIMMED = 1e8
# Poisson terms under these shares of a sum are lost in its rounding. The later ones that are left
# out count in the error bound; the earlier ones do not, so they are followed further.
_LAST_TERM, _FIRST_TERM = 1e-17, 1e-18
# A walk that stops early counts the steps that it left out this many times, and so loses no digit.
_SHORT_WALK_CAUTION = 2000.0
_LEAST_TO_UNSCALE = 1e-140  # Over MASS_SCALE, this is still a normal double.


class _Masses(NamedTuple):
    """Where a walk's mass has gone. As in `Walker`, it is scaled."""

    exits: Floats  # by step
    sure: float
    pending: float
    dropped: float


class _Table(NamedTuple):
    """By step n, the mass that exits before it, from it on and in it."""

    before: Floats
    after: Floats
    exits: Floats
    factor: Floats  # (n + WIDTH)! / n!
    inverse: Floats  # of `factor`
    whole: float  # all mass


def steps_for(mean_steps: float) -> int:
    """Enough steps that a Poisson count of this mean exceeds them with chance under 1e-15."""
    return int(mean_steps + 8.2 * math.sqrt(mean_steps)) + 24


def fewest_steps_for(mean_steps: float) -> int:
    """The same, with no margin."""
    return int(mean_steps + 8 * math.sqrt(mean_steps)) + 12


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
        """To at least `steps`. They are mixed as vectors, so they come in whole ones."""
        if steps <= self.steps:
            return
        steps += -steps % WIDTH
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

    def logs(
        self, x: Floats, success: float, floor: float, is_short: bool = False
    ) -> tuple[Floats, Integers]:
        """Rows log cdf, log sf and log pdf, and the points whose error bound is too large."""
        masses = _Masses(self._exits, self._sure, self._pending, self._walker.dropped)
        caution = _SHORT_WALK_CAUTION if is_short else 1.0
        return _mix(masses, success, self._chain.top_rate, x, floor, caution)


@compiled
def _log_unscaled(value: float) -> float:
    return np.log(value / MASS_SCALE) if value > _LEAST_TO_UNSCALE else np.log(value) - _LOG_SCALE


@compiled
def _tabulate(masses: _Masses) -> _Table:
    exits, steps = masses.exits, len(masses.exits)
    before, after = np.empty(steps), np.empty(steps)
    factor, inverse = np.empty(steps), np.empty(steps)
    gone, left = 0.0, masses.sure
    for n in range(steps):
        before[n] = gone
        gone += exits[n]
        left += exits[steps - 1 - n]
        after[steps - 1 - n] = left
        product = 1.0
        for later in range(n + 1, n + WIDTH + 1):
            product *= later
        factor[n], inverse[n] = product, 1 / product
    whole = gone + masses.sure + masses.pending + masses.dropped
    return _Table(before, after, exits, factor, inverse, whole)


@inlined
def _poisson_means(
    table: _Table, mean: float, lanes: Floats
) -> tuple[float, float, float, float, float]:
    """The cdf, sf and pdf; a bound on the weight of the later steps left out, and their mass.

    As in Fox and Glynn's method, the weights go out from the mode and are normalised by their sum.
    They go a vector at a time, and the first lane alone, a lower bound, tells when to stop.
    """
    before, after, exits, factor, inverse, whole = table
    mode = min(int(mean), len(exits) - 1) // WIDTH * WIDTH
    lead = MASS_SCALE
    for lane in range(WIDTH):
        lanes[lane] = lead
        lead *= mean / (mode + lane + 1)
    root = mean ** (WIDTH // 2)  # Its square may underflow where a weight times that does not.
    weights = cdf = sf = pdf = repeat(0.0)
    first_cdf = first_pdf = 0.0
    weight, lead, n = load(lanes, 0), MASS_SCALE, mode
    while n < len(exits) and (n <= mean or lead * whole > _LAST_TERM * min(first_cdf, first_pdf)):
        weights, cdf = weights + weight, cdf + weight * load(before, n)
        sf, pdf = sf + weight * load(after, n), pdf + weight * load(exits, n)
        first_cdf, first_pdf = first_cdf + lead * before[n], first_pdf + lead * exits[n]
        weight = weight * repeat(root) * (repeat(root) * load(inverse, n))
        lead, n = lead * root * (root * inverse[n]), n + WIDTH
    later, unwalked = after[n - 1], 0.0
    while n >= len(exits) and (n <= mean or lead > _LAST_TERM * MASS_SCALE) and lead < math.inf:
        # Steps past the end of a short walk have weight too.
        unwalked, lead, n = unwalked + lead, lead * mean / (n + 1), n + 1
    beyond = lead * (n + 1) / (n + 1 - mean) if n + 1 > mean else math.inf  # A geometric series.
    beyond += unwalked
    weight, lead, n = load(lanes, 0), MASS_SCALE, mode
    first_sf, fall = total(sf), 1 / root**2
    while n > 0 and lead * whole > _FIRST_TERM * min(first_sf, first_pdf):
        n -= WIDTH
        weight, lead = weight * (repeat(fall) * load(factor, n)), lead * (fall * factor[n])
        weights, cdf = weights + weight, cdf + weight * load(before, n)
        sf, pdf = sf + weight * load(after, n), pdf + weight * load(exits, n)
        first_sf, first_pdf = first_sf + lead * after[n], first_pdf + lead * exits[n]
    scale = total(weights) + unwalked
    return total(cdf) / scale, total(sf) / scale, total(pdf) / scale, beyond / scale, later


@compiled
def _mix(
    masses: _Masses, success: float, top_rate: float, x: Floats, floor: float, caution: float
) -> tuple[Floats, Integers]:
    """See `Walk.logs`. The smaller of cdf and sf is summed, and the other is its complement."""
    _, _, pending, dropped = masses
    table, lanes = _tabulate(masses), np.empty(WIDTH)
    least = math.exp(DEEPEST + _LOG_SCALE)
    logs, failed, failures = np.empty((3, len(x))), np.empty(len(x), dtype=np.int64), 0
    for point in range(len(x)):
        cdf, sf, pdf, beyond, later = _poisson_means(table, top_rate * x[point], lanes)
        later, beyond = later + pending, beyond * caution
        share = (dropped + beyond * later) / max(pdf, least)
        if cdf < 0.5 * success * MASS_SCALE:
            share = max(share, (dropped + beyond * table.whole) / max(cdf, least))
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
        if not share <= TOLERANCE and (x[point] > 0 or pdf > 0):
            failed[failures] = point
            failures += 1
    return logs, failed[:failures]
