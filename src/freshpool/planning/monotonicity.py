"""What the searches may take for granted. Each claim is held to a property test."""

import math

from ..exact.erlang_loss.family import PAPER
from ..exact.service_curves.unlimited import NO_UPDATE_HELD_UP
from ..model.pool import Pool
from ..model.scope import ANY_SERVERS, EITHER, KNOWN_POLICIES, Scope, traits_of

_PAPER = PAPER.but(servers=ANY_SERVERS)
_PERIODIC_PS = NO_UPDATE_HELD_UP.but(arrivals="periodic", policy="PS")
_EXPONENTIAL = _PAPER.but(
    arrivals=("poisson", "periodic"), discard_obsolete=EITHER, **KNOWN_POLICIES
)


def _is_in(scope: Scope, pool: Pool) -> bool:
    return scope.accepts(traits_of(pool))


def _stays_in(scope: Scope, pool: Pool) -> bool:
    """At every size: a queue shows only in a finite pool, and shared hardware in a large one."""
    return all(_is_in(scope, pool.replace(servers=size)) for size in (1, math.inf))


def unlimited_is_floor(pool: Pool, peak: bool) -> bool:
    """Blocking, waiting and preemption can only raise the age, but may thin out its high peaks.

    On shared hardware every further update in service slows the others.
    """
    return pool.parallelism == math.inf and (not peak or falls_with_servers(pool, peak))


def falls_with_servers(pool: Pool, peak: bool) -> bool:
    """Elsewhere a further server can admit an update that then blocks a better one.

    And preemption cuts off slow updates, whose peaks are high, so fewer servers may do better.
    """
    return not (peak and pool.preempts) and (
        _stays_in(_PAPER, pool) or _stays_in(_PERIODIC_PS, pool)
    )


def turns_slowly_with_servers(pool: Pool) -> bool:
    """Whether every dip of the violation is wide enough to show among sizes a fifth apart."""
    return _stays_in(_PAPER, pool)


def others_never_help(pool: Pool, peak: bool) -> bool:
    """By filling the pool they cause preemptions, which cut off high peaks and slow services."""
    if pool.capacity == math.inf:
        return True
    return _is_in(_EXPONENTIAL, pool) and not (peak and pool.preempts)
