"""How many updates of one periodic source are in service, if each finds a server."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.laws import Empirical, Law
from ...support.checks import Floats
from ..family import refusal
from ..service_curves.choice import curves_of
from ..service_curves.curves import SmoothCurves
from .piecewise_age import SAME_INSTANT

# The work at each phase is the square of the number of updates that may or may not be in service.
_MOST_IN_DOUBT, _MOST_WORK = 500, 1e9


def in_periods(times: ArrayLike, rate: float) -> Floats:
    """A time that is a whole number of periods but for rounding is made so."""
    periods = np.multiply(times, rate)
    whole = np.round(periods)
    return np.where(abs(periods - whole) <= SAME_INSTANT * whole, whole, periods)


def source_occupancy(law: Law, rate: float, discards: bool) -> Floats:
    curves = curves_of(law)
    shortest, furthest = in_periods([curves.shortest, curves.longest], rate)
    # The newest `sure` updates are in service at every phase; those of these ages may be.
    sure, ages = math.floor(shortest), np.arange(math.floor(shortest), math.ceil(furthest))
    kinks = in_periods(curves.kinks, rate)
    edges = np.unique(np.r_[0, kinks % 1, 1])
    if len(ages) > _MOST_IN_DOUBT or len(edges) * len(ages) ** 2 > _MOST_WORK:
        raise refusal(
            f"a periodic source's occupancy is solved for service times that span up to "
            f"{_MOST_IN_DOUBT} periods, or fewer if there are many distinct ones"
        )
    if isinstance(law, Empirical):
        done = np.r_[0, law.counts.cumsum()] / len(law.samples)
        chances = np.zeros(len(ages) + 1)
        for part in np.array_split(np.arange(len(edges) - 1), 1 + len(edges) // 2000):
            phases = (edges[part] + edges[part + 1]) / 2
            cdf = done[np.searchsorted(kinks, ages[:, None] + phases, side="right")]
            chances += _counts(cdf, 1 - cdf, discards) @ (edges[part + 1] - edges[part])
    else:
        assert isinstance(curves, SmoothCurves)
        chances = _averaged_counts(curves, rate, ages, edges, discards)
    return np.pad(chances, (sure, 0))


def _averaged_counts(
    curves: SmoothCurves, rate: float, ages: ArrayLike, edges: Floats, discards: bool
) -> Floats:
    from scipy.integrate import quad_vec

    def counts(phase: float, scale: Any = 1.0) -> Floats:
        times = np.add(ages, phase) / rate
        cdf, sf = np.exp([curves.log_cdf(times), curves.log_sf(times)])
        return _counts(cdf[:, None], sf[:, None], discards)[:, 0] / scale

    average = partial(quad_vec, a=0, b=1, points=edges[1:-1], norm="max", limit=2000)
    # Scaling by a first estimate makes the tolerance relative for every entry.
    scale = np.maximum(average(counts, epsrel=1e-3)[0], 1e-290)
    scaled, error = average(partial(counts, scale=scale), epsrel=1e-9)
    if not error < 1e-8:
        raise refusal("the service law's cdf is too rough to give the occupancy")
    return scaled * scale


def _counts(cdf: Floats, sf: Floats, discards: bool) -> Floats:
    """The law of how many of some updates are in service: a row each, the newest first."""
    if discards:
        ones = np.ones((1, cdf.shape[1]))
        return np.r_[ones, sf.cumprod(axis=0)] * np.r_[cdf, ones]
    chances = np.zeros((len(cdf) + 1, cdf.shape[1]))
    chances[0] = 1
    for n in range(len(cdf)):
        staying = chances[: n + 1] * sf[n]
        chances[: n + 1] *= cdf[n]
        chances[1 : n + 2] += staying
    return chances
