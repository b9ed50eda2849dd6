"""The one place that picks the family for a pool."""

import math

from ..model.laws import PhaseType
from ..model.pool import Pool
from . import erlang_loss
from .blocking import Blocking
from .discarding import Discarding
from .explored import Explored
from .family import Family, refusal
from .lone_random import LoneRandom
from .lone_stalest import LoneStalest
from .ordered import Ordered
from .outranked import Outranked
from .periodic.arrival_chain import ArrivalChain
from .periodic.product import PeriodicProduct
from .phase_counts import PhaseCounts
from .self_preempting import SelfPreempting
from .unlimited import Unlimited
from .view import View
from .yielding import Yielding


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


def family_of(pool: Pool) -> Family:
    if pool.arrivals == "periodic":
        return _periodic_family(pool)
    if pool.arrivals != "poisson":
        raise refusal("only Poisson and periodic sources are solved")
    if pool.servers == math.inf:
        return Unlimited(pool)
    if not follows_paper(pool):
        return Explored(pool, _views(pool))
    if erlang_loss.is_spacious(pool.servers, sum(pool.rates) * pool._mean_service):
        return Unlimited(pool, finite=_paper_family)
    return _paper_family(pool)


def _paper_family(pool: Pool) -> Family:
    if pool.policy == "NP":
        return Blocking(pool)
    if len(pool.rates) > 1:
        return SelfPreempting(pool)
    return LoneRandom(pool) if pool.policy == "PR" else LoneStalest(pool)


def _views(pool: Pool) -> list[type[View]]:
    """Those that are exact for the pool, the smallest first."""
    is_exponential = pool._exponential_rate is not None
    if not (is_exponential or isinstance(pool.service_law, PhaseType)):
        raise refusal(
            "Poisson sources on a finite pool are solved only for phase-type service, which "
            "freshpool.fit_phase_type(law), or --approximate, gives as an approximation"
        )
    if pool.policy == "PS" and pool.preempt == "any" and len(pool.rates) > 1:
        return [Yielding]
    if is_exponential:
        return [Discarding if pool.discard_obsolete else Outranked, Ordered]
    if pool.policy == "PS":
        return [Yielding if len(pool.rates) == 1 else Ordered]
    return [Ordered] if pool.discard_obsolete else [PhaseCounts, Ordered]


def _periodic_family(pool: Pool) -> Family:
    if pool.servers < math.inf and len(pool.rates) > 1:
        raise refusal("several periodic sources are solved only with unlimited servers")
    if pool.servers == math.inf or pool.policy == "PS":
        return PeriodicProduct(pool)
    if pool._exponential_rate is None or pool.discard_obsolete:
        raise refusal(
            f"a periodic source under {pool.policy} is solved only for exponential service without "
            "discarding; under PS, or with unlimited servers, any service law is"
        )
    return ArrivalChain(pool)
