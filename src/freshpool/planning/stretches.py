"""What planning does for a pool that draws stretches of a log."""

import warnings
from collections.abc import Mapping

from ..exact.solution import with_independent_draws
from ..model.pool import Pool
from ..model.violation import METHODS
from ..simulation.stretches import beyond_reach
from ..support import checks
from ..support.errors import FitWarning


def pool_and_method(pool: Pool, method: str) -> tuple[Pool, str]:
    """Only simulation draws stretches. Asked to be exact, a plan leaves them out and says so."""
    method = checks.one_of("method", method, METHODS)
    if method == "exact":
        return with_independent_draws(pool), method
    return pool, "simulate" if pool.stretches else method


def warn_beyond_reach(pool: Pool, chances: Mapping[int, float]) -> None:
    for text in beyond_reach(pool, chances):
        warnings.warn(text, FitWarning, stacklevel=3)
