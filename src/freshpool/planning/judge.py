"""Whether one pool meets its targets: solved, or estimated and sharpened until that is clear."""

import math
from enum import Enum
from statistics import NormalDist
from typing import Any

from ..exact.solution import solve
from ..model.pool import Pool
from ..model.violation import METHODS, Violation
from ..simulation.estimator import Estimator
from ..simulation.simulate import seed_from
from ..support import checks
from ..support.errors import NeverDelivered, NotSolvable, Overloaded
from ..support.progress import Progress
from ..support.threads import worker_count
from .targets import Targets

# Efforts are in simulated updates, or their equal.
MOST_EFFORT = 2e8
# A violation this close to epsilon, relatively, is not worth telling from it.
_CLOSEST_CALL = 0.025
# Where many pools lie too close to the target to tell, the later ones get less.
_FULL_TRIES, _LATER_SHARE = 3, 1 / 16
# Little enough that a figure which decides nothing does not call for particles.
_SHOWN_PRECISION, _SHOWN_EFFORT = 0.1, 5e5
# An estimate is looked at after every round. Ten looks at this risk cost about as much as one
# end of a 95 % interval.
_RISK_OF_A_LOOK = 0.003


class Verdict(Enum):
    MET = "met"
    MISSED = "missed"
    UNDECIDED = "undecided"


class Judge:
    """Makes candidates. All get one seed, so that chance does little to their differences."""

    def __init__(
        self,
        targets: Targets,
        method: str = "auto",
        rng: Any = None,
        workers: int | None = None,
        effort: float | None = None,
    ) -> None:
        self.targets, self.method = targets, checks.one_of("method", method, METHODS)
        self.seed, self.workers = seed_from(rng), worker_count(workers)
        self.exhausted, self.effort = 0, effort or MOST_EFFORT

    def __call__(self, pool: Pool, screened: bool = False) -> "Candidate":
        """`screened` spares a costly solve where a short simulation shows a clear miss."""
        return Candidate(pool, self, screened and self.method == "auto")

    @property
    def most_effort(self) -> float:
        return self.effort * (1 if self.exhausted < _FULL_TRIES else _LATER_SHARE)


class Candidate:
    """One pool, and what is known of it so far.

    Attributes:
        figures: The violation of each source with a target, by index. It is 1 for a source that
            is never delivered, and in a pool that is overloaded.
    """

    def __init__(self, pool: Pool, judge: Judge, screened: bool) -> None:
        self.pool, self._judge, self._targets = pool, judge, judge.targets
        self.figures: dict[int, Violation] = {}
        self._estimator: Estimator | None = None
        self._effort = 0.0
        self._may_solve = judge.method != "simulate" and not pool.stretches
        self._is_exhausted = False
        if screened:
            self._estimate()
        if not (screened and self.verdict is Verdict.MISSED):
            self._solve()
        if not self.figures:
            self._estimate()

    @property
    def values(self) -> dict[int, float]:
        return {index: figure.value for index, figure in self.figures.items()}

    @property
    def tightest(self) -> int:
        """The source that is furthest over its target, or least under it."""
        return self._targets.tightest(self.values)

    @property
    def violation(self) -> Violation:
        return self.figures[self.tightest]

    @property
    def is_exact(self) -> bool:
        return all(figure.method == "exact" for figure in self.figures.values())

    @property
    def ratio(self) -> Violation:
        """The greatest ratio of a violation to its epsilon, and the ends of its interval."""
        value, low, high = (
            max(figure[:3][end] / self.epsilon(index) for index, figure in self.figures.items())
            for end in range(3)
        )
        return Violation(value, low, high, self.violation.method)

    @property
    def verdict(self) -> Verdict:
        if self.missed:
            return Verdict.MISSED
        return Verdict.UNDECIDED if self.unproven else Verdict.MET

    @property
    def missed(self) -> list[int]:
        """The sources that are shown to miss. Any one will do, so they share the risk."""
        stretch = self._stretch(len(set(self.figures.values())))
        return [
            index
            for index, (value, low, _, _) in self.figures.items()
            if low > 0 and value * (low / value) ** stretch > self.epsilon(index)
        ]

    @property
    def unproven(self) -> list[int]:
        """The sources that are not shown to meet their targets."""
        stretch = self._stretch(1)
        return [
            index
            for index, (value, _, high, _) in self.figures.items()
            if value + stretch * (high - value) > self.epsilon(index)
        ]

    def decide(self, finest: float = 0.0) -> Verdict:
        """Sharpen until the verdict is clear, or at the cap, or at the half-width `finest`."""
        while self.verdict is Verdict.UNDECIDED and not self._is_exhausted:
            figures = self.figures
            vague = {n: figures[n].high for n in self.unproven if figures[n].half_width > finest}
            if not vague:
                break
            source = self._targets.tightest(vague)
            precision = max(self._precision_to_decide(source), 0.9 * finest)
            is_too_close = figures[source].half_width <= _CLOSEST_CALL
            bound, effort = self.epsilon(source) / self._stretch(1), self._judge.most_effort
            if is_too_close or not self._sharpen(source, precision, effort, bound):
                self._is_exhausted = True
                self._judge.exhausted += 1
        return self.verdict

    def refine(
        self, precision: float = _SHOWN_PRECISION, effort: float = _SHOWN_EFFORT
    ) -> "Candidate":
        """Make the tightest source's figure fit to be shown, if a little work will do that."""
        self._solve()
        while self.violation.half_width > precision and not self._is_exhausted:
            if not self._sharpen(self.tightest, precision, effort):
                break
        return self

    def refine_each(self, precision: float, effort: float) -> "Candidate":
        """As `refine`, for every source."""
        for source in self.figures:
            while self.figures[source].half_width > precision:
                if not self._sharpen(source, precision, effort):
                    return self
        return self

    def release(self) -> None:
        """Free the simulation's memory. The figures stay, and sharpening would start afresh."""
        self._estimator = None

    def epsilon(self, source: int) -> float:
        return self._targets.by_source[source].epsilon

    def _stretch(self, chances: int) -> float:
        """How far past its 95 % interval an estimate must clear epsilon. The last look is free."""
        risk = (0.025 if self._is_exhausted else _RISK_OF_A_LOOK) / chances
        return NormalDist().inv_cdf(risk) / NormalDist().inv_cdf(0.025)

    def _precision_to_decide(self, source: int) -> float:
        value, width = self.figures[source].value, self.figures[source].half_width
        gap = abs(math.log(value / self.epsilon(source))) if value else math.inf
        # The gap is itself known only to within the width, so a step at most halves that.
        return max(min(max(gap / 2, width / 2), 0.5, 0.8 * width), 0.9 * _CLOSEST_CALL)

    def _solve(self) -> None:
        if not self._may_solve:
            return
        self._may_solve = False
        try:
            solved = self._targets.violations(self.pool)
        except NotSolvable:
            if self._judge.method == "exact":
                raise
            return
        self.figures = {index: Violation.exactly(value) for index, value in solved.items()}
        self.release()

    def _estimate(self) -> None:
        try:
            self._read(self._started())
        except Overloaded:
            self.figures = dict.fromkeys(self._targets.by_source, Violation.exactly(1))

    def _started(self) -> Estimator:
        if self._estimator is None:
            judge, targets = self._judge, self._targets
            deadlines = {index: target.deadline for index, target in targets.by_source.items()}
            self._estimator = Estimator(
                self.pool, deadlines, targets.peak, judge.seed, judge.workers, judge.effort
            )
        return self._estimator

    def _sharpen(self, source: int, precision: float, effort: float, bound: float = 0.0) -> bool:
        if self._effort >= effort:
            return False
        estimator = self._started()
        if not estimator.sharpen(source, precision, bound):
            return False
        self._read(estimator)
        return True

    def _read(self, estimator: Estimator) -> None:
        Progress("", None).advance()
        self._effort = estimator.effort
        self.figures = {index: estimator[index] for index in self._targets.by_source}


def is_solved(pool: Pool) -> bool:
    """Whether `solve` takes the pool, or can tell that it delivers nothing."""
    try:
        solve(pool)
    except NotSolvable as error:
        return isinstance(error, NeverDelivered)
    return True


def averages_over_offsets(pool: Pool) -> bool:
    """Whether the pool's figures are averages over where its sources send in their periods."""
    is_random = pool.arrival_kind == "periodic" and pool.offsets == "random"
    return is_random and len(pool.rates) > 1 and pool.capacity < math.inf


def plan_fields(chosen: Candidate, judge: Judge, is_estimated: bool) -> dict[str, Any]:
    """The fields of a `TargetPlan` for this candidate."""
    pool, aligned = chosen.pool, None
    if averages_over_offsets(pool) and not chosen.is_exact:
        aligned = judge(pool.replace(offsets="aligned")).refine().violation
    figures = {pool.sources[index]: figure for index, figure in chosen.figures.items()}
    return {
        "pool": pool,
        "violation": chosen.violation.value,
        "violations": {name: figure.value for name, figure in figures.items()},
        "_targets": judge.targets,
        "method": "simulate" if is_estimated else "exact",
        "seed": judge.seed if is_estimated else None,
        "aligned": aligned,
        "_figures": figures,
    }
