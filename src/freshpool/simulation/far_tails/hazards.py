"""Laws as tables of the cumulative hazard H = −log P(duration > t), which kernels can read.

A duration is the time at which H reaches a standard exponential number. So one table gives far
tails, draws, and draws of what is left after some time has passed.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.laws import Empirical, Law
from ...support.checks import Floats, Integers
from ...support.compiling import step

TOLERANCE = 1e-5  # of H, or relative to it where it is over 1
IMPOSSIBLE = 1000.0  # An H whose chance is zero in floating point.
NEVER = 1e300
_FIRST_KNOTS = np.r_[0, 2.0 ** np.arange(-30, 70, 0.5)]  # in means
_OFF_CENTRE = 0.382  # A midpoint could lie on the chord of an even staircase.
_MOST_KNOTS = 2**16
_NOISE = 1e-11  # Under this, an `sf` that is 1 − cdf is too ragged to follow.


class Unsuitable(Exception):
    """Particles cannot serve this pool."""


class Hazards(NamedTuple):
    """H is linear between knots. Those of law n run from `first[n]` to `first[n + 1]`."""

    times: Floats
    hazards: Floats
    first: Integers

    @classmethod
    def of(cls, laws: Sequence[Law]) -> "Hazards":
        times, hazards = zip(*map(_knots, laws), strict=True)
        first = np.cumsum([0, *map(len, times)])
        return cls(np.concatenate(times), np.concatenate(hazards), first)


def _hazard(law: Law, times: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        hazards = -np.log(np.clip(law.sf(times), 0, 1))
    if np.isnan(hazards).any():
        raise Unsuitable
    return np.minimum(hazards, IMPOSSIBLE)


@lru_cache(maxsize=64)
def _knots(law: Law) -> tuple[Floats, Floats]:
    if law.exponential_rate:
        times, hazards = np.array([IMPOSSIBLE / law.exponential_rate]), np.array([IMPOSSIBLE])
    elif isinstance(law, Empirical):
        times, hazards = law.values.repeat(2), np.r_[0, _hazard(law, law.values).repeat(2)[:-1]]
    else:
        times, hazards = _refined(law)
    return np.r_[0, times, NEVER], np.r_[0, hazards, IMPOSSIBLE]


def _refined(law: Law) -> tuple[Floats, Floats]:
    """Split each panel until H lies on its chord, or it is as narrow as a jump."""
    if not 0 < law.mean() < np.inf:
        raise Unsuitable
    times = _FIRST_KNOTS * law.mean()
    hazards = _hazard(law, times)
    is_open = np.diff(hazards) > 0
    while (panels := np.flatnonzero(is_open)).size:
        if len(times) > _MOST_KNOTS:
            if hazards[panels[0]] < -np.log(_NOISE):
                raise Unsuitable
            break
        inside = times[panels] + _OFF_CENTRE * np.diff(times)[panels]
        found = _hazard(law, inside)
        error = abs(hazards[panels] + _OFF_CENTRE * np.diff(hazards)[panels] - found)
        is_wide = np.diff(times)[panels] > 1e-12 * (law.mean() + inside)
        is_open[panels] = (error > TOLERANCE * np.maximum(found, 1)) & is_wide
        is_open = np.insert(is_open, panels + 1, is_open[panels])
        times, hazards = np.insert(times, panels + 1, inside), np.insert(hazards, panels + 1, found)
    return times, np.maximum.accumulate(hazards)


@step
def _interpolate(known: Floats, sought: Floats, first: int, end: int, value: float) -> float:
    """From the last knot at or under `value`, found by a binary search with no branches."""
    count = end - first - 1
    while count > 1:
        half = count >> 1
        first += half * (known[first + half] <= value)
        count -= half
    share = (value - known[first]) / (known[first + 1] - known[first])
    return sought[first] + min(share, 1.0) * (sought[first + 1] - sought[first])


@step
def hazard_at(laws: Hazards, law: int, time: float) -> float:
    if time < 0:
        return 0.0
    return _interpolate(laws.times, laws.hazards, laws.first[law], laws.first[law + 1], time)


@step
def time_at(laws: Hazards, law: int, hazard: float) -> float:
    hazard = min(hazard, IMPOSSIBLE - 1)
    return _interpolate(laws.hazards, laws.times, laws.first[law], laws.first[law + 1], hazard)
