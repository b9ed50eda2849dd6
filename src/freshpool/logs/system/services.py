"""The law of service of each source: as seen in a log, or as given for one of arrivals only."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...model.laws import Law
from ...model.pool import Pool
from ...support.checks import Floats
from ..diagnosis import law_of


def laws_of(times: Mapping[str, Floats]) -> Law | dict[str, Law]:
    """One law for all, which more methods can solve, unless the sources show that they differ."""
    everyone = np.sort(np.concatenate(list(times.values())))
    if np.ptp(everyone) <= 1e-9 * everyone[-1] or all(
        _could_be_of(everyone, own, len(times)) for own in times.values()
    ):
        return law_of(np.concatenate(list(times.values())))
    return {name: law_of(own) for name, own in times.items()}


def _could_be_of(everyone: Floats, own: Floats, sources: int) -> bool:
    """Kolmogorov's test, at about the 1 % level for all sources together."""
    if len(own) == len(everyone):
        return True
    rarity = math.log(200 * sources)
    ordered, middle = np.sort(own), everyone[len(everyone) // 2]
    spread = math.sqrt((1 - len(own) / len(everyone)) / len(own))
    margin = 1e-9 * middle
    over, under = (
        np.searchsorted(everyone, ordered + sign * margin) / len(everyone) for sign in (-1, 1)
    )
    steps = np.arange(len(own) + 1) / len(own)
    distance = max((over - steps[:-1]).max(), (steps[1:] - under).max())
    # A few times that are all alike, and far from the rest, are evidence enough.
    is_apart = len(own) > 2 and np.ptp(own) <= margin < abs(own[0] - middle) - 0.2 * middle
    return bool(distance <= spread * math.sqrt(rarity / 2) and not is_apart)


def given_laws(sources: Sequence[str], service: Any) -> tuple[Law, ...]:
    """`service` is as in `Pool`."""
    return Pool(arrival_rate=dict.fromkeys(sources, 1.0), service=service).service_laws
