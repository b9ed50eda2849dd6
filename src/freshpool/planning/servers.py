"""The fewest servers that meet a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..exact.families import more_servers_always_help
from ..exact.solution import solve
from ..model.errors import Infeasible, NeverDelivered, NotSolvable
from ..model.pool import Pool, require_pool
from ..model.progress import Progress
from .rates import lowest_rates
from .targets import PerSource, TargetPlan, Targets, by_name

# A pool this close to the unlimited one, relatively, gains nothing from more servers.
_AS_UNLIMITED = 1e-11


@dataclass(frozen=True, repr=False)
class ServerPlan(TargetPlan):
    """The fewest servers that meet the targets, with `pool`, `violation` and `violations`.

    Attributes:
        servers: How many.
        one_fewer: The violation probability with one server fewer, for the source that then
            misses its target most; 1 if that leaves no server.
    """

    servers: int
    one_fewer: float


def min_servers(
    pool: Pool, *, deadline: PerSource, epsilon: PerSource, peak: bool = False
) -> ServerPlan:
    """The fewest servers with P(age > deadline) ≤ epsilon. The pool's own `servers` is ignored.

    Args:
        pool: Everything else about the pool.
        deadline: One for all sources, a sequence, or a mapping from some sources.
        epsilon: Likewise.
        peak: Put the target on the peak age.

    Raises:
        Infeasible: No number of servers is enough. `.floor` is the best that any can reach.
    """
    targets = Targets.read(require_pool(pool), deadline, epsilon, peak)
    with Progress("Sizing", None) as progress:

        @cache
        def violations(servers: float) -> dict[int, float]:
            progress.advance()
            return targets.violations(pool.replace(servers=servers))

        def meets(servers: int) -> bool:
            return targets.excess(violations(servers)) <= 0

        monotone = more_servers_always_help(pool, peak)
        # Blocking and preemption can only raise the age, but may thin out its high peaks.
        if (monotone or not peak) and targets.excess(violations(math.inf)) >= 0:
            raise _under_the_floor(pool, targets, violations(math.inf))
        if monotone:
            servers = _bisect(meets, _too_few(pool, targets))
        else:
            servers = _count_up(pool, targets, violations)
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


def _too_few(pool: Pool, targets: Targets) -> int:
    """c exponential servers all stay silent for a time x with chance e^(−cμx)."""
    if pool._exponential_rate is None:
        return 0
    needs = (-math.log(epsilon) / deadline for deadline, epsilon in targets.by_source.values())
    return max(math.ceil(max(needs) * pool._mean_service) - 2, 0)


def _bisect(meets: Callable[[int], bool], too_few: int) -> int:
    def enough_or_too_large(servers: int) -> bool:
        try:
            return meets(servers)
        except NotSolvable:
            return True  # If the answer does lie here, the caller's own solve says so.

    enough = too_few + 1
    while not enough_or_too_large(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if enough_or_too_large(middle) else (middle, enough)
    return enough


def _count_up(pool: Pool, targets: Targets, violations: Callable[[float], dict[int, float]]) -> int:
    def cycles(servers: float) -> list[float]:
        try:
            return list(map(solve(pool.replace(servers=servers)).mean_cycle, targets.by_source))
        except NeverDelivered:
            return [math.inf]

    def is_as_unlimited(servers: int) -> bool:
        close = partial(np.allclose, rtol=_AS_UNLIMITED, atol=0)
        own, unlimited = (list(violations(size).values()) for size in (servers, math.inf))
        return close(own, unlimited) and close(cycles(servers), cycles(math.inf))

    first = servers = _too_few(pool, targets) + 1
    while True:
        try:
            if targets.excess(violations(servers)) <= 0:
                return servers
        except NotSolvable as error:
            tried = f"no pool of up to {servers - 1} servers meets the target, and " * (servers > 1)
            raise NotSolvable(f"{tried}{error}") from None
        if targets.peak and is_as_unlimited(servers):
            best = min(map(violations, range(first, servers + 1)), key=targets.excess)
            raise _under_the_floor(pool, targets, best)
        servers += 1


def _under_the_floor(pool: Pool, targets: Targets, best: dict[int, float]) -> Infeasible:
    index = targets.tightest(best)
    whose = f" for source {pool.sources[index]!r}" if len(pool.rates) > 1 else ""
    rate = None
    try:
        rate = lowest_rates(pool.replace(servers=math.inf), targets.only([index])).rates[index]
        remedy = (
            f"it comes within reach at a rate above {rate:.6g}, up from {pool.rates[index]:.6g}"
        )
    except (Infeasible, NotSolvable):
        remedy = "no rate helps either: lengthen the deadline or shorten the service"
    return Infeasible(
        f"no number of servers meets epsilon {targets.by_source[index].epsilon:.3g}{whose}: "
        f"the floor is {best[index]:.3g}; {remedy}",
        best[index],
        rate,
    )
