"""Service that is slow for many updates in a row, and what that says of those not served."""

import math

import numpy as np

from ...support.checks import Floats
from .evidence import BEYOND_CHANCE

_SLOW_SHARES = (0.5, 0.1, 0.02)
# How much likelier an update is to be slow after a slow one, and the least ratio that is slow.
_LIKELIER, _SLOWER = 0.25, 1.2
_NEIGHBOURS = 2  # on each side


def comes_in_spells(times: Floats) -> bool:
    """Of one source's service times, in order. A correlation would miss spells that are rare."""
    for share in _SLOW_SHARES if len(times) > 1 else ():
        is_slow = times > np.quantile(times, 1 - share)
        slow, pairs = is_slow.sum(), (is_slow[1:] & is_slow[:-1]).sum()
        expected = slow * share
        chance = BEYOND_CHANCE * (math.sqrt(expected) + 1)
        is_clear = pairs - expected > max(_LIKELIER * slow, chance)
        if is_clear and times[is_slow].mean() > _SLOWER * times[~is_slow].mean():
            return True
    return False


def filled_from_neighbours(times: Floats, rng: np.random.Generator) -> Floats:
    """Each NaN takes one of the nearest known times.

    A pool drops most while it is slow, so draws from the whole log would thin the spells out.
    """
    lacks = np.isnan(times)
    known, filled = times[~lacks], times.copy()
    places = (~lacks).cumsum()[lacks] + rng.integers(-_NEIGHBOURS, _NEIGHBOURS, lacks.sum())
    filled[lacks] = known[np.clip(places, 0, len(known) - 1)]
    return filled
