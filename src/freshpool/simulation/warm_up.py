"""How many updates it takes a pool to forget that it began empty."""

import math

import numpy as np

from ..model.pool import Pool

_LEAST_UPDATES = 200
_DRAWS = 2**14


def updates_to_mix(pool: Pool, rng: np.random.Generator) -> float:
    return max(sum(pool.rates) * time_to_mix(pool, rng), _LEAST_UPDATES)


def time_to_mix(pool: Pool, rng: np.random.Generator) -> float:
    """Enough to span 20 mean services, twice all but the longest in 10,000, and any backlog."""
    draws = max(_DRAWS // len(pool.distinct_laws), 64)
    services = [law._draw(draws, rng) for law in pool.distinct_laws]
    span = max(max(20 * each.mean(), 2 * np.quantile(each, 0.9999)) for each in services)
    slowdown = pool.servers / pool.capacity if pool.servers < math.inf else 1.0
    if pool.load < pool.capacity:
        slowdown = min(slowdown, pool.capacity / (pool.capacity - pool.load))
    return span * slowdown + _updates_to_fill(pool, np.concatenate(services)) / sum(pool.rates)


def _updates_to_fill(pool: Pool, services: np.ndarray) -> float:
    """The backlog is about a reflected Brownian motion, with this drift and variance an update."""
    places = 0.0
    if pool.has_queue:
        queues = len(pool.rates) if pool.queue_per_source else 1
        places = min(pool.queue * queues, sum(pool.rates) * pool.max_wait)
    if pool.parallelism < pool.servers:
        places += pool.servers - pool.parallelism
    if not (places and services.any()):
        return 0.0
    gaps = pool.gap_law
    of_gaps = gaps.var() / gaps.mean() ** 2 if gaps else float(pool.arrival_kind == "poisson")
    variance = float(
        np.clip(np.fmin(of_gaps, 100) + services.var() / services.mean() ** 2, 1e-3, 100)
    )
    drift = 1 - pool.capacity / pool.load
    if places == math.inf and drift >= 0:
        return 1000.0  # It never settles, and what lies deep in it is never served.
    crossing = 3 * places**2 / variance
    if abs(drift) < 1e-9:
        return crossing
    return min(crossing, 10 * variance / drift**2 + (3 * places / drift if drift > 0 else 0))
