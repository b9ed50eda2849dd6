"""The other sources, as few streams as one source can tell apart."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from ...model.laws import Law
from ...model.pool import Pool


class Stream(NamedTuple):
    """`copies` interchangeable sources, each at `rate`. No `law` means the one that all share."""

    rate: float
    copies: int = 1
    law: Law | None = None


def others_act_as_one(pool: Pool) -> bool:
    """Whether every source's age is one function of its own rate and the others' total."""
    return len(pool.distinct_laws) == 1 and _only_laws_tell_apart(pool)


def _only_laws_tell_apart(pool: Pool) -> bool:
    if pool.capacity == math.inf:
        return pool.arrival_kind == "poisson"
    # A source that preempts its own update restarts a service, unless that has no memory.
    restarts = pool.preempts and pool.preempt == "own" and not _is_memoryless(pool)
    return pool.arrival_kind == "poisson" and not (
        restarts or pool.discard_obsolete or _order_matters(pool)
    )


def _is_memoryless(pool: Pool) -> bool:
    return all(law.exponential_rate for law in pool.distinct_laws)


def _order_matters(pool: Pool) -> bool:
    return pool.preempt == "priority" or (pool.has_queue and pool.queue_per_source)


def streams_seen(pool: Pool, source: int) -> list[Stream]:
    """Where priorities or turns follow the order of the sources, so do the streams."""
    shares_law = len(pool.distinct_laws) == 1
    laws = [None] * len(pool.rates) if shares_law else pool.service_laws
    others: list[tuple[float, Law | None]] = list(zip(pool.rates, laws, strict=True))
    del others[source]
    as_one = _only_laws_tell_apart(pool)
    if pool.preempt == "priority" and pool.parallelism >= pool.servers:
        # Those below always yield, and on separate hardware they slow nobody.
        others = others[:source]
        as_one = shares_law and _is_memoryless(pool) and not pool.discard_obsolete
    if as_one:
        rates_by_law = defaultdict(list)
        for rate, law in others:
            rates_by_law[law].append(rate)
        return [Stream(math.fsum(rates), 1, law) for law, rates in rates_by_law.items()]
    if _order_matters(pool):
        return [Stream(rate, 1, law) for rate, law in others]
    return [Stream(rate, copies, law) for (rate, law), copies in Counter(others).items()]
