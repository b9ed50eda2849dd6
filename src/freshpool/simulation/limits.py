"""The sizes past which a simulation is refused, before it spends time or memory."""

import numpy as np

from ..model.pool import Pool
from ..support.errors import InvalidInput

MOST_IN_SERVICE = 10_000_000
MOST_SOURCES = 20_000  # Each keeps a histogram of up to 300 kB.
MOST_SOURCE_DEADLINES = 2_000_000  # 1 GB of sums.


def check_size(pool: Pool, deadlines: int) -> None:
    sources = len(pool.rates)
    if sources > MOST_SOURCES:
        raise InvalidInput(
            f"{sources:,} sources are more than the {MOST_SOURCES:,} that can be simulated: merge "
            "those that you do not ask about"
        )
    if sources * deadlines > MOST_SOURCE_DEADLINES:
        raise InvalidInput(
            f"sources times distinct deadlines must be {MOST_SOURCE_DEADLINES:,} or less, not "
            f"{sources * deadlines:,}: name fewer deadlines"
        )


def check_load(pool: Pool, updates: int) -> None:
    """Refuse a pool that would overflow, or a run that would end before its first services."""
    # The median, as a heavy tail can make the mean huge while few updates are ever in service.
    load = pool.load
    if load > MOST_IN_SERVICE:
        load = min(load, 2 * _median_service(pool) * sum(pool.rates))
    if min(load, pool.servers) > MOST_IN_SERVICE:
        raise too_many_in_service()
    if load > max(MOST_IN_SERVICE, updates):
        raise InvalidInput(
            f"about {load:.3g} updates arrive during one service, so a run of {updates:,} would "
            "show nothing: lower the rate, check its unit, or simulate more updates than that"
        )


def _median_service(pool: Pool) -> float:
    return float(max(np.median(law.rvs(101, rng=0)) for law in pool.distinct_laws))


def too_many_in_service() -> InvalidInput:
    return InvalidInput(
        f"more than {MOST_IN_SERVICE:,} updates are waiting or in service at once, the simulator's "
        "limit; lower the rate, or limit the servers and the queue"
    )
