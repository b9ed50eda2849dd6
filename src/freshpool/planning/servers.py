"""The fewest servers that meet a target."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ..exact.solution import solve
from ..model.pool import Pool, require_pool
from ..model.units import rate_text
from ..model.violation import Violation
from ..support.errors import Infeasible, NeverDelivered, NotSolvable
from ..support.progress import Progress
from .estimated.sizes import fewest_servers, first_guess, size_search
from .judge import Judge, Verdict, is_solved, plan_fields
from .monotonicity import falls_with_servers, turns_slowly_with_servers, unlimited_is_floor
from .rates import lowest_rates
from .refusals import chance_text
from .size_search import bisect, first_size
from .stretches import pool_and_method, warn_beyond_reach
from .targets import PerSource, TargetPlan, Targets, by_name

# A pool this close to the unlimited one, relatively, gains nothing from more servers.
_AS_UNLIMITED = 1e-11
_STRIDE = 0.2


@dataclass(frozen=True, repr=False)
class ServerPlan(TargetPlan):
    """The fewest servers that meet the targets, with `pool`, `violation` and `violations`.

    Attributes:
        servers: How many.
        one_fewer: The violation probability with one server fewer, for the source that then
            misses its target most; 1 if that leaves no server.
        fewer_may_do: True if an estimate could not tell whether a smaller pool meets its target.
    """

    servers: int
    one_fewer: float
    _: KW_ONLY
    fewer_may_do: bool = False
    _fewer: Violation | None = None

    @property
    def one_fewer_interval(self) -> tuple[float, float]:
        """The 95 % interval of `one_fewer`. Its ends are equal if that is exact."""
        return (self._fewer or Violation.exactly(self.one_fewer))[1:3]


def min_servers(
    pool: Pool,
    *,
    deadline: PerSource,
    epsilon: PerSource,
    peak: bool = False,
    method: str = "auto",
    rng: Any = None,
) -> ServerPlan:
    """The fewest servers with P(age > deadline) ≤ epsilon. The pool's own `servers` is ignored.

    Args:
        pool: Everything else about the pool.
        deadline: One for all sources, a sequence, or a mapping from some sources.
        epsilon: Likewise.
        peak: Put the target on the peak age. Under PR and PS a larger pool may then miss it.
        method: `"exact"`, `"simulate"`, or `"auto"`, which is exact where there is a method. An
            estimated size is chosen only if its interval lies under epsilon.
        rng: A seed or a NumPy generator, for estimates.

    Raises:
        Infeasible: No number of servers is enough. `.floor` is the best that any can reach.
        NotSolvable: `method` is `"exact"` and a size is not solved; or even the best size is too
            close to epsilon for an estimate to tell.
    """
    targets = Targets.read(require_pool(pool), deadline, epsilon, peak)
    pool, method = pool_and_method(pool, method)
    warn_beyond_reach(pool, {n: target.epsilon for n, target in targets.by_source.items()})
    judge = Judge(targets, method, rng)
    with Progress("Sizing", None) as progress:
        if judge.method == "simulate" or pool.parallelism < math.inf:
            return _judged_plan(pool, judge)
        if judge.method == "exact":
            return _exact_plan(pool, targets, progress)
        # Trying every size up to the solver's limit is slow, and in vain if the answer is past it.
        is_likely_exact = is_solved(pool.replace(servers=first_guess(pool, targets)))
        plan = None if is_likely_exact else _judged_plan(pool, judge)
        if plan is None or is_solved(plan.pool):
            with contextlib.suppress(NotSolvable):
                return _exact_plan(pool, targets, progress)
        return plan or _judged_plan(pool, judge)


def _judged_plan(pool: Pool, judge: Judge) -> ServerPlan:
    search = size_search(pool, judge)
    if unlimited_is_floor(pool, judge.targets.peak) and search[math.inf].is_exact:
        floor = search[math.inf].values
        if _is_out_of_reach(pool, judge.targets.excess(floor)):
            raise _under_the_floor(pool, judge.targets, floor, floor)
    servers = fewest_servers(search, pool, judge, _too_few(pool, judge.targets))
    fewer = search[servers - 1].violation if servers > 1 else Violation.exactly(1)
    smaller = [each for size, each in search.tried.items() if size < servers]
    is_estimated = not all(each.is_exact for each in (*smaller, search[servers]))
    return ServerPlan(
        **plan_fields(search[servers], judge, is_estimated),
        servers=servers,
        one_fewer=fewer.value,
        fewer_may_do=any(each.verdict is not Verdict.MISSED for each in smaller),
        _fewer=fewer,
        _tried={size: each.figures for size, each in search.tried.items()},
    )


def _exact_plan(pool: Pool, targets: Targets, progress: Progress) -> ServerPlan:
    @cache
    def violations(servers: float) -> dict[int, float]:
        progress.advance()
        return targets.violations(pool.replace(servers=servers))

    def meets(servers: int) -> bool:
        return targets.excess(violations(servers)) <= 0

    if unlimited_is_floor(pool, targets.peak):
        floor = violations(math.inf)
        if _is_out_of_reach(pool, targets.excess(floor)):
            raise _under_the_floor(pool, targets, floor, floor)
    if falls_with_servers(pool, targets.peak):
        servers = _double_and_bisect(meets, _too_few(pool, targets))
    else:
        servers = _scan(pool, targets, violations)
    achieved = violations(servers)
    fewer = violations(servers - 1) if servers > 1 else dict.fromkeys(achieved, 1.0)
    return ServerPlan(
        pool.replace(servers=servers),
        achieved[targets.tightest(achieved)],
        by_name(pool, achieved),
        targets,
        servers,
        fewer[targets.tightest(fewer)],
    )


def _is_out_of_reach(pool: Pool, unlimited_excess: float) -> bool:
    """Only a periodic source can have a pool that never fills, and so reach the floor itself."""
    return unlimited_excess > 0 or (unlimited_excess == 0 and pool.arrival_kind != "periodic")


def _too_few(pool: Pool, targets: Targets) -> int:
    """c exponential servers all stay silent for a time x with chance e^(−cμx)."""
    needs = (
        -math.log(epsilon) / deadline * pool.service_laws[index].mean()
        for index, (deadline, epsilon) in targets.by_source.items()
        if pool.service_laws[index].exponential_rate and not pool.stretches
    )
    return max(math.ceil(max(needs, default=0)) - 2, 0)


def _double_and_bisect(meets: Callable[[int], bool], too_few: int) -> int:
    def enough_or_too_large(servers: int) -> bool:
        try:
            return meets(servers)
        except NotSolvable:
            return True  # If the answer does lie here, the caller's own solve says so.

    enough = too_few + 1
    while not enough_or_too_large(enough):
        too_few, enough = enough, 2 * enough
    return bisect(enough_or_too_large, too_few, enough)


def _scan(pool: Pool, targets: Targets, violations: Callable[[float], dict[int, float]]) -> int:
    """Each source in turn moves on to the next size that suits it, until one suits them all."""
    stride = _STRIDE if turns_slowly_with_servers(pool) else 0.0

    @cache
    def cycles(servers: float) -> list[float]:
        try:
            return list(map(solve(pool.replace(servers=servers)).mean_cycle, targets.by_source))
        except NeverDelivered:
            return [math.inf]

    def is_as_unlimited(servers: int) -> bool:
        close = partial(np.allclose, rtol=_AS_UNLIMITED, atol=0)
        own, unlimited = (list(violations(size).values()) for size in (servers, math.inf))
        return targets.peak and close(own, unlimited) and close(cycles(servers), cycles(math.inf))

    def excess(servers: int) -> float:
        return targets.excess(violations(servers))

    def excess_of(index: int, servers: int) -> float:
        return targets.excess({index: violations(servers)[index]})

    # The floor of the peak age may lie among sizes that are too few for the target.
    servers = 1 if targets.peak else _too_few(pool, targets) + 1
    index = next(iter(targets.by_source))
    while found := first_size(partial(excess_of, index), servers, stride, is_as_unlimited):
        if excess(found) <= 0:
            return found
        servers, index = found, targets.tightest(violations(found))

    tried: list[float] = [math.inf]

    def never_met(servers: int) -> float:
        tried.append(servers)
        return max(excess(servers), math.ulp(0))

    first_size(never_met, 1, stride, is_as_unlimited)
    best = min(map(violations, tried), key=targets.excess)
    raise _under_the_floor(pool, targets, best, violations(math.inf))


def _under_the_floor(
    pool: Pool, targets: Targets, best: dict[int, float], unlimited: dict[int, float]
) -> Infeasible:
    index, short = targets.tightest(best), targets.tightest(unlimited)
    whose = f" for source {pool.sources[index]!r}" if len(pool.rates) > 1 else ""
    rate = None
    try:
        rate = lowest_rates(pool.replace(servers=math.inf), targets.only([short])).rates[short]
        # The peak age of a periodic source may gain from a lower rate.
        change = "above {}, up" if rate >= pool.rates[short] * (1 - 1e-9) else "of {}, down"
        remedy = (
            f"{'it' if short == index else f'source {pool.sources[short]!r}'} comes within reach "
            f"at a rate {change.format(rate_text(rate, 6))} from {rate_text(pool.rates[short], 6)}"
        )
    except Infeasible:
        remedy = "no rate helps either: lengthen the deadline or shorten the service"
    except NotSolvable:
        remedy = "raise the rate, lengthen the deadline or shorten the service"
    return Infeasible(
        f"no number of servers meets epsilon {chance_text(targets.by_source[index].epsilon)}"
        f"{whose}: the floor is {chance_text(best[index])}; {remedy}",
        best[index],
        rate,
    )
