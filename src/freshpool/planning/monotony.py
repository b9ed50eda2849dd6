"""What the searches may take for granted. Each claim is held to a property test."""

import math

from ..exact.families import follows_paper, more_servers_always_help
from ..model.pool import Pool


def falls_with_servers(pool: Pool, peak: bool) -> bool:
    """Preemption cuts off slow updates, whose peaks are high, so fewer servers may do better."""
    return more_servers_always_help(pool, peak) and (pool.policy == "NP" or not peak)


def turns_slowly_with_servers(pool: Pool) -> bool:
    """Whether every dip of the violation is wide enough to show among sizes a fifth apart."""
    return follows_paper(pool)


def others_never_help(pool: Pool, peak: bool) -> bool:
    """By filling the pool they cause preemptions, which cut off high peaks and slow services."""
    return pool.servers == math.inf or (
        pool._exponential_rate is not None and (pool.policy == "NP" or not peak)
    )
