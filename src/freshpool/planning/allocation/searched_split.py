"""The best split that a search finds, where convexity cannot be counted on."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...support.checks import Floats
from ...support.errors import NotSolvable
from .problem import Evaluator, Problem

MOST_SOURCES = 20
_DESCENTS = 3
_MARGIN = 1e-7
_LOG_NEVER = -1e4


def within_bounds(problem: Problem, shares: Floats) -> Floats:
    shares = np.clip(shares, problem.least, problem.most)
    room = problem.most - shares if shares.sum() < 1 else shares - problem.least
    return shares + room * (1 - shares.sum()) / room.sum() if room.sum() > 0 else shares


def searched_split(
    problem: Problem, evaluator: Evaluator, samples: int, known: Sequence[Floats] = ()
) -> Floats | None:
    """Descend from the best of `samples` random splits and `known`. None if all miss a target."""
    from scipy.optimize import minimize

    count = len(problem.weights)
    if count > MOST_SOURCES:
        raise NotSolvable(
            "in this pool the split has to be searched for, which is done for up to "
            f"{MOST_SOURCES} "
            f"sources, not {count:,}; compare splits with freshpool.sweep"
        )
    counted, targeted = problem.weights > 0, problem.log_epsilons < np.inf

    @cache
    def cached(shares: tuple[float, ...]) -> tuple[Floats, Floats]:
        log_means, log_violations = evaluator(np.clip(shares, problem.least, problem.most))
        # A bounded age may never be late, and a descent cannot take differences of −inf.
        return log_means, np.where(log_violations > -np.inf, log_violations, _LOG_NEVER)

    def slack(shares: Floats) -> Floats:
        return (problem.log_epsilons - cached(tuple(shares))[1])[targeted]

    def rank(shares: Floats) -> tuple[float, float]:
        return max(-slack(shares).min(initial=0), 0), problem.log_objective(*cached(tuple(shares)))

    def headroom(point: Floats) -> Floats:
        """The last coordinate is a ceiling on the objective, which makes the worst case smooth."""
        logs = cached(tuple(point[:-1]))
        terms = np.log(problem.weights[counted]) + logs[problem.on_violation][counted]
        under = point[-1] - (terms if problem.on_worst else problem.log_objective(*logs))
        return np.r_[under, slack(point[:-1]) - _MARGIN]

    spread = np.random.default_rng(0).dirichlet(np.ones(count), samples)
    # Without convexity the best may lie in a corner, which random splits do not come near.
    guesses = (np.full(count, 1 / count), *np.eye(count), *spread, *known)
    starts = [within_bounds(problem, shares) for shares in guesses]
    found = sorted(starts, key=rank)[:_DESCENTS]
    for start in list(found):
        descent = minimize(
            lambda point: point[-1],
            np.r_[start, rank(start)[1]],
            method="SLSQP",
            jac="3-point",
            bounds=[*zip(problem.least, problem.most, strict=True), (None, None)],
            constraints=[
                {"type": "ineq", "fun": headroom},
                {"type": "eq", "fun": lambda point: point[:-1].sum() - 1},
            ],
            options={"ftol": 1e-13, "maxiter": 80},
        )
        found.append(within_bounds(problem, descent.x[:-1]))
    best = min(found, key=rank)
    return best if rank(best)[0] == 0 else None
