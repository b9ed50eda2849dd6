"""Pools in which work piles up without end."""

import math

from ..support.errors import Overloaded
from .pool import Pool
from .units import percent

# A load that is meant to be full, such as 25 Hz × 40 ms, may round to just under it.
_FULL = 1 - 1e-12


def is_fully_loaded(pool: Pool) -> bool:
    return pool.capacity < math.inf and pool.load >= pool.capacity * _FULL


def _discarding_keeps_up(pool: Pool) -> bool:
    """On crowded hardware the quickest updates clear the rest, once those have had as much work."""
    laws = zip(pool.rates, pool.service_laws, strict=True)
    least_load = math.fsum(rate * law.shortest for rate, law in laws)
    return pool.discard_obsolete and least_load < pool.capacity * _FULL


def _only_just_keeps_up(pool: Pool) -> bool:
    """At exactly full load, and with nothing random, work neither piles up nor drains."""
    is_fixed = all(law.shortest >= law.mean() * _FULL for law in pool.distinct_laws)
    return pool.arrival_kind == "periodic" and is_fixed and pool.load * _FULL <= pool.capacity


def piles_up(pool: Pool) -> bool:
    """Whether the pool is fully loaded, with no limit on the queue or the wait."""
    return pool.has_queue and pool.queue == pool.max_wait == math.inf and is_fully_loaded(pool)


def backlog_warning(pool: Pool) -> str | None:
    """For a pool that has a steady age, and yet no steady queue."""
    if not piles_up(pool) or pool.discard_obsolete or _only_just_keeps_up(pool):
        return None
    return (
        f"The queue grows without end, as {_load_text(pool)}. The newest updates get through; "
        "those left waiting count as obsolete, not as dropped."
    )


def _load_text(pool: Pool) -> str:
    return f"the load is {percent(pool.load / pool.capacity, 4)} of what the pool can serve"


def require_steady(pool: Pool) -> None:
    """Refuse a pool whose ages grow for ever. Under LIFO the newest updates still get through."""
    if pool.servers == math.inf and is_fully_loaded(pool) and not _discarding_keeps_up(pool):
        raise Overloaded(
            f"{_verdict(pool, 'ever more updates share the hardware')}. Limit the servers, lower "
            f"the rate, or raise the parallelism above {pool.load:.4g}"
        )
    if piles_up(pool) and pool.order == "fifo":
        needed = math.floor(min(pool.load / _FULL, 1e300)) + 1
        more = f"use {needed:,} servers or more" if pool.load < math.inf else "shorten the service"
        if pool.parallelism * _FULL <= pool.load < math.inf:
            more += f" with a parallelism above {pool.load:.4g}"
        raise Overloaded(
            f"{_verdict(pool, 'an unlimited FIFO queue only grows')}. Limit the queue or the "
            f"wait, serve it LIFO, lower the rate, or {more}"
        )


def _verdict(pool: Pool, growth: str) -> str:
    load = _load_text(pool)
    if _only_just_keeps_up(pool):
        return f"there is no steady age to return to: {load}, so it never makes up for a delay"
    # Discarding frees some servers early, by an amount that has no formula.
    if pool.has_queue and pool.discard_obsolete and pool.servers > 1:
        return f"there may be no steady age: {load}, and unless discarding saves enough, {growth}"
    # Where sources take turns, one that sends little still keeps up.
    takes_turns = pool.has_queue and pool.queue_per_source and len(pool.rates) > 1
    return f"there is no steady age{' for the fastest source' * takes_turns}: {load}, so {growth}"
