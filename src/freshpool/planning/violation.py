"""`violation`: exact where there is a method, and estimated elsewhere."""

import warnings
from typing import Any

from ..exact.solution import solve
from ..model.pool import Pool, require_pool
from ..model.result import Source, source_index
from ..model.units import number
from ..model.violation import METHODS, Violation
from ..simulation.estimator import Estimator
from ..simulation.simulate import ShortRunWarning, seed_from
from ..support import checks
from ..support.errors import NeverDelivered, NotSolvable, Overloaded
from ..support.progress import Progress
from ..support.threads import worker_count
from .stretches import pool_and_method, warn_beyond_reach
from .targets import law_of

DEFAULT_PRECISION = 0.1


def violation(
    pool: Pool,
    deadline: float,
    source: Source = None,
    peak: bool = False,
    method: str = "auto",
    precision: float = DEFAULT_PRECISION,
    rng: Any = None,
    *,
    workers: int | None = None,
) -> Violation:
    """P(age > deadline) in any pool, however rare. It is 1 for a source that is never delivered.

    Args:
        pool: The pool.
        deadline: The age that is not to be exceeded.
        source: An index or a name; optional when there is one source.
        peak: Ask about the peak age.
        method: `"exact"`, `"simulate"`, or `"auto"`, which is exact where there is a method.
        precision: The relative half-width that an estimate's 95 % interval is to reach. If the
            work of a billion updates does not reach it, the wider interval comes with a warning.
        rng: A seed or a NumPy generator. A seed gives one result for any number of workers.
        workers: The number of threads; one for each core by default.

    Raises:
        NotSolvable: `method` is `"exact"`, and no exact method covers the pool.
        Overloaded: The pool has no steady age.
    """
    index = source_index(require_pool(pool).sources, source)
    deadline, method = (
        checks.positive("deadline", deadline),
        checks.one_of("method", method, METHODS),
    )
    precision, seed = checks.fraction("precision", precision), seed_from(rng)
    pool, method = pool_and_method(pool, method)
    if method != "simulate":
        try:
            return Violation.exactly(law_of(solve(pool), index, peak).sf(deadline))
        except Overloaded:
            raise
        except NeverDelivered:
            return Violation.exactly(1)
        except NotSolvable:
            if method == "exact":
                raise
    with Progress("Estimating", None):
        estimator = Estimator(pool, {index: deadline}, bool(peak), seed, worker_count(workers))
        while estimator[index].half_width > precision and estimator.sharpen(index, precision):
            pass
    found = estimator[index]
    warn_beyond_reach(pool, {index: found.value})
    if found.half_width > precision:
        warnings.warn(
            f"Precision {precision:g} was not met: the violation is known only to lie between "
            f"{number(found.low, 2)} and {number(found.high, 2)}.",
            ShortRunWarning,
            stacklevel=2,
        )
    return found
