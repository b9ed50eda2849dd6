"""What planning does for a pool that draws stretches of a log."""

import warnings
from collections.abc import Mapping

from ..exact.solution import with_independent_draws
from ..model.pool import Pool
from ..model.units import number
from ..model.violation import METHODS
from ..support import checks
from ..support.errors import FitWarning


def pool_and_method(pool: Pool, method: str) -> tuple[Pool, str]:
    """Only simulation draws stretches. Asked to be exact, a plan leaves them out and says so."""
    method = checks.one_of("method", method, METHODS)
    if method == "exact":
        return with_independent_draws(pool), method
    return pool, "simulate" if pool.stretches else method


def warn_beyond_reach(pool: Pool, chances: Mapping[int, float]) -> None:
    """Of probabilities, by source index, that are too small for the log to have shown."""
    stretches = pool.stretches or {}
    reaches = {
        name: stretches[name].reach
        for index, chance in chances.items()
        if (name := pool.sources[index]) in stretches and chance < stretches[name].reach
    }
    if reaches:
        whose = f" for {checks.listed(reaches, 6)}" * (len(pool.sources) > 1)
        warnings.warn(
            f"This is beyond the log's reach{whose}: it has too few episodes to show a violation "
            f"under {number(100 * max(reaches.values()), 2)} %. Its stretches hold no worse "
            "episode than it did, and the real system may. Fit a longer log.",
            FitWarning,
            stacklevel=3,
        )
