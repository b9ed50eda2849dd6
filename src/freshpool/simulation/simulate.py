"""`simulate`."""

import math
import numbers
import secrets
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.overload import require_steady
from ..model.pool import Pool, require_pool
from ..support import checks
from ..support.errors import InvalidInput
from ..support.files import PathLike, check_writable
from ..support.progress import Progress
from ..support.threads import worker_count
from .arrivals import has_slow_offsets
from .far_tails.named_deadlines import NamedDeadlines
from .limits import check_load, check_size
from .log_writer import LOG_SUFFIXES
from .replicator import Replicator
from .result import Simulation
from .stretches import beyond_reach, require_runnable
from .tally import Tally

DEFAULT_UPDATES = 10**6
DEFAULT_CAP = 10**9
_FIRST_ROUND = 2**16
_MOST_WARNINGS = 5


def seed_from(rng: Any) -> int:
    if rng is None:
        return secrets.randbits(48)
    if isinstance(rng, numbers.Integral):
        return checks.whole("rng", rng, least=0)
    return int(checks.generator(rng).integers(2**63))


def simulate(
    pool: Pool,
    updates: int | None = None,
    rng: Any = None,
    *,
    deadlines: ArrayLike = (),
    precision: float | None = None,
    workers: int | None = None,
    log: PathLike | None = None,
) -> Simulation:
    """Estimate the ages of any pool by running it. Ctrl-C returns what has been gathered.

    Args:
        pool: The pool to run.
        updates: How many to count, of all sources together: a million by default. With
            `precision` it is the cap, a billion by default.
        rng: A seed or a NumPy generator. A seed gives one result for any number of workers.
        deadlines: Ages at which `sf` is to be integrated exactly. Where the run passes one too
            seldom, particles estimate it when it is first asked for, unless there is a `log`.
        precision: Run until the 95 % intervals of each source's mean age, and of its `sf` at the
            deadlines, have at most this relative half-width.
        workers: The number of threads; one for each core by default.
        log: A `.csv` or `.parquet` file to get a row for each update. The simulation is then one
            unbroken run on one core, so a seed gives other figures than without a log.
    """
    require_steady(require_runnable(require_pool(pool)))
    if updates is None:
        updates = DEFAULT_UPDATES if precision is None else DEFAULT_CAP
    updates = checks.whole("updates", updates)
    named = np.unique(
        [checks.positive("deadlines", x) for x in checks.floats("deadlines", deadlines).flat]
    )
    if precision is not None:
        checks.fraction("precision", precision)
    if log is not None:
        check_writable(log, LOG_SUFFIXES)
        if precision is not None:
            raise InvalidInput("a log needs a fixed number of updates: leave out precision or log")
    check_size(pool, len(named))
    check_load(pool, updates)
    seed, tally = seed_from(rng), Tally(pool, named)
    with Progress("Simulating", updates if precision is None else None) as progress:
        replicator = Replicator(pool, tally, seed, worker_count(workers), progress)
        if log is not None:
            replicator.run_with_log(updates, log)
        else:
            replicator.replicate(updates if precision is None else min(updates, _FIRST_ROUND))
        rare = None
        if log is None and not replicator.stop.is_set():
            rare = NamedDeadlines(pool, tally, seed, worker_count(workers), precision, updates)
        result = Simulation(pool, tally, seed, rare)
        while precision and (width := _half_width(result)) > precision:
            if result.updates >= updates or replicator.stop.is_set():
                result.warnings.append(
                    f"Precision {precision:g} was not met: the relative half-width is {width:.2g} "
                    f"after {result.updates:,} updates."
                )
                break
            growth = min(max(1.1 * (width / precision) ** 2 - 1, 0.5), 15)
            replicator.replicate(min(int(growth * result.updates), updates - result.updates))
            result = Simulation(pool, tally, seed, rare)
    if replicator.stop.is_set():
        if result.updates == 0:
            raise KeyboardInterrupt
        result.interrupted = True
        result.warnings.append(f"Interrupted after {result.updates:,} updates.")
    result.warnings += _long_episodes(result)
    for warning in result.warnings:
        warnings.warn(warning, ShortRunWarning, stacklevel=2)
    result.warnings += _doubts(result, replicator.warm_up_cut_short)
    if pool.stretches and named.size:
        aged = filter(result.has_age, range(len(pool.rates)))
        result.warnings += beyond_reach(pool, {n: result.aoi(n).sf(named[-1]) for n in aged})
    return result


class ShortRunWarning(UserWarning):
    """A simulation was too short for what was asked, or for the tail of one of its laws."""


def _half_width(result: Simulation) -> float:
    """The widest relative half-width among the figures that `precision` covers."""
    widest, deadlines = 0.0, result._tally.deadlines
    for source in result.sources:
        if not result.has_age(source):
            return math.inf
        law = result.aoi(source)
        low, high = np.c_[law.mean_interval(), law.sf_interval(deadlines)]
        with np.errstate(divide="ignore"):
            widths = (high - low) / 2 / np.r_[law.mean(), law.sf(deadlines)]
        # No length of run would bound such a mean, so it is not waited for.
        widest = widths[int(law._seldom_seen.mean == math.inf or law._was_starved) :].max(
            initial=widest
        )
    return widest


def _long_episodes(result: Simulation) -> list[str]:
    """A warning for each law whose tail is too heavy for this run."""
    found = {}
    for index in range(len(result.sources)):
        if not (result._causes.of(index) and result.has_age(index)):
            continue
        cause, _, excess = result.aoi(index)._seldom_seen
        if excess == math.inf:
            return [
                f"The {cause} have so heavy a tail that no run can bound the mean age, which may "
                "be infinite: its interval has no upper end, and the standard deviation and far "
                "quantiles mean little. Judge by a deadline, or cap the longest ones."
            ]
        if excess:
            found[cause] = (
                f"Rare, very long {cause} weigh on the mean age, and this run saw too few of them: "
                "the estimates are probably low, and their intervals were widened. Simulate more "
                "updates."
            )
    return list(found.values())


def _doubts(result: Simulation, warm_up_cut_short: bool) -> list[str]:
    doubts = []
    for index, name in enumerate(result.sources):
        if not result.has_age(index):
            why = result._why_no_age(index)
            doubts.append(f"{why[0].upper()}{why[1:]}.")
        elif result._tally.started_late[:, index].any():
            doubts.append(
                f"Source {name!r} went undelivered through a whole warm-up, so its age is "
                "underestimated; simulate more updates."
            )
    if len(doubts) > _MOST_WARNINGS:
        doubts[_MOST_WARNINGS:] = [
            f"The like holds for {len(doubts) - _MOST_WARNINGS:,} more sources."
        ]
    if warm_up_cut_short:
        doubts.append(
            "The warm-up was too short for the queue to settle, so the ages may be far above their "
            "intervals; simulate more updates, or a shorter queue."
            if result.pool.has_queue
            else "The warm-up was short beside the service times; simulate more updates."
        )
    if result.replications == 1 and has_slow_offsets(result.pool):
        doubts.append(
            "One run has one set of offsets: its intervals leave out the effect of others."
        )
    return doubts
