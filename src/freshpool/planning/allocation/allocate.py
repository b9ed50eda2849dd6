"""The best split of a pool's total rate among its sources."""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ...exact.enumerated.other_sources import others_act_as_one
from ...exact.solution import Solution, solve
from ...model.pool import Pool, require_pool
from ...model.units import number
from ...support import checks
from ...support.checks import Floats
from ...support.errors import Infeasible, InvalidInput
from ...support.progress import Progress
from ...support.table import MOST_ROWS, Table
from ..targets import PerSource, Targets, law_of, per_source
from . import convex_split
from .problem import Evaluator, Problem
from .searched_split import searched_split
from .share_curves import TOKEN_SHARE, tabulate

OBJECTIVES = ("mean", "violation", "worst", "worst_violation")


@dataclass(frozen=True, repr=False)
class Allocation:
    """A split of the total rate. Its mappings are by source name.

    Attributes:
        pool: The pool to run.
        objective: The value of what was minimised.
        rates: Each source's rate.
        shares: Each source's share of the total.
        means: Each source's mean age.
        violations: P(age > deadline), for each source with a deadline.
        starved: The sources that are best left out. They get a token share of 1e-9.
        is_global: True if the costs were checked to be convex, so that no other split is better.
            False if this is the best that a search from many starts found.
    """

    pool: Pool
    objective: float
    rates: dict[str, float]
    shares: dict[str, float]
    means: dict[str, float]
    violations: dict[str, float]
    starved: tuple[str, ...]
    is_global: bool

    def _repr_html_(self) -> str:
        columns = {"share": self.shares, "rate": self.rates, "mean age": self.means}
        columns |= {"violation": self.violations} if self.violations else {}
        rows = [
            [name, *(number(each.get(name)) for each in columns.values())]
            for name in self.pool.sources[:MOST_ROWS]
        ]
        title = f"Objective {number(self.objective)} under {self.pool.policy}"
        return Table(title, ["source", *columns], rows).html(of=len(self.rates))

    def __repr__(self) -> str:
        shares = ", ".join(f"{name} {share:.5f}" for name, share in list(self.shares.items())[:5])
        more = ", …" if len(self.shares) > 5 else ""
        return f"<Allocation: objective {self.objective:.6g}, shares {shares}{more}>"


def allocate(
    pool: Pool,
    *,
    weights: PerSource | None = None,
    objective: str = "mean",
    deadline: PerSource | None = None,
    epsilon: PerSource | None = None,
    min_rates: PerSource | None = None,
    max_rates: PerSource | None = None,
    peak: bool = False,
) -> Allocation:
    """Split the pool's total rate among its sources.

    Args:
        pool: Its rates count only through their sum.
        weights: One for each source, zero or more, used as given. Equal and adding up to 1 by
            default.
        objective: What to minimise. `"mean"`: Σ weight × mean age. `"violation"`: Σ weight ×
            P(age > deadline). `"worst"` and `"worst_violation"`: the largest such term.
        deadline: One for all sources, a sequence, or a mapping from some sources.
        epsilon: Likewise. Makes P(age > deadline) ≤ epsilon a condition.
        min_rates: Lower bounds on the rates.
        max_rates: Upper bounds on the rates.
        peak: Use the peak age throughout.

    Raises:
        Infeasible: No split meets the targets.
    """
    objective = checks.one_of("objective", str(objective).replace("-", "_"), OBJECTIVES)
    problem = _problem(
        require_pool(pool), weights, objective, deadline, epsilon, min_rates, max_rates
    )
    with Progress("Allocating", None) as progress:
        evaluator: Evaluator = _solving(pool, problem, peak, progress)
        split = partial(searched_split, evaluator=evaluator, samples=8 * len(pool.rates))
        is_global = len(pool.rates) == 1
        if others_act_as_one(pool) and not is_global:
            curves = tabulate(
                pool, np.unique(problem.deadlines[problem.deadlines > 0]).tolist(), peak
            )
            evaluator = partial(convex_split.evaluate, problem, curves)
            is_global = all(curve.is_falling_and_convex() for curve in curves.values())
            split = (
                partial(convex_split.convex_split, curves=curves)
                if is_global
                else partial(searched_split, evaluator=evaluator, samples=1000)
            )
        shares = split(problem)
        if shares is None:
            closest = split(problem.closest_to_targets())
            assert closest is not None
            if (evaluator(closest)[1] > problem.log_epsilons).any():
                raise _no_split(pool, problem, evaluator(closest)[1])
            # The targets leave a window so narrow that the first attempt missed it.
            found = None if is_global else searched_split(problem, evaluator, 0, [closest])
            shares = closest if found is None else found
        log_means, log_violations = evaluator(shares)

    def named(values: Floats, where: Any = True) -> dict[str, float]:
        chosen = np.flatnonzero(np.broadcast_to(where, values.shape))
        return {pool.sources[index]: float(values[index]) for index in chosen}

    rates = shares * math.fsum(pool.rates)
    return Allocation(
        pool=pool.with_rates(rates),
        objective=math.exp(problem.log_objective(log_means, log_violations)),
        rates=named(rates),
        shares=named(shares),
        means=named(np.exp(log_means)),
        violations=named(np.exp(log_violations), problem.deadlines > 0),
        starved=tuple(named(shares, shares < 2 * TOKEN_SHARE)),
        is_global=is_global,
    )


def _problem(
    pool: Pool,
    weights: Any,
    objective: str,
    deadline: Any,
    epsilon: Any,
    min_rates: Any,
    max_rates: Any,
) -> Problem:
    count, total = len(pool.rates), math.fsum(pool.rates)

    def vector(field: str, value: Any, check: Any, default: float) -> Floats:
        given = {} if value is None else per_source(field, value, pool, check)
        return np.array([given.get(index, default) for index in range(count)])

    weighed = vector(
        "weights", weights, checks.non_negative, 1 / count if weights is None else math.nan
    )
    if np.isnan(weighed).any():
        raise InvalidInput(
            f"weights leaves out source {pool.sources[np.isnan(weighed).argmax()]!r}: give it one, "
            "if only 0"
        )
    if not weighed.any():
        raise InvalidInput("weights are all zero, so every split is as good as another: raise one")
    deadlines, log_epsilons = (
        vector("deadline", deadline, checks.positive, math.nan),
        np.full(count, math.inf),
    )
    if epsilon is not None:
        for index, target in Targets.read(pool, deadline, epsilon, False).by_source.items():
            log_epsilons[index] = math.log(target.epsilon)
    if "violation" in objective and np.isnan(deadlines[weighed > 0]).any():
        raise InvalidInput(
            f"objective {objective!r} needs a deadline for every source with a weight"
        )
    least = np.maximum(vector("min_rates", min_rates, checks.non_negative, 0) / total, TOKEN_SHARE)
    most = np.clip(vector("max_rates", max_rates, checks.positive, total) / total, TOKEN_SHARE, 1)
    if (least > most).any() or least.sum() > 1 + 1e-12 or most.sum() < 1 - 1e-12:
        raise InvalidInput(
            f"min_rates and max_rates leave no split of the total rate {total:g}: widen them, or "
            "change the total"
        )
    return Problem(
        weighed,
        "violation" in objective,
        "worst" in objective,
        deadlines,
        log_epsilons,
        least,
        most,
    )


def _solving(pool: Pool, problem: Problem, peak: bool, progress: Progress) -> Evaluator:
    deadlines = np.nan_to_num(problem.deadlines)

    def logs(solution: Solution, index: int, deadline: float) -> tuple[float, float]:
        law = law_of(solution, index, peak)
        return math.log(law.mean()), float(law.logsf(deadline)) if deadline else 0.0

    @cache
    def logs_alone(rate: float, deadline: float) -> tuple[float, float]:
        return logs(solve(pool.replace(arrival_rate=rate)), 0, deadline)

    def evaluate(shares: Floats) -> tuple[Floats, Floats]:
        rates = shares * math.fsum(pool.rates)
        progress.advance()
        if pool.servers == math.inf:
            # The sources do not meet, so a step in one share leaves the others' figures standing.
            rows = list(map(logs_alone, rates, deadlines))
        else:
            solution = solve(pool.with_rates(rates))
            rows = [logs(solution, index, x) for index, x in enumerate(deadlines)]
        log_means, log_violations = np.array(rows).T
        return log_means, log_violations

    return evaluate


def _no_split(pool: Pool, problem: Problem, log_violations: Floats) -> Infeasible:
    index = int((log_violations - problem.log_epsilons).argmax())
    floor = math.exp(log_violations[index])
    return Infeasible(
        f"no split meets every target under {pool.policy}: the closest leaves source "
        f"{pool.sources[index]!r} at {floor:.3g}, not {math.exp(problem.log_epsilons[index]):.3g}; "
        "add servers, change the total rate, or relax a target",
        floor,
    )
