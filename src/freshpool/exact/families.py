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
