"""The other sources, as few streams as one source can tell apart."""

import math
from collections import Counter
from typing import NamedTuple

from ...model.pool import Pool


class Stream(NamedTuple):
    """`copies` interchangeable sources, each at `rate`."""

    rate: float
    copies: int = 1


def others_act_as_one(pool: Pool) -> bool:
    """Whether a source's age depends on the other sources only through their total rate."""
    if pool.servers == math.inf:
        return pool.arrival_kind == "poisson"
    # A source that preempts its own update restarts a service, unless that has no memory.
    restarts = pool.preempts and pool.preempt == "own" and pool.service_law.exponential_rate is None
    return pool.arrival_kind == "poisson" and not (
        restarts or pool.discard_obsolete or pool.preempt == "priority"
    )


def streams_seen(pool: Pool, source: int) -> list[Stream]:
    """Under priorities they are in order of rank, and those below the source do not matter."""
    if pool.preempt == "priority":
        others = pool.rates[:source]
        as_one = pool.service_law.exponential_rate is not None and not pool.discard_obsolete
        if not as_one:
            return [Stream(rate) for rate in others]
    else:
        others, as_one = pool.rates[:source] + pool.rates[source + 1 :], others_act_as_one(pool)
    if as_one and others:
        return [Stream(math.fsum(others))]
    return [Stream(rate, copies) for rate, copies in Counter(others).items()]
