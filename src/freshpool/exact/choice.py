"""The one place that picks the family for a pool."""

import math
from contextlib import suppress

from ..model.overload import require_steady
from ..model.pool import Pool
from ..model.scope import Traits, traits_of
from ..support import checks
from ..support.errors import NotSolvable
from . import erlang_loss
from .enumerated.family import EnumeratedFamily
from .family import Family, refusal
from .periodic.arrival_chain import ArrivalChain
from .periodic.never_full import NeverFull, most_busy
from .periodic.product_family import PeriodicProduct
from .periodic.roomy import RoomyPeriodic
from .queues.family import SharedQueue
from .service_curves.roomy import Roomy, RoomyErlangLoss
from .service_curves.unlimited import Unlimited

# The first that takes a pool, and finds it within its limits, solves it.
FAMILIES: tuple[type[Family], ...] = (
    RoomyErlangLoss,
    *erlang_loss.FAMILIES,
    Unlimited,
    SharedQueue,
    EnumeratedFamily,
    Roomy,
    NeverFull,
    PeriodicProduct,
    ArrivalChain,
    RoomyPeriodic,
)


def family_of(pool: Pool) -> Family:
    require_steady(pool)
    traits, refusals = traits_of(pool), []
    for family in FAMILIES:
        if family.takes(pool, traits):
            try:
                return family(pool)
            except NotSolvable as error:
                refusals.append(error)
    raise refusals[0] if refusals else refusal(_why_none_takes(pool, traits))


def direct_latency(pool: Pool, source: int) -> float | None:
    """From the first family that takes the pool and has a direct way to it."""
    traits = traits_of(pool)
    for family in FAMILIES:
        with suppress(NotSolvable):
            latency = family(pool).direct_latency(source) if family.takes(pool, traits) else None
            if latency is not None:
                return latency
    return None


def _why_none_takes(pool: Pool, traits: Traits) -> str:
    objections = [set(scope.objections(traits)) for each in FAMILIES for scope in each.scopes]
    if traits["arrivals"] == "renewal":
        return "only Poisson and periodic sources are solved"
    if unknown := set.intersection(*objections):
        return f"no exact method knows this value of {checks.listed(sorted(unknown))}"
    if traits["max_wait"]:
        return "max_wait has no exact method, unless the pool is too large ever to fill"
    if traits["arrivals"] == "poisson":
        return _why_not_poisson(traits)
    return _why_not_periodic(pool, traits)


def _why_not_poisson(traits: Traits) -> str:
    if traits["servers"] == "unlimited":
        return "parallelism has an exact method only with a limit on the servers"
    if traits["queue"] == "unlimited":
        return (
            "an unlimited queue is solved only if all sources share it and one exponential "
            "service law, with nothing to discard. A short queue has no such conditions"
        )
    return (
        "Poisson sources on a finite pool are solved only for phase-type service, which "
        "freshpool.fit_phase_type(law), or --approximate, gives as an approximation"
    )


def _why_not_periodic(pool: Pool, traits: Traits) -> str:
    needed = most_busy(pool)
    enough = "unlimited servers" if needed == math.inf else f"{needed:,.0f} servers or more"
    if traits["parallelism"]:
        unless = f", unless that and the servers are {needed:,.0f} or more" * (needed < math.inf)
        return f"periodic sources have no exact method with parallelism{unless}"
    if traits["queue"]:
        return f"periodic sources with a queue are solved only where none waits, with {enough}"
    if traits["sources"] == "several":
        return f"several periodic sources are solved only with {enough}"
    return (
        f"a periodic source under {pool.policy} is solved only for exponential service without "
        f"discarding; under PS, or with {enough}, this service law is"
    )
