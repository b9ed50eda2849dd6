"""The best split that a search by simulation finds. All splits get the same random numbers."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.overload import require_steady
from ...model.pool import Pool
from ...simulation.simulate import ShortRunWarning, simulate
from ...support.checks import Floats
from ...support.errors import NeverDelivered, Overloaded
from ..estimated.search import give_up
from ..judge import Judge, Verdict
from ..refusals import more_capacity, under
from ..targets import Target, Targets
from .problem import Problem
from .searched_split import within_bounds

_SEARCH_UPDATES, _FINAL_UPDATES, _UPDATES_A_SOURCE = 2**17, 2**20, 500
_PRECISION = 0.1
_STEPS = (0.8, 0.4, 0.2, 0.1, 0.05)  # in the log of a share
_MOST_SPLITS = 40  # for each step
_LEVELLINGS = 8

Mask = NDArray[np.bool_]


class Figures(NamedTuple):
    """A column for each source; the rows are the estimates and the ends of their intervals."""

    means: Floats
    violations: Floats

    def objective(self, problem: Problem) -> tuple[float, float, float]:
        """Adding up the ends allows for any dependence between the sources."""
        with np.errstate(divide="ignore"):
            rows = zip(np.log(self.means), np.log(self.violations), strict=True)
            value, low, high = (math.exp(problem.log_objective(*row)) for row in rows)
        return value, low, high


def figures_of(
    pool: Pool, problem: Problem, peak: bool, seed: int, updates: int = _FINAL_UPDATES
) -> Figures:
    """A source that was not delivered has an infinite mean."""
    count, timed = len(pool.rates), np.flatnonzero(problem.deadlines > 0).tolist()
    means = np.tile([[math.inf], [0], [math.inf]], count)
    violations = np.tile([[1.0], [0], [1]], count)
    # Even if each update were delivered at once, a slow source would be this old.
    means[1] = 0.5 / np.array(pool.rates)
    if not peak:
        violations[1] = np.maximum(1 - np.nan_to_num(problem.deadlines) * pool.rates, 0)
    updates = max(updates, _UPDATES_A_SOURCE * count * updates // _SEARCH_UPDATES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortRunWarning)  # They show in the intervals.
            run = simulate(pool, updates, seed, deadlines=problem.deadlines[timed])
    except Overloaded:
        return Figures(means, violations)
    if run.interrupted:
        raise KeyboardInterrupt
    vague = {}
    for index in filter(run.has_age, range(count)):
        law, deadline = run.peak_aoi(index) if peak else run.aoi(index), problem.deadlines[index]
        means[:, index] = law.mean(), *law.mean_interval()
        if deadline > 0:
            value, low, high = violations[:, index] = law.sf(deadline), *law.sf_interval(deadline)
            matters = problem.on_violation or math.log(high) > problem.log_epsilons[index]
            if high - low > value and (matters or updates >= _FINAL_UPDATES):
                vague[index] = Target(deadline, 1.0)
    if vague:
        rare = Judge(Targets(vague, peak), "simulate", seed)(pool)
        for index, figure in rare.refine_each(2 * _PRECISION, 8 * updates).figures.items():
            if figure.high - figure.low < np.ptp(violations[1:, index]):
                violations[:, index] = figure[:3]
    return Figures(means, violations)


def estimated_split(pool: Pool, problem: Problem, peak: bool, seed: int) -> tuple[Floats, Figures]:
    """The shares, and their figures from other random numbers than those that chose them."""
    total, search = math.fsum(pool.rates), _SplitSearch(pool, peak, seed)
    shares = search.best(problem)
    proven: dict[int, tuple[float, float, float]] = {}
    if (problem.log_epsilons < math.inf).any():
        shares, proven = _shown_to_meet(search, problem, shares)
    chosen = pool.with_rates(shares * total)
    require_steady(chosen)
    figures = figures_of(chosen, problem, peak, seed + 1)
    for index, figure in proven.items():
        figures.violations[:, index] = figure
    if figures.objective(problem)[0] == math.inf:
        lost = pool.sources[int(np.argmax((figures.means[0] == math.inf) & (problem.weights > 0)))]
        raise NeverDelivered(
            f"at the best split found, source {lost!r} is never delivered{under(pool)}, so it has "
            f"no mean age: {more_capacity(pool)}, lower the total rate, or change the policy"
        )
    return shares, figures


def _shown_to_meet(
    search: "_SplitSearch", problem: Problem, best: Floats
) -> tuple[Floats, dict[int, tuple[float, float, float]]]:
    """`best`, moved towards the split that is safest for the targets until it meets them."""
    targeted = np.flatnonzero(problem.log_epsilons < math.inf).tolist()
    targets = {n: Target(problem.deadlines[n], math.exp(problem.log_epsilons[n])) for n in targeted}
    judge = Judge(Targets(targets, search.peak), "simulate", search.seed + 1)

    def splits() -> Iterator[tuple[Floats, float]]:
        yield best, _PRECISION / 2
        safest = search.best(problem.closest_to_targets())
        yield from ((best + part * (safest - best), _PRECISION / 2) for part in (0.1, 0.25, 0.5))
        yield safest, 0.0

    for shares, finest in splits():
        candidate = judge(search.pool_at(shares)).refine()
        if candidate.decide(finest) is Verdict.MET:
            return shares, {index: figure[:3] for index, figure in candidate.figures.items()}
    remedy = f"{more_capacity(search.pool)}, change the total rate, or relax a target"
    give_up(candidate, search.seed, "split", "at the closest split", remedy)


class _SplitSearch:
    def __init__(self, pool: Pool, peak: bool, seed: int) -> None:
        self.pool, self.peak, self.seed = pool, peak, seed

    def pool_at(self, shares: Floats) -> Pool:
        return self.pool.with_rates(shares * math.fsum(self.pool.rates))

    def best(self, problem: Problem) -> Floats:
        """From the best of a few rules of thumb, move one kind of source at a time."""
        seen: dict[tuple[float, ...], Figures] = {}

        def figures(shares: Floats) -> Figures:
            key = tuple(shares.round(12))
            if key not in seen:
                pool = self.pool_at(shares)
                seen[key] = figures_of(pool, problem, self.peak, self.seed, _SEARCH_UPDATES)
            return seen[key]

        def rank(shares: Floats) -> tuple[float, float]:
            found = figures(shares)
            with np.errstate(divide="ignore"):
                excess = np.log(found.violations[0]) - problem.log_epsilons
            return max(excess.max(), 0), found.objective(problem)[0]

        kinds, shares = self._kinds(problem), min(self._starts(problem), key=rank)
        if len(kinds) == 1:
            return shares
        levelled = shares
        for turn in range(_LEVELLINGS * problem.on_worst):
            levelled = _levelled(problem, levelled, figures(levelled), kinds, 0.85**turn)
            shares = min(shares, levelled, key=rank)
        for step in _STEPS:
            most, before = len(seen) + _MOST_SPLITS, None
            while shares is not before and len(seen) < most:
                before = shares
                for kind in sorted(kinds, key=lambda kind: -before[kind].sum())[
                    : _MOST_SPLITS // 2
                ]:
                    moves = (_scaled(problem, shares, np.exp(by * kind)) for by in (step, -step))
                    shares = min(shares, *moves, key=rank)
        return shares

    def _kinds(self, problem: Problem) -> list[Mask]:
        """A mask for each set of sources that are alike, and so get one share."""
        pool, columns = self.pool, np.nan_to_num(np.c_[problem.weights, *problem[3:]])
        keys = [
            (*row, law, index * (pool.preempt == "priority"))
            for index, (row, law) in enumerate(zip(columns, pool.source_kinds, strict=True))
        ]
        labels = {key: label for label, key in enumerate(dict.fromkeys(keys))}
        labelled = np.array([labels[key] for key in keys])
        return [labelled == label for label in labels.values()]

    def _starts(self, problem: Problem) -> Iterator[Floats]:
        """Where age goes as 1 / rate, the best shares go as the root of weight / service time."""
        is_wanted = (problem.weights > 0) | (problem.log_epsilons < math.inf)
        weights = np.where(problem.weights > 0, problem.weights, problem.weights.max()) * is_wanted
        times = np.clip([law.mean() for law in self.pool.service_laws], 1e-100, 1e100)
        for shares in (is_wanted, weights, *(weights**0.5 / times**by for by in (0, 0.5, 1, 4))):
            yield within_bounds(problem, shares / shares.sum())


def _scaled(problem: Problem, shares: Floats, factors: Floats) -> Floats:
    return within_bounds(problem, shares * factors / (shares @ factors))


def _levelled(
    problem: Problem, shares: Floats, figures: Figures, kinds: list[Mask], damping: float
) -> Floats:
    """Towards equal weighted costs, which moves of one source at a time cannot reach."""
    costs = (figures.violations if problem.on_violation else figures.means)[0]
    logs = np.log(np.clip(costs, 1e-300, 1e300))
    # A mean goes about as 1 / rate, and a violation as exp(−rate).
    slope = max(-np.median(logs), 1) if problem.on_violation else 1.0
    counted = problem.weights > 0
    terms = logs + np.log(np.where(counted, problem.weights, 1))
    for kind in kinds:
        terms[kind] = terms[kind].mean()
    moves = np.clip((terms - terms[counted].mean()) / slope, -1, 1) * counted
    return _scaled(problem, shares, np.exp(damping * moves))
