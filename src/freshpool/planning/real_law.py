"""Testing an answer from a fitted service law against a simulation of the real one."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..exact.solution import Solution, solve
from ..model import by_source
from ..model.laws import Law
from ..model.laws.phase_fitting import FittedPhaseType
from ..model.pool import Pool
from ..simulation.simulate import DEFAULT_UPDATES, simulate
from ..support.errors import FreshpoolError, Infeasible
from .outcomes import Plan, for_each_policy
from .servers import ServerPlan
from .sweep.point import Task, pool_at
from .targets import TargetPlan, Targets, law_of

# No fit is perfect, so a figure only counts as wrong if it is off by more than this factor.
TOLERANCE = 1.05
_JOINT_LEVEL, _SEED = 0.999, 1
MOST_POINTS_CHECKED, _MOST_FURTHER_SERVERS = 12, 8
CONTRADICTED, CONFIRMED, UNDECIDED = "contradicted", "confirmed", "undecided"


class Claim(NamedTuple):
    """The answer gave `value`, and stands if the real figure is from `least` to `most`."""

    source: str
    peak: bool
    deadline: float | None  # None for the mean
    value: float
    least: float
    most: float

    @property
    def measure(self) -> str:
        return "peak_aoi" if self.peak else "aoi"

    @classmethod
    def near(cls, source: str, peak: bool, deadline: float | None, value: float) -> "Claim":
        return cls(source, peak, deadline, value, value / TOLERANCE, value * TOLERANCE)


class Finding(NamedTuple):
    pool: Pool
    claim: Claim
    low: float
    high: float

    @property
    def verdict(self) -> str:
        if self.low > self.claim.most or self.high < self.claim.least:
            return CONTRADICTED
        inside = self.claim.least <= self.low and self.high <= self.claim.most
        return CONFIRMED if inside else UNDECIDED


class Need(NamedTuple):
    """The servers that the real law needs, where a plan is wrong: inf if no number is enough."""

    servers: float
    or_more: bool = False
    is_fewer: bool = False


class RealLawCheck:
    """The fitted laws of one answer, and what simulating the real ones has shown."""

    def __init__(self) -> None:
        self.fits: dict[Law, FittedPhaseType] = {}
        self.findings: list[Finding] = []
        self.needs: dict[str, Need] = {}  # by policy
        self.points = 0  # of a sweep, checked or not

    def _real(self, pool: Pool) -> Pool | None:
        """`pool` with its real laws, if it has fitted ones. Two laws may have equal fits."""
        real = {id(fit): law for law, fit in self.fits.items()}
        if not any(id(law) in real for law in by_source.in_order(pool.service, 1)):
            return None
        laws = by_source.checked("service", pool.service, lambda _, law: real.get(id(law), law))
        return pool.replace(service=laws)

    def planned(
        self, pools: Sequence[Pool], plan: Callable[[Pool], Plan], sized: Targets | None = None
    ) -> dict[str, Plan | Exception]:
        """As `for_each_policy`, but a fitted law's "infeasible" is not passed off as certain."""
        try:
            return for_each_policy(pools, plan)
        except Infeasible as error:
            real = self._real(pools[0])
            if real is None:
                raise
            doubt = "check with freshpool simulate"
            # On shared hardware, more servers do not come near the unlimited pool.
            nears_unlimited = real.parallelism == math.inf
            if sized and nears_unlimited and sized.excess(sized.violations(_unlimited(real))) < 0:
                doubt = (
                    "the real law contradicts it, as enough servers do meet the target; "
                    "raise --phases, or find how many with freshpool simulate"
                )
            error.args = (f"{error}. This is approximate, from a fitted service law: {doubt}",)
            raise

    def check(self, pool: Pool, claims: Iterable[Claim]) -> None:
        """If `pool` has a fitted law, test what is claimed of it by simulating the real one."""
        if real := self._real(pool):
            self.findings += _findings_of(real, list(claims))

    def check_size(self, plan: ServerPlan) -> None:
        """The plan claims that its servers are enough, and that one fewer is not."""
        real, claims = self._real(plan.pool), target_claims(plan, tight=False)
        if real is None:
            return

        found = _findings_of(real, claims)
        # No pool has a lower age than the unlimited one, which is exact for the real law.
        floors = plan._targets.violations(_unlimited(real))
        is_hopeless = not plan._targets.peak and plan._targets.excess(floors) > 0
        if is_hopeless:
            found = [
                each._replace(low=max(each.low, floor), high=max(each.high, floor))
                for each, floor in zip(found, floors.values(), strict=True)
            ]
        self.findings += found
        if is_hopeless:
            self.needs[real.policy] = Need(math.inf)
        elif verdict_of(found) == CONTRADICTED:
            for servers in range(plan.servers + 1, plan.servers + 1 + _MOST_FURTHER_SERVERS):
                verdict = verdict_of(_findings_of(real.replace(servers=servers), claims))
                if verdict != CONTRADICTED:
                    self.needs[real.policy] = Need(servers, or_more=verdict != CONFIRMED)
                    break
        elif plan.servers > 1:
            fewer = _findings_of(real.replace(servers=plan.servers - 1), claims)
            if verdict_of(fewer) == CONFIRMED:
                fitted = plan._targets.violations(plan.pool.replace(servers=plan.servers - 1))
                index = plan._targets.tightest(fitted)
                worst = fewer[list(fitted).index(index)]
                missed = worst.claim._replace(value=fitted[index], least=worst.claim.most, most=1.0)
                self.findings.append(worst._replace(claim=missed))
                self.needs[real.policy] = Need(plan.servers - 1, is_fewer=True)

    def check_sweep(
        self, base: Pool, grid: Mapping[str, Sequence[Any]], deadline: Any, peak: bool
    ) -> None:
        """Check the points of a grid, or some that are spread over a large one."""
        if not self.fits:
            return
        sizes = [len(values) for values in grid.values()]
        self.points = count = math.prod(sizes)
        for flat in np.linspace(0, count - 1, min(count, MOST_POINTS_CHECKED)).round().astype(int):
            places = zip(grid, np.unravel_index(flat, sizes), strict=True)
            try:
                solution = solve(pool_at(base, {axis: grid[axis][int(n)] for axis, n in places}))
            except FreshpoolError:
                continue  # Its row has the error.
            marks = {source: Task(deadline).deadline_of(source) for source in solution.sources}
            deadlines = {source: [x] if x else [] for source, x in marks.items()}
            self.check(solution.pool, figure_claims(solution, deadlines, [peak]))


def _unlimited(pool: Pool) -> Pool:
    return pool.replace(servers=math.inf, parallelism=math.inf)


def verdict_of(findings: Sequence[Finding]) -> str:
    verdicts = {each.verdict for each in findings}
    if CONTRADICTED in verdicts:
        return CONTRADICTED
    return CONFIRMED if verdicts == {CONFIRMED} else UNDECIDED


def figure_claims(
    solution: Solution, deadlines: Mapping[str, Sequence[float]], peaks: Sequence[bool]
) -> Iterator[Claim]:
    """The mean and the violation probabilities of each source in `deadlines`."""
    for source, marks in deadlines.items():
        for peak in peaks:
            try:
                law = law_of(solution, solution.sources.index(source), peak)
                yield Claim.near(source, peak, None, law.mean())
                yield from (Claim.near(source, peak, x, float(law.sf(x))) for x in marks)
            except FreshpoolError:
                continue  # The answer has no such figure.


def target_claims(plan: TargetPlan, tight: bool) -> list[Claim]:
    """Every target is met; if `tight`, with nothing to spare."""
    claims = []
    for index, (deadline, epsilon) in plan._targets.by_source.items():
        source = plan.pool.sources[index]
        value = plan.violations[source]
        least = value / TOLERANCE if tight else 0.0
        claims.append(Claim(source, plan._targets.peak, deadline, value, least, epsilon))
    return claims


def _findings_of(pool: Pool, claims: Sequence[Claim]) -> list[Finding]:
    """Simulate `pool`, which has the real law. What the run cannot tell is left undecided."""
    if not claims:
        return []
    deadlines = [claim.deadline for claim in claims if claim.deadline]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Doubts about a run show in its intervals.
            run = simulate(pool, DEFAULT_UPDATES, _SEED, deadlines=deadlines)
    except FreshpoolError:
        return [Finding(pool, claim, 0.0, math.inf) for claim in claims]
    if run.interrupted:
        raise KeyboardInterrupt
    level = 1 - (1 - _JOINT_LEVEL) / len(claims)

    def interval(claim: Claim) -> tuple[float, float]:
        if run.has_age(claim.source):
            law = run.peak_aoi(claim.source) if claim.peak else run.aoi(claim.source)
            if claim.deadline is None:
                return law.mean_interval(level)
            return law.sf_interval(claim.deadline, level)
        # So few deliveries still bound the mean cycle from below, with room for bad luck.
        useful = run.counts(claim.source)["useful"]
        cycle = run.updates / sum(pool.rates) / (2 * useful + 20)
        if claim.deadline is None:
            return cycle / 2, math.inf
        return 0.0 if claim.peak else max(1 - claim.deadline / cycle, 0.0), 1.0

    return [Finding(pool, claim, *map(float, interval(claim))) for claim in claims]
