"""The one place that picks the family for a pool."""

import math

from ..model.errors import NotSolvable
from ..model.law_shapes import erlang_shape, longest
from ..model.laws import MOST_ERLANG_PHASES, PhaseType, SciPyLaw, erlang
from ..model.pool import Pool
from . import erlang_loss
from .blocking import Blocking
from .discarding import Discarding
from .explored import Explored
from .family import Family, refusal
from .lone_random import LoneRandom
from .lone_stalest import LoneStalest
from .never_full import NeverFull, Roomy, RoomyPeriodic, most_busy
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
        pool._arrival_kind == "poisson"
        and pool._exponential_rate is not None
        and not pool.discard_obsolete
        and (pool.preempt == "own" or len(pool.rates) == 1)
    )


def more_servers_always_help(pool: Pool, peak: bool) -> bool:
    """Elsewhere a further server can admit an update that then blocks a better one."""
    return follows_paper(pool) or (
        pool._arrival_kind == "periodic" and pool.policy == "PS" and not peak
    )


def family_of(pool: Pool) -> Family:
    if pool._arrival_kind == "renewal":
        raise refusal("only Poisson and periodic sources are solved")
    if not isinstance(pool.arrivals, str):
        pool = pool.replace(arrivals=pool._arrival_kind)
    if pool.arrivals == "periodic":
        try:
            return _periodic_family(pool)
        except NotSolvable:
            if longest(pool.service_law) == math.inf and _may_pass_as_unlimited(pool):
                return RoomyPeriodic(pool)
            raise
    if pool.servers == math.inf:
        return Unlimited(pool)
    if follows_paper(pool):
        return Unlimited(pool, finite=_paper_family) if _is_roomy(pool) else _paper_family(pool)
    if longest(pool.service_law) == 0:
        return Unlimited(pool)
    try:
        phased = _with_phases(pool)
        return Explored(phased, _views(phased))
    except NotSolvable:
        if _may_pass_as_unlimited(pool):
            return Roomy(pool)
        raise


def _is_roomy(pool: Pool) -> bool:
    load = sum(pool.rates) * pool._mean_service
    # But for its latest update, a periodic source's count obeys the same bound as a Poisson one.
    servers = pool.servers - len(pool.rates) * (pool.arrivals == "periodic")
    return load < math.inf and erlang_loss.is_spacious(servers, load)


def _may_pass_as_unlimited(pool: Pool) -> bool:
    """With a heavier tail, the times when the pool is full could make a moment infinite."""
    return pool.servers < math.inf and _is_roomy(pool) and pool.service_law.var() < math.inf


def _with_phases(pool: Pool) -> Pool:
    """A SciPy law that is an Erlang law gives way to it."""
    shape = erlang_shape(pool.service_law) if isinstance(pool.service_law, SciPyLaw) else None
    if shape and 1 < shape.k <= MOST_ERLANG_PHASES:
        return pool.replace(service=erlang(*shape))
    return pool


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
    needed = most_busy(pool)
    if needed < math.inf and needed <= pool.servers:
        return NeverFull(pool)
    enough = "unlimited servers" if needed == math.inf else f"{needed:,.0f} servers or more"
    if pool.servers < math.inf and len(pool.rates) > 1:
        raise refusal(f"several periodic sources are solved only with {enough}")
    if pool.servers == math.inf or pool.policy == "PS":
        return PeriodicProduct(pool)
    if pool._exponential_rate is None or pool.discard_obsolete:
        raise refusal(
            f"a periodic source under {pool.policy} is solved only for exponential service without "
            f"discarding; under PS, or with {enough}, this service law is"
        )
    return ArrivalChain(pool)
