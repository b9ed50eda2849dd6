"""A pool's figures: rough ones to choose by, and then ones that are fit to be shown.

Every pool gets the same random numbers, so chance does little to their differences. The two kinds
of run have different ones, so a pool that was chosen by luck does not keep its luck.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ...exact.solution import solve
from ...model.overload import require_steady
from ...model.pool import Pool
from ...model.violation import Violation
from ...simulation.estimator import Estimator
from ...simulation.limits import check_load
from ...simulation.replicator import Replicator
from ...simulation.stretches import updates_to_cover
from ...simulation.tally import AGE, EXACT_MOMENTS, PEAK, Tally
from ...support.errors import NeverDelivered, NotSolvable, Overloaded
from ...support.progress import Progress
from ...support.threads import worker_count
from ..judge import Judge, Verdict
from .figures import NO_AGE, Figures, MeanAge, figures_of
from .goal import Goal

_ROUGH_UPDATES, _UPDATES = 2**14, 2**18
# A run is lengthened, at most so many times, until the slowest source has this share of it.
_LEAST_SHARE, _MOST_LENGTHENING = 1 / 32, 16
# How far a rough mean age, and a rough violation, are taken to be from the truth.
_ROUGH_AGE, _ROUGH_VIOLATION = 1.05, 2.0
# Plain simulation settles a target down to here sooner than a large chain is solved.
_NEAR_TAIL = 1e-4
# The effort to spend on one verdict, in updates or their equal, and the half-width to stop at.
_NEAR_EFFORT, _FAR_EFFORT, _FINEST = 2e6, 4e7, 0.05
_SMALL_POOL, _SMALL_QUEUE, _FEW_SOURCES = 64, 16, 16
_MEETS = {Verdict.MET: True, Verdict.MISSED: False, Verdict.UNDECIDED: None}

Check = Callable[[Pool, Figures], Figures]


class Appraiser:
    """`check` has the last word on the figures that are shown."""

    def __init__(self, goal: Goal, seed: int, check: Check | None = None) -> None:
        self._goal, self._seed, self._check = goal, seed, check
        self.rough, self.full = cache(self._rough), cache(self._full)

    def may_meet(self, pool: Pool) -> bool:
        return self._goal.ratio(self.rough(pool)).low <= 1

    def meets(self, pool: Pool) -> bool:
        return self.may_meet(pool) and bool(self.full(pool).meets)

    def _rough(self, pool: Pool) -> Figures:
        """From one short replication."""
        try:
            require_steady(pool)
        except Overloaded:
            return self._unsteady(pool)
        named, progress = np.unique(list(self._goal.deadlines.values())), Progress("", None)
        updates = max(_length(pool, _ROUGH_UPDATES), updates_to_cover(pool) // 4)
        check_load(pool, updates)
        tally = Tally(pool, named)
        Replicator(pool, tally, self._seed + 1, 1, progress).replicate_once(updates)
        progress.advance()
        ages, violations = {}, {}
        for index, sums in enumerate(tally.sums[0]):
            has_age = sums[PEAK, 0] > 0
            means = sums[AGE] / sums[AGE, 0] if has_age else np.ones(sums.shape[1])
            age = means[1] * tally.scale if has_age else math.inf
            ages[index] = MeanAge(age, age / _ROUGH_AGE, age * _ROUGH_AGE)
            if index in self._goal.deadlines:
                share = means[EXACT_MOMENTS + 1 + named.searchsorted(self._goal.deadlines[index])]
                ends = share / _ROUGH_VIOLATION, share * _ROUGH_VIOLATION
                violations[index] = Violation.estimated(share, *ends)
        return Figures(ages, violations, "simulate")

    def _full(self, pool: Pool) -> Figures:
        try:
            require_steady(pool)
        except Overloaded:
            return self._unsteady(pool)
        figures = self._solved(pool) or self._simulated(pool)
        if self._goal.targets:
            figures = self._judged(pool, figures)
        return self._check(pool, figures) if self._check else figures

    def _unsteady(self, pool: Pool) -> Figures:
        ages = dict.fromkeys(range(len(pool.rates)), NO_AGE)
        violations = dict.fromkeys(self._goal.deadlines, Violation.exactly(1))
        return Figures(ages, violations, "exact", False if self._goal.targets else None)

    def _solved(self, pool: Pool) -> Figures | None:
        if _is_quick_to_solve(pool):
            with suppress(NotSolvable, NeverDelivered):
                solution = solve(pool)
                violations = {
                    index: Violation.exactly(solution.aoi(index).sf(deadline))
                    for index, deadline in self._goal.deadlines.items()
                }
                return figures_of(solution, violations, "exact")
        return None

    def _simulated(self, pool: Pool) -> Figures:
        deadlines, updates = self._goal.deadlines, _length(pool, _UPDATES)
        run = Estimator(pool, deadlines, False, self._seed, worker_count(None), first=updates)
        return figures_of(run.simulation, {index: run[index] for index in deadlines}, "simulate")

    def _judged(self, pool: Pool, figures: Figures) -> Figures:
        """With a verdict. Only a close or a far target calls for more work."""
        ratio, targets = self._goal.ratio(figures), self._goal.targets
        # Many pools are looked at, so each must clear the target by more than its interval.
        if ratio.high + (ratio.high - ratio.value) / 2 <= 1:
            return figures._replace(meets=True)
        if ratio.low - (ratio.value - ratio.low) / 2 > 1:
            return figures._replace(meets=False)
        assert targets
        is_far = min(target.epsilon for target in targets.by_source.values()) < _NEAR_TAIL
        method = "auto" if is_far and not pool.stretches else "simulate"
        effort = _FAR_EFFORT if is_far else _NEAR_EFFORT
        candidate = Judge(targets, method, self._seed, effort=effort)(pool)
        meets = _MEETS[candidate.decide(_FINEST)]
        return figures._replace(violations=candidate.figures, meets=meets)


def _length(pool: Pool, updates: int) -> int:
    lengthening = _LEAST_SHARE * sum(pool.rates) / min(pool.rates)
    return int(updates * min(max(lengthening, 1), _MOST_LENGTHENING))


def _is_quick_to_solve(pool: Pool) -> bool:
    is_memoryless = pool.arrival_kind == "poisson" and len(pool.distinct_laws) == 1
    if not (is_memoryless and pool.service_law.exponential_rate) or pool.stretches:
        return False
    has_plain_rules = pool.preempt == "own" and not pool.discard_obsolete
    is_shared = not pool.queue_per_source or len(pool.rates) == 1
    is_small = pool.servers <= _SMALL_POOL and pool.queue <= _SMALL_QUEUE
    is_unhindered = pool.parallelism >= pool.servers and len(set(pool.rates)) <= _FEW_SOURCES
    return has_plain_rules and is_shared and is_small and is_unhindered
