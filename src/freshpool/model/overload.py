"""Pools in which work piles up without end."""

import math

from ..support.errors import Overloaded
from .pool import Pool

# A load that is meant to be full, such as 25 Hz × 40 ms, may round to just under it.
_FULL = 1 - 1e-12


def is_fully_loaded(pool: Pool) -> bool:
    return pool.capacity < math.inf and pool.load >= pool.capacity * _FULL


def _discarding_keeps_up(pool: Pool) -> bool:
    """On crowded hardware the quickest updates clear the rest, once those have had as much work."""
    laws = zip(pool.rates, pool.service_laws, strict=True)
    least_load = math.fsum(rate * law.shortest for rate, law in laws)
    return pool.discard_obsolete and least_load < pool.capacity * _FULL


def require_steady(pool: Pool) -> None:
    """Refuse a pool whose ages grow for ever. Under LIFO the newest updates still get through."""
    if not is_fully_loaded(pool):
        return
    load = f"the load is {100 * pool.load / pool.capacity:.4g} % of what the pool can serve"
    if pool.servers == math.inf and not _discarding_keeps_up(pool):
        raise Overloaded(
            f"there is no steady age: {load}, so ever more updates share the hardware. Limit the "
            f"servers, lower the rate, or raise the parallelism above {pool.load:.4g}"
        )
    if pool.has_queue and pool.queue == pool.max_wait == math.inf and pool.order == "fifo":
        needed = math.floor(min(pool.load / _FULL, 1e300)) + 1
        more = f"use {needed:,} servers or more" if pool.load < math.inf else "shorten the service"
        if pool.parallelism * _FULL <= pool.load < math.inf:
            more += f" with a parallelism above {pool.load:.4g}"
        # Discarding frees some servers early, by an amount that has no formula.
        verdict = "may be" if pool.discard_obsolete and pool.servers > 1 else "is"
        raise Overloaded(
            f"there {verdict} no steady age: {load}, so an unlimited FIFO queue only grows. "
            f"Limit the queue or the wait, serve it LIFO, lower the rate, or {more}"
        )
