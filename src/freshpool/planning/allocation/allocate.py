"""The best split of a pool's total rate among its sources."""

import math
from collections.abc import Container
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...exact.enumerated.other_sources import others_act_as_one
from ...exact.solution import Solution, solve
from ...model.overload import require_steady
from ...model.pool import Pool, require_pool
from ...model.units import number, rate_text
from ...simulation.simulate import seed_from
from ...support import checks
from ...support.checks import Floats
from ...support.errors import Infeasible, InvalidInput, NotSolvable, Overloaded
from ...support.progress import Progress
from ...support.table import MOST_ROWS, Table
from ..judge import averages_over_offsets
from ..refusals import chance_text, more_capacity, under
from ..stretches import pool_and_method, warn_beyond_reach
from ..targets import PerSource, Targets, law_of, per_source, with_sources
from . import convex_split
from .estimated_split import estimated_split, figures_of
from .problem import Evaluator, Problem
from .searched_split import searched_split
from .share_curves import TOKEN_SHARE, tabulate

OBJECTIVES = ("mean", "violation", "worst", "worst_violation")
_LOG_ENDLESS = 600.0  # stands for the mean age of an overloaded pool
Interval = tuple[float, float]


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
        method: `"exact"` or `"simulate"`. The fields below are None for an exact split.
        seed: Pass it as `rng` to get this split again.
        objective_interval: The 95 % interval of `objective`.
        mean_intervals: Those of `means`. A source that the run never delivered has a mean of inf.
        violation_intervals: Those of `violations`.
        aligned: Where `objective` is an average over random offsets, its value and the ends of
            its interval if all sources start at the same instant.
    """

    pool: Pool
    objective: float
    rates: dict[str, float]
    shares: dict[str, float]
    means: dict[str, float]
    violations: dict[str, float]
    starved: tuple[str, ...]
    is_global: bool
    _: KW_ONLY
    method: str = "exact"
    seed: int | None = None
    objective_interval: Interval | None = None
    mean_intervals: dict[str, Interval] | None = None
    violation_intervals: dict[str, Interval] | None = None
    aligned: tuple[float, float, float] | None = None

    def _repr_html_(self) -> str:
        columns = {"share": self.shares, "rate": self.rates, "mean age": self.means}
        columns |= {"violation": self.violations} if self.violations else {}
        intervals = {"mean age": self.mean_intervals, "violation": self.violation_intervals}

        def cell(column: str, name: str) -> str:
            return number(columns[column].get(name)) + _beside(
                (intervals.get(column) or {}).get(name)
            )

        rows = [
            [name, *(cell(column, name) for column in columns)]
            for name in self.pool.sources[:MOST_ROWS]
        ]
        objective = number(self.objective) + _beside(self.objective_interval)
        title = f"Objective {objective} under {self.pool.policy}"
        return Table(title, ["source", *columns], rows).html(of=len(self.rates))

    def __repr__(self) -> str:
        shares = ", ".join(f"{name} {share:.5f}" for name, share in list(self.shares.items())[:5])
        more = ", …" if len(self.shares) > 5 else ""
        objective = f"{self.objective:.6g}{_beside(self.objective_interval)}"
        return f"<Allocation: objective {objective}, shares {shares}{more}>"


def _beside(ends: Interval | None) -> str:
    return f" (95 % interval {number(ends[0])} to {number(ends[1])})" if ends else ""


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
    method: str = "auto",
    rng: Any = None,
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
        method: `"exact"`, `"simulate"`, or `"auto"`, which is exact where there is a method.
        rng: A seed or a NumPy generator, for estimates.

    Raises:
        Infeasible: No split meets the targets.
    """
    objective = checks.one_of("objective", str(objective).replace("-", "_"), OBJECTIVES)
    problem = _problem(
        require_pool(pool), weights, objective, deadline, epsilon, min_rates, max_rates
    )
    (pool, method), seed = pool_and_method(pool, method), seed_from(rng)
    warn_beyond_reach(pool, dict(enumerate(np.exp(problem.log_epsilons))))
    if len(pool.distinct_laws) == 1:
        require_steady(pool)  # No split changes the load.
    if method != "simulate":
        try:
            return _exact_allocation(pool, problem, peak)
        except NotSolvable as error:
            if method == "exact" or isinstance(error, Overloaded):
                raise
    with Progress("Allocating", None):
        return _estimated_allocation(pool, problem, bool(peak), seed)


def _estimated_allocation(pool: Pool, problem: Problem, peak: bool, seed: int) -> Allocation:
    shares, figures = estimated_split(pool, problem, peak, seed)
    objective, low, high = figures.objective(problem)
    plan = _allocation(pool, problem, shares, objective, figures.means[0], figures.violations[0])
    aligned = None
    if averages_over_offsets(pool):
        together = plan.pool.replace(offsets="aligned")
        aligned = figures_of(together, problem, peak, seed).objective(problem)

    def intervals(rows: Floats, names: Container[str]) -> dict[str, Interval]:
        ends = zip(pool.sources, *rows[1:].tolist(), strict=True)
        return {name: (low, high) for name, low, high in ends if name in names}

    return replace(
        plan,
        method="simulate",
        seed=seed,
        objective_interval=(low, high),
        mean_intervals=intervals(figures.means, plan.means),
        violation_intervals=intervals(figures.violations, plan.violations),
        aligned=aligned,
    )


def _exact_allocation(pool: Pool, problem: Problem, peak: bool) -> Allocation:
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
    objective = math.exp(problem.log_objective(log_means, log_violations))
    plan = _allocation(pool, problem, shares, objective, np.exp(log_means), np.exp(log_violations))
    require_steady(plan.pool)
    return replace(plan, is_global=is_global)


def _allocation(
    pool: Pool,
    problem: Problem,
    shares: Floats,
    objective: float,
    means: Floats,
    violations: Floats,
) -> Allocation:
    def named(values: Floats, where: Any = True) -> dict[str, float]:
        chosen = np.flatnonzero(np.broadcast_to(where, values.shape))
        return {pool.sources[index]: float(values[index]) for index in chosen}

    rates = shares * math.fsum(pool.rates)
    return Allocation(
        pool=pool.with_rates(rates),
        objective=objective,
        rates=named(rates),
        shares=named(shares),
        means=named(means),
        violations=named(violations, problem.deadlines > 0),
        starved=tuple(named(shares, shares < 2 * TOKEN_SHARE)),
        is_global=len(pool.rates) == 1,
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
        raise InvalidInput("weights must not be all zero, or any split would do: raise one")
    deadlines, log_epsilons = (
        vector("deadline", deadline, checks.positive, math.nan),
        np.full(count, math.inf),
    )
    if epsilon is not None:
        for index, target in Targets.read(pool, deadline, epsilon, False).by_source.items():
            log_epsilons[index] = math.log(target.epsilon)
    if "violation" in objective and np.isnan(deadlines[weighed > 0]).any():
        raise InvalidInput(
            f"objective={objective!r} needs a deadline for every source with a weight"
        )
    least = np.maximum(vector("min_rates", min_rates, checks.non_negative, 0) / total, TOKEN_SHARE)
    most = np.clip(vector("max_rates", max_rates, checks.positive, total) / total, TOKEN_SHARE, 1)
    if (least > most).any() or least.sum() > 1 + 1e-12 or most.sum() < 1 - 1e-12:
        raise InvalidInput(
            f"min_rates and max_rates leave no split of the total rate {rate_text(total, 6)}: "
            "widen them, or change the total"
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
    def logs_alone(like: int, rate: float, deadline: float) -> tuple[float, float]:
        return logs(solve(with_sources(pool, like, rate)), 0, deadline)

    firsts = [pool.service_laws.index(law) for law in pool.service_laws]

    def evaluate(shares: Floats) -> tuple[Floats, Floats]:
        rates = shares * math.fsum(pool.rates)
        progress.advance()
        if pool.capacity == math.inf:
            # The sources do not meet, so a step in one share leaves the others' figures standing.
            rows = list(map(logs_alone, firsts, rates, deadlines))
        else:
            try:
                solution = solve(pool.with_rates(rates))
            except Overloaded:
                return np.full_like(rates, _LOG_ENDLESS), np.zeros_like(rates)
            rows = [logs(solution, index, x) for index, x in enumerate(deadlines)]
        log_means, log_violations = np.array(rows).T
        return log_means, log_violations

    return evaluate


def _no_split(pool: Pool, problem: Problem, log_violations: Floats) -> Infeasible:
    index = int((log_violations - problem.log_epsilons).argmax())
    floor, epsilon = math.exp(log_violations[index]), math.exp(problem.log_epsilons[index])
    return Infeasible(
        f"no split meets every target{under(pool)}: the closest leaves source "
        f"{pool.sources[index]!r} at {chance_text(floor)}, not {chance_text(epsilon)}; "
        f"{more_capacity(pool)}, change the total rate, or relax a target",
        floor,
    )
