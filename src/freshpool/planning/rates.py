"""The lowest rates that meet a target.

A faster source is not always fresher: under NP the violation probability dips and rises again, and
under preemption a fast source may stop finishing at all. So rates are searched upward from a bound
that is surely too low, and every dip is looked into.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..exact.solution import solve
from ..model.laws import Empirical
from ..model.pool import Pool, require_pool
from ..support.checks import Floats
from ..support.errors import Infeasible, NotSolvable
from ..support.progress import Progress
from .first_crossing import first_crossing
from .joint_rates import cheapest_logs, closest_logs
from .monotonicity import others_never_help
from .targets import PerSource, Target, TargetPlan, Targets, by_name

_FINE_STEP = 1.12
_MOST_LOAD = 1e7  # times the pool's capacity; by then the violation has reached its limit
_MOST_JOINT_LOAD = 1e4  # likewise, for rates that are searched together
_MOST_ROUNDS = 200
# A periodic source's peak age ripples, with a dip for each further period in the deadline.
_MOST_PERIODS = 32
_RIPPLE_STEP = 0.25
_MOST_CLIFFS = 20  # in one step of the grid; among more, each is slight
# Sources that interfere are aimed this far inside their targets, so that all end up inside.
_MARGIN = 1e-8

# Sources that are alike, and so get one rate.
Groups = Sequence[Sequence[int]]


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

    A source with no target keeps its rate; the given rates of the others are ignored. Where one
    source's traffic may help another, the rates are those of the least total that a search finds.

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
    alike: dict[object, list[int]] = {}
    for index, target in targets.by_source.items():
        alike.setdefault(index if pool.preempt == "priority" else target, []).append(index)
    groups, rates = list(alike.values()), np.array(pool.rates)
    for index, target in targets.by_source.items():
        rates[index] = _surely_too_low(pool, target)
    if len(groups) == 1 or others_never_help(pool, targets.peak):
        return _rise_in_turn(pool, rates, groups, targets)
    return _search_together(pool, rates, groups, targets)


def _with_group_rates(pool: Pool, rates: Floats, groups: Groups, shared: Iterable[float]) -> Pool:
    """`pool` at `rates`, but with one of `shared` for all the sources of each group."""
    trial = rates.copy()
    for group, rate in zip(groups, shared, strict=True):
        trial[group] = rate
    return pool.with_rates(trial)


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

    def pool_at(logs: Floats) -> Pool:
        return _with_group_rates(pool, too_low, groups, map(math.exp, logs))

    @cache
    def violations(*logs: float) -> dict[int, float]:
        progress.advance()
        return leaders.violations(pool_at(np.array(logs)))

    def misses(logs: Floats) -> Floats:
        try:
            return leaders.excesses(violations(*logs))
        except NotSolvable:
            return leaders.excesses(dict.fromkeys(leaders.by_source, 1.0))

    with Progress("Searching rates", None) as progress:
        violations(*low)  # A pool that cannot be solved at all is refused here.
        logs = low
        with contextlib.suppress(Infeasible, NotSolvable):
            risen = _rise_in_turn(pool, too_low, groups, targets).rates
            logs = np.log(risen)[list(leaders.by_source)]
        if misses(logs).max() > 0:
            high = np.maximum(low, math.log(pool.servers / pool.mean_service_time))
            logs = closest_logs(misses, low, high + math.log(_MOST_JOINT_LOAD))
        if misses(logs).max() > 0:
            raise _crowded(pool, targets, violations(*logs))
        copies = np.array([len(group) for group in groups], dtype=float)
        return pool_at(cheapest_logs(misses, logs, low, copies, _MARGIN))


def _surely_too_low(pool: Pool, target: Target) -> float:
    """At half of this bound, the deadline too often passes with no update sent at all."""
    deadline, epsilon = target
    return (-math.log(epsilon) if pool.arrival_kind == "poisson" else 1 - epsilon) / deadline / 2


def _rate_grid(
    pool: Pool, start: float, sources: int, deadline: float, ripples: bool
) -> Iterator[float]:
    """Fine around the pool's capacity, where dips lie, and coarser far from it."""
    if pool.servers == math.inf or not pool.mean_service_time:
        capacity, last = math.inf, _MOST_LOAD * max(start, _rate_in_time(pool, deadline))
    else:
        capacity = pool.servers / pool.mean_service_time / sources
        last = _MOST_LOAD * max(capacity, start)
    rate, cliffs = start, _cliffs(pool, deadline)
    while rate <= last:
        yield rate
        is_few = pool.arrival_kind == "periodic" and rate * deadline < _MOST_PERIODS
        before = rate
        rate *= _FINE_STEP if is_few or capacity / 8 < rate < 16 * capacity else 2
        if is_few and ripples:
            rate = min(rate, before + _RIPPLE_STEP / deadline)
        between = cliffs[(cliffs > before) & (cliffs < rate)]
        yield from between[:: 1 + len(between) // _MOST_CLIFFS].tolist()


def _rate_in_time(pool: Pool, deadline: float) -> float:
    """The Poisson rate at which one update, on average, is sent and served within the deadline."""
    if pool.arrival_kind != "poisson":
        return 0.0
    area = -float(solve(pool.replace(arrival_rate=1.0)).aoi().logsf(deadline))
    return 1 / area if area > 1e-200 else 0.0


def _cliffs(pool: Pool, deadline: float) -> Floats:
    """Rates at which a periodic source's violation may jump, if service times repeat exactly.

    They are the last at which PS leaves a service time long enough, and the first at which it and
    a whole number of periods fit in the deadline.
    """
    law = pool.service_law
    if pool.arrival_kind != "periodic" or not isinstance(law, Empirical):
        return np.empty(0)
    spare = deadline - law.values[law.values < deadline]
    fitting = np.outer(np.arange(1, _MOST_PERIODS + 1), (1 + 1e-9) / spare)
    return np.union1d(pool.servers / law.values[law.values > 0], fitting)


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
        tried[rate] = own.violations(_with_group_rates(pool, rates, [group], [rate]))
        return own.excess(tried[rate]) + margin

    reach, start, deadline = "", rates[group[0]], own.by_source[group[0]].deadline
    ripples = pool.arrival_kind == "periodic" and targets.peak
    try:
        found = first_crossing(excess, _rate_grid(pool, start, len(group), deadline, ripples))
    except NotSolvable:
        # Past the solver's limits, but so overloaded that nothing new is to be expected.
        if not tried or max(tried) * len(group) * pool.mean_service_time < 16 * pool.servers:
            raise
        found, reach = None, f" up to {max(tried):.3g}"
    if ripples and found is None:
        # The grid's best point need not lie at the bottom of a ripple.
        nearest = min(tried, key=excess)
        if nearest < max(tried):
            found = _among_ripples(excess, start, nearest + 2 / deadline, deadline)
    while ripples and found is not None and found * deadline > _MOST_PERIODS:
        earlier = _among_ripples(excess, start, found, deadline)
        if earlier is None or earlier > found - _RIPPLE_STEP / deadline:
            break
        found = earlier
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


def _among_ripples(
    excess: Callable[[float], float], start: float, end: float, deadline: float
) -> float | None:
    """The first rate that meets the target in the four ripples before `end`."""
    rates = end - np.arange(4, 0, -_RIPPLE_STEP) / deadline
    return first_crossing(excess, rates[rates >= start].tolist())


def _by_newton(pool: Pool, rates: Floats, groups: Groups, targets: Targets) -> Pool | None:
    """A shortcut to where the rounds are heading, if that is close by."""
    from scipy.optimize import root

    leaders = targets.only([group[0] for group in groups])

    def raised(logs: Floats) -> Pool:
        factors = zip(groups, map(math.exp, np.clip(logs, -1, 1)), strict=True)
        return _with_group_rates(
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
    return Infeasible(
        f"the sources crowd each other out under {pool.policy}: at the best rates found, source "
        f"{pool.sources[index]!r} has {best[index]:.3g}; add servers or relax a target",
        best[index],
    )
