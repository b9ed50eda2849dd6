"""The one place that picks the family for a pool."""

import math

from ..model.pool import Pool
from . import erlang_loss
from .blocking import Blocking
from .family import Family, refusal
from .lone_random import LoneRandom
from .lone_stalest import LoneStalest
from .self_preempting import SelfPreempting
from .unlimited import Unlimited


def follows_paper(pool: Pool) -> bool:
    return (
        pool.arrivals == "poisson"
        and pool._exponential_rate is not None
        and not pool.discard_obsolete
        and (pool.preempt == "own" or len(pool.rates) == 1)
    )


def more_servers_always_help(pool: Pool, peak: bool) -> bool:
    """Elsewhere a further server can admit an update that then blocks a better one."""
    return follows_paper(pool) or (pool.arrivals == "periodic" and pool.policy == "PS" and not peak)


def others_act_as_one(pool: Pool) -> bool:
    """Whether a source's age depends on the other sources only through their total rate."""
    if pool.servers == math.inf:
        return pool.arrivals == "poisson"
    # A source that preempts its own update restarts a service, unless that has no memory.
    restarts = pool.policy != "NP" and pool.preempt == "own" and pool._exponential_rate is None
    return pool.arrivals == "poisson" and not (
        restarts or pool.discard_obsolete or pool.preempt == "priority"
    )


def family_of(pool: Pool) -> Family:
    if not follows_paper(pool):
        raise refusal(
            "only Poisson sources with exponential service and the paper's rules are solved"
        )
    if pool.servers == math.inf:
        return Unlimited(pool)
    if erlang_loss.is_spacious(pool.servers, sum(pool.rates) * pool._mean_service):
        return Unlimited(pool, finite=_finite_family)
    return _finite_family(pool)


def _finite_family(pool: Pool) -> Family:
    if pool.policy == "NP":
        return Blocking(pool)
    if len(pool.rates) > 1:
        return SelfPreempting(pool)
    return LoneRandom(pool) if pool.policy == "PR" else LoneStalest(pool)
