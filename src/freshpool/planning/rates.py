"""The lowest rates that meet a target.

A faster source is not always fresher: under NP the violation probability dips and rises again, and
under preemption a fast source may stop finishing at all. So rates are searched upward from a bound
that is surely too low, and every dip is looked into.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..model.errors import Infeasible, NotSolvable
from ..model.laws import Empirical
from ..model.pool import Pool, require_pool
from ..model.progress import Progress
from .targets import PerSource, Target, TargetPlan, Targets, by_name
from .window import first_crossing

_FINE_STEP = 1.12
_MOST_LOAD = 1e7  # times the pool's capacity; by then the violation has reached its limit
_MOST_ROUNDS = 200
_MOST_CLIFFS = 20  # in one step of the grid; among more, each is slight
# Sources that interfere are aimed this far inside their targets, so that all end up inside.
_MARGIN = 1e-8


@dataclass(frozen=True, repr=False)
class RatePlan(TargetPlan):
    """The lowest rates that meet the targets, with `pool`, `violation` and `violations`.

    Attributes:
        rates: The rate of each source, by name.
    """

    rates: dict[str, float]


def min_rate(
    pool: Pool, *, deadline: PerSource, epsilon: PerSource, peak: bool = False
) -> RatePlan:
    """The lowest rate for each source with P(age > deadline) ≤ epsilon.

    A source with no target keeps its rate; the given rates of the others are ignored.

    Args:
        pool: Everything else about the pool.
        deadline: One for all sources, a sequence, or a mapping from some sources.
        epsilon: Likewise.
        peak: Put the target on the peak age.

    Raises:
        Infeasible: No rates are enough. `.floor` is the best violation probability found.
    """
    targets = Targets.read(require_pool(pool), deadline, epsilon, peak)
    planned = lowest_rates(pool, targets)
    achieved = targets.violations(planned)
    rates = dict(zip(planned.sources, planned.rates, strict=True))
    return RatePlan(
        planned, achieved[targets.tightest(achieved)], by_name(pool, achieved), targets, rates
    )


def lowest_rates(pool: Pool, targets: Targets) -> Pool:
    """Each source in turn rises just enough, given the others. From below, that finds the least."""
    alike: dict[object, list[int]] = {}
    for index, target in targets.by_source.items():
        alike.setdefault(index if pool.preempt == "priority" else target, []).append(index)
    groups, rates = list(alike.values()), np.array(pool.rates)
    for index, target in targets.by_source.items():
        rates[index] = _surely_too_low(pool, target)
    margin = _MARGIN if len(groups) > 1 else 0.0
    best = targets.violations(pool.with_rates(rates))
    with Progress("Searching rates", None) as progress:
        for turn in range(1, _MOST_ROUNDS + 1):
            for group in groups:
                try:
                    rates[group] = _best_response(pool, rates, group, targets, margin, progress)
                except Infeasible:
                    if turn == 1:
                        raise
                    raise _crowded(pool, targets, best) from None
            achieved = targets.violations(pool.with_rates(rates))
            if targets.excess(achieved) <= 0:
                return pool.with_rates(rates)
            best = min(best, achieved, key=targets.excess)
            if turn % 4 == 0 and (closed := _by_newton(pool, rates, groups, targets)):
                return closed
    raise NotSolvable(
        f"the rates had not settled after {_MOST_ROUNDS} rounds: the targets are at the very edge "
        "of what this pool can do; add a server or relax one"
    )


def _surely_too_low(pool: Pool, target: Target) -> float:
    """At half of this bound, the deadline too often passes with no update sent at all."""
    deadline, epsilon = target
    return (-math.log(epsilon) if pool.arrivals == "poisson" else 1 - epsilon) / deadline / 2


def _rate_grid(pool: Pool, start: float, sources: int) -> Iterator[float]:
    """Fine around the pool's capacity, where dips lie, and coarser far from it."""
    capacity = pool.servers / pool._mean_service / sources if pool._mean_service else math.inf
    last, rate = (
        _MOST_LOAD * (start if capacity == math.inf else max(capacity, 1e-6 * start)),
        start,
    )
    cliffs = _cliffs(pool)
    while rate <= last:
        yield rate
        before, rate = rate, rate * (_FINE_STEP if capacity / 8 < rate < 16 * capacity else 2)
        between = cliffs[(cliffs > before) & (cliffs < rate)]
        yield from between[:: 1 + len(between) // _MOST_CLIFFS].tolist()


def _cliffs(pool: Pool) -> np.ndarray:
    """The last rates at which a periodic source, under PS, leaves each service time long enough."""
    law = pool.service_law
    if pool.arrivals == "periodic" and isinstance(law, Empirical):
        return pool.servers / law.values[law.values > 0][::-1]
    return np.empty(0)


def _best_response(
    pool: Pool,
    rates: np.ndarray,
    group: Sequence[int],
    targets: Targets,
    margin: float,
    progress: Progress,
) -> float:
    own, tried = targets.only(group[:1]), {}

    @cache
    def excess(rate: float) -> float:
        trial = rates.copy()
        trial[group] = rate
        progress.advance()
        tried[rate] = own.violations(pool.with_rates(trial))
        return own.excess(tried[rate]) + margin

    reach = ""
    try:
        found = first_crossing(excess, _rate_grid(pool, rates[group[0]], len(group)))
    except NotSolvable:
        # Past the solver's limits, but so overloaded that nothing new is to be expected.
        if not tried or max(tried) * len(group) * pool._mean_service < 16 * pool.servers:
            raise
        found, reach = None, f" up to {max(tried):.3g}"
    if found is not None:
        return found
    best = min(tried, key=excess)
    floor = tried[best][group[0]]
    whose = f" for source {pool.sources[group[0]]!r}" if len(rates) > 1 else ""
    where = (
        f"at rate {best:.4g}" if excess(best) < excess(max(tried)) - 1e-9 else "as the rate grows"
    )
    raise Infeasible(
        f"no rate{reach} meets epsilon {own.by_source[group[0]].epsilon:.3g}{whose} under "
        f"{pool.policy}: the best is {floor:.3g}, {where}; add servers or relax the target",
        floor,
    )


def _by_newton(
    pool: Pool, rates: np.ndarray, groups: Sequence[Sequence[int]], targets: Targets
) -> Pool | None:
    """A shortcut to where the rounds are heading, if that is close by."""
    from scipy.optimize import root

    leaders = targets.only([group[0] for group in groups])

    def raised(logs: np.ndarray) -> Pool:
        trial = rates.copy()
        for group, log in zip(groups, np.clip(logs, -1, 1), strict=True):
            trial[group] *= math.exp(log)
        return pool.with_rates(trial)

    def misses(logs: np.ndarray) -> list[float]:
        violations = leaders.violations(raised(logs)).items()
        return [leaders.excess({index: chance}) + _MARGIN for index, chance in violations]

    found = root(
        misses, np.zeros(len(groups)), options={"factor": 0.1, "xtol": 1e-12, "eps": 1e-12}
    )
    near = (found.x > -1e-6).all() and (found.x < 0.3).all()
    return raised(found.x) if near and abs(found.fun).max() < _MARGIN / 2 else None


def _crowded(pool: Pool, targets: Targets, best: dict[int, float]) -> Infeasible:
    index = targets.tightest(best)
    return Infeasible(
        f"the sources crowd each other out under {pool.policy}: at the best rates found, source "
        f"{pool.sources[index]!r} has {best[index]:.3g}; add servers or relax a target",
        best[index],
    )
