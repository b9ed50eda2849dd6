"""The figures of one pool: exact if that is quick enough, and else estimated with their bands."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from ..exact.solution import solve
from ..model.pool import Pool
from ..model.result import PoolResult
from ..simulation.estimates import SimulatedDistribution
from ..simulation.event_loop.state import BLOCKED, PREEMPTED
from ..simulation.result import Simulation
from ..simulation.simulate import simulate
from ..simulation.stretches import reach
from ..simulation.tally import AGE, PEAK, ratio_and_variance
from ..support.errors import NeverDelivered, NotSolvable
from ..support.progress import Abandoned
from .setting import Target
from .work import Allowance

SEED = 1
_TAIL_POINTS, _QUANTILE_POINTS = 61, 200
_UPDATES_A_SOURCE = 1000
_VERDICTS = ("meets", "unsure", "misses")

Data = dict[str, Any]


class Effort(NamedTuple):
    """The seconds that an exact method may take, and the updates to simulate if it will not do.

    With `is_final` the deadlines are named to the simulator, which follows rare violations.
    """

    seconds: float
    updates: int
    is_final: bool = False


class Banded(NamedTuple):
    """A figure with its 95 % interval. All three are equal if it is exact."""

    value: float
    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> "Banded":
        return cls(value, value, value)


def evaluate(
    pool: Pool,
    targets: Mapping[int, Target],
    effort: Effort,
    allowance: Allowance,
    describe: Callable[[PoolResult, int, Target], Data],
) -> Data:
    """What `describe` says of the source that is furthest from its target."""

    def described(result: PoolResult) -> Data:
        source = _worst_off(result, targets)
        target = targets[source]
        return {"source": source, **target._asdict()} | describe(result, source, target)

    try:
        # An exact method would leave a log's stretches out.
        if not pool.stretches:
            with Allowance(effort.seconds, allowance).heeded():
                return described(solve(pool)) | {"updates": None}
    except NeverDelivered:
        raise
    except (NotSolvable, Abandoned):
        allowance.check()
    updates = max(effort.updates, _UPDATES_A_SOURCE * len(pool.rates))
    deadlines = [each.deadline for each in targets.values()] * effort.is_final
    run = simulate(pool, updates, SEED, deadlines=deadlines, workers=None if effort.is_final else 1)
    return described(run) | {"updates": updates, "warnings": list(run.warnings)}


def _lateness(result: PoolResult, source: int, deadline: float) -> Banded:
    age = result.aoi(source)
    if isinstance(age, SimulatedDistribution):
        return Banded(float(age.sf(deadline)), *map(float, age.sf_interval(deadline)))
    return Banded.exactly(float(age.sf(deadline)))


def verdict(result: PoolResult, source: int, target: Target) -> str:
    late = _lateness(result, source, target.deadline)
    if late.low > target.epsilon:
        return "misses"
    return "meets" if max(late.high, reach(result.pool, source)) <= target.epsilon else "unsure"


def _worst_off(result: PoolResult, targets: Mapping[int, Target]) -> int:
    """By verdict first, so that a target is called met only if every source's is."""

    def badness(source: int) -> tuple[float, ...]:
        age, target = result.aoi(source), targets[source]
        # Only a named deadline gets particles, which are dear. Most sources are settled without.
        unnamed = target._replace(deadline=math.nextafter(target.deadline, 0))
        if isinstance(result, Simulation) and verdict(result, source, unnamed) != "unsure":
            target = unnamed
        rank = _VERDICTS.index(verdict(result, source, target))
        return rank, age.sf(target.deadline) / target.epsilon, age.mean() / target.deadline

    return max(targets, key=badness) if len(targets) > 1 else next(iter(targets))


def ages(result: PoolResult, source: int, target: Target) -> Data:
    """The mean age, and the age that is exceeded for just the allowed share of the time."""
    age = result.aoi(source)
    mean, quantile = age.mean(), float(age.isf(target.epsilon))
    if not isinstance(age, SimulatedDistribution):
        return {"mean": Banded.exactly(mean), "quantile": Banded.exactly(quantile)}
    # The quantile may be any age at which the tail's band holds epsilon.
    x = np.linspace(0, 1.001 * age.isf(min(target.epsilon / 100, 1e-9)), _QUANTILE_POINTS)
    low, high = age.sf_interval(x)
    least = x[low > target.epsilon].max(initial=0.0)
    most = x[high <= target.epsilon].min(initial=math.inf)
    return {
        "mean": Banded(mean, *age.mean_interval()),
        "quantile": Banded(quantile, min(least, quantile), max(most, quantile)),
    }


def everything(result: PoolResult, source: int, target: Target, by: float = math.inf) -> Data:
    """The figures of the answer, and the tail as rows of an age and a banded share.

    Exact deliveries cost as much again as the age, so they are left out once the clock is at `by`.
    """
    age, (deadline, epsilon) = result.aoi(source), target
    # The mean needs another method than the tail, so it takes another core. The deadline comes
    # first, as the work for a far one serves all nearer ages too.
    with ThreadPoolExecutor(1) as beside:
        averaging = beside.submit(copy_context().run, age.mean)
        late, mean = _lateness(result, source, deadline), averaging.result()
    floor = min(epsilon / 100, 1e-3)
    x = np.linspace(0, 1.02 * float(age.isf(floor)), _TAIL_POINTS)
    tail = age.sf(x)
    if isinstance(result, Simulation):
        assert isinstance(age, SimulatedDistribution)
        band = age.sf_interval(x)
        figures = {
            "mean": Banded(mean, *age.mean_interval()),
            **_estimated_deliveries(result, source),
        }
    else:
        band, exact = (tail, tail), {"mean": mean}
        if time.monotonic() < by:
            exact |= _exact_deliveries(result, source)
        figures = {name: Banded.exactly(value) for name, value in exact.items()}
    return {
        "verdict": verdict(result, source, target),
        "figures": figures | {"late": late},
        "tail": np.column_stack([x, tail, *band]).tolist(),
        "floor": floor,
    }


def _exact_deliveries(result: PoolResult, source: int) -> dict[str, float]:
    figures = {"fresh": 1 / result.mean_cycle(source)}
    if (dropped := result._dropped_share(source)) is not None:
        figures["dropped"] = dropped
    if result.pool.has_queue:
        figures["latency"] = result.mean_latency(source)
    return figures


def _estimated_deliveries(run: Simulation, source: int) -> dict[str, Banded]:
    """Each is a ratio of two sums, whose spread between the batches gives its interval."""
    student, tally = run.aoi(source)._student(0.95), run._tally

    def banded(
        parts: Any, weights: Any, least_error: float = 0.0, most: float = math.inf
    ) -> Banded:
        ratio, variance = map(float, ratio_and_variance(parts, weights))
        error = max(student * math.sqrt(variance), least_error)
        return Banded(ratio, max(ratio - error, 0.0), min(ratio + error, most))

    sums, fates = tally.sums[:, tally.place_of(source), :, 0], tally.fates[:, source]
    dropped = fates[:, BLOCKED] + fates[:, PREEMPTED]
    figures = {
        "fresh": banded(sums[:, PEAK], sums[:, AGE]),
        # A run that drops nothing shows only that drops are rarer than about 3 in its length.
        "dropped": banded(dropped, fates.sum(axis=1), 3 / fates.sum(), 1.0),
    }
    if run.pool.has_queue:
        figures["latency"] = banded(*tally.latencies[:, source].T)
    return figures
