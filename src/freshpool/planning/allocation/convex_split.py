"""The best split when each source's cost is a falling, convex curve of its own share."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...support.checks import Floats, Integers
from .problem import Problem
from .share_curves import ShareCurve

Curves = Mapping[float | None, ShareCurve]
_MARGIN = 2e-8  # Targets are aimed this far inside, to outweigh the error of the curves.


def by_curve(
    problem: Problem, curves: Curves, violation: bool
) -> Iterator[tuple[ShareCurve, Integers]]:
    """Each curve with the sources that it serves."""
    for key, curve in curves.items():
        if violation and key is not None:
            yield curve, np.flatnonzero(problem.deadlines == key)
        elif not violation and key is None:
            yield curve, np.arange(len(problem.weights))


def evaluate(problem: Problem, curves: Curves, shares: Floats) -> tuple[Floats, Floats]:
    log_violations = np.zeros_like(shares)
    for curve, sources in by_curve(problem, curves, violation=True):
        log_violations[sources] = np.minimum(curve.log_cost(shares[sources]), 0)
    return curves[None].log_cost(shares), log_violations


def convex_split(problem: Problem, curves: Curves) -> Floats | None:
    """The optimum, or None if the targets cannot all be met.

    For a sum, every source off its bounds gains the same from more share. For the worst case they
    all have the same weighted cost. Either way one level is to be found, by bisection.
    """
    least = problem.least.copy()
    for curve, sources in by_curve(problem, curves, violation=True):
        sources = sources[problem.log_epsilons[sources] < np.inf]
        goal = problem.log_epsilons[sources] - _MARGIN
        if (curve.log_cost(problem.most[sources]) > goal).any():
            return None
        least[sources] = np.clip(
            curve.share_at_cost(goal, polish=True), least[sources], problem.most[sources]
        )
    if least.sum() > 1 + 1e-12:
        return None
    groups = list(by_curve(problem, curves, problem.on_violation))
    with np.errstate(divide="ignore"):
        log_weights = np.log(problem.weights)

    def shares_at(level: float) -> Floats:
        shares = least.copy()
        for curve, sources in groups:
            find = curve.share_at_cost if problem.on_worst else curve.share_at_gain
            shares[sources] = find(level - log_weights[sources])
        return np.clip(shares, least, problem.most)

    return _spend_all(shares_at, problem.most)


def _spend_all(shares_at: Callable[[float], Floats], most: Floats) -> Floats:
    low, high = -1e9, 1e9
    if shares_at(low).sum() <= 1:
        # Every source with a weight is at its upper bound; the rest goes to those with none.
        fewer, more = shares_at(low), most
    else:
        while high - low > 1e-9 * max(abs(low), 1):
            middle = float(np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
            low, high = (middle, high) if shares_at(middle).sum() > 1 else (low, middle)
        fewer, more = shares_at(high), shares_at(low)
    room = (more - fewer).sum()
    return fewer + (more - fewer) * np.clip((1 - fewer.sum()) / room, 0, 1) if room > 0 else fewer
