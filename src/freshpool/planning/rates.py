"""The lowest rates that meet a target.

A faster source is not always fresher: under NP the violation probability dips and rises again, and
under preemption a fast source may stop finishing at all. So rates are searched upward from a bound
that is surely too low, and every dip is looked into.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from ..model.pool import Pool, require_pool
from ..model.units import rate_text
from ..support.checks import Floats
from ..support.errors import Infeasible, NotSolvable
from ..support.progress import Progress
from .estimated.rates import estimated_rates
from .first_crossing import first_crossing
from .joint_rates import cheapest_logs, closest_logs
from .judge import Judge, Verdict, plan_fields
from .monotonicity import others_never_help
from .rate_grid import (
    MOST_PERIODS,
    RIPPLE_STEP,
    Groups,
    groups_of,
    lower_rates,
    rate_grid,
    slower_pools,
    starting_rates,
    with_group_rates,
)
from .refusals import chance_text, more_capacity, rate_remedy, target_text, under
from .stretches import pool_and_method, warn_beyond_reach
from .targets import PerSource, TargetPlan, Targets, by_name

_MOST_JOINT_LOAD = 1e4  # times the capacity, for rates that are searched together
_MOST_ROUNDS = 200
# Sources that interfere are aimed this far inside their targets, so that all end up inside.
_MARGIN = 1e-8


@dataclass(frozen=True, repr=False)
class RatePlan(TargetPlan):
    """The lowest rates that meet the targets, with `pool`, `violation` and `violations`.

    Attributes:
        rates: The rate of each source, by name.
        too_low: For an estimated plan with one rate to choose, the highest total up to which
            all that were tried miss the target. The least total lies between it and the plan's.
    """

    rates: dict[str, float]
    _: KW_ONLY
    too_low: float | None = None


def min_rate(
    pool: Pool,
    *,
    deadline: PerSource,
    epsilon: PerSource,
    peak: bool = False,
    method: str = "auto",
    rng: Any = None,
) -> RatePlan:
    """The lowest rate for each source with P(age > deadline) ≤ epsilon.

    A source with no target keeps its rate; the given rates of the others are ignored. Where one
    source's traffic may help another, the rates are those of the least total that a search finds.

    Args:
        pool: Everything else about the pool.
        deadline: One for all sources, a sequence, or a mapping from some sources.
        epsilon: Likewise.
        peak: Put the target on the peak age.
        method: `"exact"`, `"simulate"`, or `"auto"`, which is exact where there is a method.
            Estimated rates are the lowest whose intervals were seen to lie under epsilon.
        rng: A seed or a NumPy generator, for estimates.

    Raises:
        Infeasible: No rates are enough. `.floor` is the best violation probability found.
        NotSolvable: `method` is `"exact"` and a rate is not solved; or even the best rates are
            too close to epsilon for an estimate to tell.
    """
    targets = Targets.read(require_pool(pool), deadline, epsilon, peak)
    pool, method = pool_and_method(pool, method)
    warn_beyond_reach(pool, {n: target.epsilon for n, target in targets.by_source.items()})
    judge = Judge(targets, method, rng)
    if judge.method != "simulate":
        try:
            return _exact_plan(pool, targets)
        except NotSolvable:
            if judge.method == "exact":
                raise
    with Progress("Searching rates", None):
        chosen, tried = estimated_rates(pool, judge)
        fields = plan_fields(chosen, judge, is_estimated=True)
    totals = {math.fsum(each.pool.rates): each for each in (*tried, chosen)}
    missed = takewhile(lambda total: totals[total].verdict is Verdict.MISSED, sorted(totals))
    return RatePlan(
        **fields,
        rates=dict(zip(pool.sources, chosen.pool.rates, strict=True)),
        too_low=max(missed, default=None),
        _tried={total: each.figures for total, each in totals.items()},
    )


def _exact_plan(pool: Pool, targets: Targets) -> RatePlan:
    planned = lowest_rates(pool, targets)
    achieved = targets.violations(planned)
    rates = dict(zip(planned.sources, planned.rates, strict=True))
    return RatePlan(
        planned, achieved[targets.tightest(achieved)], by_name(pool, achieved), targets, rates
    )


def lowest_rates(pool: Pool, targets: Targets) -> Pool:
    groups, rates = groups_of(pool, targets), starting_rates(pool, targets)
    if len(groups) == 1 or others_never_help(pool, targets.peak):
        return _rise_in_turn(pool, rates, groups, targets)
    return _search_together(pool, rates, groups, targets)


def _rise_in_turn(pool: Pool, too_low: Floats, groups: Groups, targets: Targets) -> Pool:
    """Each source rises just enough, given the others: the least rates, if others never help."""
    rates = too_low.copy()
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


def _search_together(pool: Pool, too_low: Floats, groups: Groups, targets: Targets) -> Pool:
    """Rising in turn may overshoot here, or miss rates at which one source helps another."""
    leaders = targets.only([group[0] for group in groups])
    low = np.log(too_low[list(leaders.by_source)])

    refusals: list[NotSolvable] = []

    def pool_at(logs: Floats) -> Pool:
        return with_group_rates(pool, too_low, groups, map(math.exp, logs))

    @cache
    def violations(*logs: float) -> dict[int, float]:
        progress.advance()
        return leaders.violations(pool_at(np.array(logs)))

    def misses(logs: Floats) -> Floats:
        try:
            return leaders.excesses(violations(*logs))
        except NotSolvable as error:
            refusals.append(error)
            return leaders.excesses(dict.fromkeys(leaders.by_source, 1.0))

    with Progress("Searching rates", None) as progress:
        violations(*low)  # A pool that cannot be solved at all is refused here.
        logs = low
        with contextlib.suppress(Infeasible, NotSolvable):
            risen = _rise_in_turn(pool, too_low, groups, targets).rates
            logs = np.log(risen)[list(leaders.by_source)]
        if misses(logs).max() > 0:
            high = np.maximum(low, math.log(pool.capacity / pool.mean_service_time))
            logs = closest_logs(misses, low, high + math.log(_MOST_JOINT_LOAD))
        if misses(logs).max() > 0:
            # Rates that were not solved are not known to miss.
            raise refusals[0] if refusals else _crowded(pool, targets, violations(*logs))
        copies = np.array([len(group) for group in groups], dtype=float)
        return pool_at(cheapest_logs(misses, logs, low, copies, _MARGIN))


def _best_response(
    pool: Pool,
    rates: Floats,
    group: Sequence[int],
    targets: Targets,
    margin: float,
    progress: Progress,
) -> float:
    own, tried = targets.only(group[:1]), {}

    @cache
    def excess(rate: float) -> float:
        progress.advance()
        tried[rate] = own.violations(with_group_rates(pool, rates, [group], [rate]))
        return own.excess(tried[rate]) + margin

    reach, start, deadline = "", rates[group[0]], own.by_source[group[0]].deadline
    ripples = pool.arrival_kind == "periodic" and targets.peak
    try:
        found = first_crossing(excess, rate_grid(pool, start, group, deadline, ripples))
    except NotSolvable:
        # Past the solver's limits, but so overloaded that nothing new is to be expected.
        work = len(group) * pool.service_laws[group[0]].mean()
        if not tried or max(tried) * work < 16 * pool.capacity:
            raise
        found, reach = None, f" up to {rate_text(max(tried), 3)}"
    if ripples and found is None:
        # The grid's best point need not lie at the bottom of a ripple.
        nearest = min(tried, key=excess)
        if nearest < max(tried):
            found = _among_ripples(excess, start, nearest + 2 / deadline, deadline)
    while ripples and found is not None and found * deadline > MOST_PERIODS:
        earlier = _among_ripples(excess, start, found, deadline)
        if earlier is None or earlier > found - RIPPLE_STEP / deadline:
            break
        found = earlier
    if found is not None:
        return found
    floor = tried[min(tried, key=excess)][group[0]]
    with _if_solved(floor):
        first_crossing(excess, lower_rates(pool, start, deadline, floor))
    floors = {rate: each[group[0]] for rate, each in tried.items()}
    raise _no_rate(pool.with_rates(rates), own, floors, reach)


def _if_solved(floor: float) -> contextlib.suppress:
    """An overloaded pool is known to miss without being solved. Its floor must be estimated."""
    return contextlib.suppress(*[NotSolvable] * (floor < 1))


def _no_rate(pool: Pool, own: Targets, tried: dict[float, float], reach: str) -> Infeasible:
    """`tried` has the violation of the one source of `own`, at each rate."""
    [(source, target)] = own.by_source.items()
    floor, best = min((violation, rate) for rate, violation in tried.items())
    where = f"at rate {rate_text(best)}"
    if floor >= tried[max(tried)] * (1 - 1e-9):
        where = "as the rate grows" if floor < 1 - 1e-9 else "at every rate"
    return Infeasible(
        f"no rate{reach} meets {target_text(pool, source, target.epsilon)}: the best is "
        f"{chance_text(floor)}, {where}; {rate_remedy(pool, own, source)}",
        floor,
    )


def _among_ripples(
    excess: Callable[[float], float], start: float, end: float, deadline: float
) -> float | None:
    """The first rate that meets the target in the four ripples before `end`."""
    rates = end - np.arange(4, 0, -RIPPLE_STEP) / deadline
    return first_crossing(excess, rates[rates >= start].tolist())


def _by_newton(pool: Pool, rates: Floats, groups: Groups, targets: Targets) -> Pool | None:
    """A shortcut to where the rounds are heading, if that is close by."""
    from scipy.optimize import root

    leaders = targets.only([group[0] for group in groups])

    def raised(logs: Floats) -> Pool:
        factors = zip(groups, map(math.exp, np.clip(logs, -1, 1)), strict=True)
        return with_group_rates(
            pool, rates, groups, (rates[group[0]] * by for group, by in factors)
        )

    def misses(logs: Floats) -> Floats:
        return leaders.excesses(leaders.violations(raised(logs))) + _MARGIN

    found = root(
        misses, np.zeros(len(groups)), options={"factor": 0.1, "xtol": 1e-12, "eps": 1e-12}
    )
    near = (found.x > -1e-6).all() and (found.x < 0.3).all()
    return raised(found.x) if near and abs(found.fun).max() < _MARGIN / 2 else None


def _crowded(pool: Pool, targets: Targets, best: dict[int, float]) -> Infeasible:
    index = targets.tightest(best)
    with _if_solved(best[index]):
        for slower in slower_pools(pool, targets, index, best[index]):
            best = min(best, targets.violations(slower), key=targets.excess)
    index = targets.tightest(best)
    return Infeasible(
        f"the sources crowd each other out{under(pool)}: at the best rates found, source "
        f"{pool.sources[index]!r} has {chance_text(best[index])}; {more_capacity(pool)} or relax "
        "a target",
        best[index],
    )
