"""The words for a target that is out of reach."""

import math
from contextvars import ContextVar

from ..model.overload import piles_up
from ..model.pool import Pool
from ..model.units import number, percent
from .targets import Targets

# A command sets this if epsilon was typed in per cent, so that its messages answer in kind.
IN_PERCENT: ContextVar[bool] = ContextVar("in_percent", default=False)


def chance_text(chance: float, digits: int = 3) -> str:
    return (percent if IN_PERCENT.get() else number)(chance, digits)


def under(pool: Pool) -> str:
    """A pool with a queue is not named by a policy."""
    return "" if pool.queue else f" under {pool.policy}"


def target_text(pool: Pool, source: int, epsilon: float) -> str:
    whose = f" for source {pool.sources[source]!r}" if len(pool.rates) > 1 else ""
    return f"epsilon {chance_text(epsilon)}{whose}{under(pool)}"


def more_capacity(pool: Pool) -> str:
    """Further servers are of no use where they are unlimited, or would share the same hardware."""
    if pool.parallelism < pool.servers:
        return "raise the parallelism"
    if pool.servers == math.inf:
        return "shorten the service"
    return "add servers" + " and parallelism" * (pool.parallelism < pool.servers + 1)


def rate_remedy(pool: Pool, targets: Targets, source: int) -> str:
    """For a source that no rate suits. The others have the rates of `pool`."""
    if pool.service_laws[source].shortest >= targets.by_source[source].deadline:
        return "no service ends within the deadline: lengthen that, or shorten the service"
    others = [rate * (1e-30 if n == source else 1) for n, rate in enumerate(pool.rates)]
    if len(others) > 1 and piles_up(pool.with_rates(others)):
        return f"the other sources alone overload the pool: {more_capacity(pool)}, or slow them"
    queue = ", shorten the queue" if pool.has_queue and pool.order == "fifo" else ""
    return f"{more_capacity(pool)}{queue} or relax the target"
