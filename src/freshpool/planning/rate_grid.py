"""Which rates a search tries, and which sources share one."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..exact.solution import solve
from ..model.laws import Empirical
from ..model.pool import Pool
from ..support.checks import Floats
from .targets import Target, Targets, with_sources

_FINE_STEP = 1.12
_MOST_LOAD = 1e7  # times the pool's capacity; by then the violation has reached its limit
# A periodic source's peak age ripples, with a dip for each further period in the deadline.
MOST_PERIODS = 32
RIPPLE_STEP = 0.25
_WORST_FLOOR = 0.95  # A floor above this is not looked for at ever lower rates.
_MOST_CLIFFS = 20  # in one step of the grid; among more, each is slight

# Sources that are alike, and so get one rate.
Groups = Sequence[Sequence[int]]


def groups_of(pool: Pool, targets: Targets) -> Groups:
    alike: dict[object, list[int]] = {}
    for index, target in targets.by_source.items():
        alike.setdefault((target, pool.source_kinds[index]), []).append(index)
    groups = list(alike.values())
    # Where servers turn to the sources in order, it matters whom a source follows.
    takes_turns = pool.has_queue and pool.queue_per_source and len(groups[0]) < len(pool.rates)
    if pool.preempt == "priority" or takes_turns:
        return [[index] for index in targets.by_source]
    return groups


def with_group_rates(pool: Pool, rates: Floats, groups: Groups, shared: Iterable[float]) -> Pool:
    """`pool` at `rates`, but with one of `shared` for all the sources of each group."""
    trial = rates.copy()
    for group, rate in zip(groups, shared, strict=True):
        trial[group] = rate
    return pool.with_rates(trial)


def rounded_rate(rate: float, up: bool) -> float:
    """To the five digits that a plan is printed with."""
    step = 10.0 ** min(math.floor(math.log10(rate)) - 4, 0 if rate < 1e7 else 300)
    return step * (math.ceil(rate / step - 1e-9) if up else math.floor(rate / step + 1e-9))


def starting_rates(pool: Pool, targets: Targets) -> Floats:
    """Too low for each source with a target; the others keep theirs."""
    rates = np.array(pool.rates)
    for index, target in targets.by_source.items():
        rates[index] = surely_too_low(pool, target)
        # Peaks are counted and not timed, so a slow source in bursts may have few high ones.
        while targets.peak and _long_gaps(pool, rates[index], target.deadline) <= target.epsilon:
            rates[index] /= 2
            if rates[index] * target.deadline < 1e-12:
                break
    return rates


def _long_gaps(pool: Pool, rate: float, deadline: float) -> float:
    law = pool.gap_law
    return float(law.sf(np.array(deadline * rate * law.mean()))) if law else 1.0


def surely_too_low(pool: Pool, target: Target) -> float:
    """At half of this bound, the deadline too often passes with no update sent at all."""
    deadline, epsilon = target
    return (-math.log(epsilon) if pool.arrival_kind == "poisson" else 1 - epsilon) / deadline / 2


def lower_rates(pool: Pool, start: float, deadline: float, floor: float) -> list[float]:
    """Those up to `start` that might do better than `floor`, though none can meet the target.

    A strict target starts the search at a rate that may already fill a queue.
    """
    low = 2 * surely_too_low(pool, Target(deadline, min(max(floor, 1e-300), _WORST_FLOOR)))
    steps = math.ceil(math.log(start / low, _FINE_STEP)) if 0 < low < start else -2
    return [start * _FINE_STEP**step for step in range(-steps, 2)]


def slower_pools(pool: Pool, targets: Targets, source: int, floor: float) -> Iterator[Pool]:
    """With `source` at its lower rates, and the others that have targets in proportion."""
    start = starting_rates(pool, targets)
    targeted = np.isin(np.arange(len(start)), list(targets.by_source))
    for rate in lower_rates(pool, start[source], targets.by_source[source].deadline, floor):
        yield pool.with_rates(np.where(targeted, start * rate / start[source], start))


def filling_rate(pool: Pool, group: Sequence[int]) -> float:
    """The rate at which these sources alone would load the pool fully."""
    mean = pool.service_laws[group[0]].mean()
    return pool.capacity / mean / len(group) if mean and pool.capacity < math.inf else math.inf


def rate_grid(
    pool: Pool,
    start: float,
    group: Sequence[int],
    deadline: float,
    ripples: bool,
    last: float | None = None,
    most_cliffs: int = _MOST_CLIFFS,
) -> Iterator[float]:
    """Fine around the pool's capacity, where dips lie, and coarser far from it."""
    capacity = filling_rate(pool, group)
    if last is None:
        telling = capacity if capacity < math.inf else _rate_in_time(pool, group[0], deadline)
        last = _MOST_LOAD * max(start, telling)
    rate, cliffs = start, _cliffs(pool, group[0], deadline)
    while rate <= last:
        yield rate
        is_few = pool.arrival_kind == "periodic" and rate * deadline < MOST_PERIODS
        before = rate
        rate *= _FINE_STEP if is_few or capacity / 8 < rate < 16 * capacity else 2
        if is_few and ripples:
            rate = min(rate, before + RIPPLE_STEP / deadline)
        between = cliffs[(cliffs > before) & (cliffs < rate)]
        yield from between[:: 1 + len(between) // most_cliffs].tolist()


def _rate_in_time(pool: Pool, source: int, deadline: float) -> float:
    """The Poisson rate at which one update, on average, is sent and served within the deadline."""
    if pool.arrival_kind != "poisson":
        return 0.0
    area = -float(
        solve(with_sources(pool.replace(stretches=None), source, 1.0)).aoi().logsf(deadline)
    )
    return 1 / area if area > 1e-200 else 0.0


def _cliffs(pool: Pool, source: int, deadline: float) -> Floats:
    """Rates at which a periodic source's violation may jump, if service times repeat exactly.

    They are the last at which PS leaves a service time long enough, and the first at which it and
    a whole number of periods fit in the deadline.
    """
    law = pool.service_laws[source]
    if pool.arrival_kind != "periodic" or not isinstance(law, Empirical):
        return np.empty(0)
    spare = deadline - law.values[law.values < deadline]
    fitting = np.outer(np.arange(1, MOST_PERIODS + 1), (1 + 1e-9) / spare)
    return np.union1d(pool.capacity / law.values[law.values > 0], fitting)
