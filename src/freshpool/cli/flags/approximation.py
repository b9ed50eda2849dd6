"""The flags that ask for a phase-type law in place of a service law that is not solved."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from typer import Option

from ...display.answer import Answer
from ...exact.solution import solve
from ...model.laws import Law, as_law
from ...model.laws.phase_fitting import FittedPhaseType, fit_phase_type
from ...model.pool import Pool
from ...model.units import Units, counted, number
from ...planning.servers import ServerPlan
from ...planning.sweep.point import pool_at
from ...planning.targets import Targets
from ...support.errors import FreshpoolError, Infeasible, InvalidInput, NotSolvable
from ..real_law import (
    CONFIRMED,
    CONTRADICTED,
    UNDECIDED,
    Claim,
    Finding,
    figure_claims,
    findings_of,
    target_claims,
)
from .target import Plan, for_each_policy

_PHASES = 4
_MOST_POINTS, _MOST_FURTHER_SERVERS, _MOST_SENTENCES = 12, 8, 6


@dataclass
class Approximation:
    approximate: Annotated[
        bool, Option("--approximate", help="Fit a phase-type law to a service that is not solved.")
    ] = False
    phases: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help=f"The most phases for --approximate; {_PHASES} by default."
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.phases and not self.approximate:
            raise InvalidInput("--phases needs --approximate")
        self._fits: dict[Law, FittedPhaseType] = {}
        self._findings: list[Finding] = []
        self._advice: list[str] = []

    def of_pools(self, pools: Sequence[Pool], resized: bool = False) -> list[Pool]:
        """`resized` says that the command will try other numbers of servers."""
        pool = pools[0]
        if (
            not self.approximate
            or pool.arrival_kind != "poisson"
            or pool.service_law.exponential_rate
        ):
            return list(pools)
        if not resized and _are_solved(pools):
            return list(pools)
        for phases in [self.phases] if self.phases or resized else range(_PHASES, 1, -1):
            self._fits.clear()
            law = self.of_law(pool.service, phases)
            fitted = [each.replace(service=law) for each in pools]
            if _are_solved(fitted):
                break
        return fitted

    def of_law(self, service: Any, phases: int | None = None) -> Any:
        law, most = as_law("service", service), phases or self.phases or _PHASES
        if not self.approximate or _phases_of(law) <= most:
            return service
        if law not in self._fits:
            self._fits[law] = fit_phase_type(law, phases=most)
        return self._fits[law]

    def _real(self, pool: Pool) -> Pool | None:
        """`pool` with its real law, if it has a fitted one. Two laws may have equal fits."""
        real = (law for law, fit in self._fits.items() if fit is pool.service)
        return next((pool.replace(service=law) for law in real), None)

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
            if sized and sized.excess(sized.violations(real.replace(servers=math.inf))) < 0:
                doubt = (
                    "the real law contradicts it, as enough servers do meet the target; "
                    "raise --phases, or find how many with freshpool simulate"
                )
            error.args = (f"{error}. This is approximate, from a fitted service law: {doubt}",)
            raise

    def check(self, pool: Pool, claims: Iterable[Claim]) -> None:
        """If `pool` has a fitted law, test what is claimed of it by simulating the real one."""
        if real := self._real(pool):
            self._findings += findings_of(real, list(claims))

    def check_size(self, plan: ServerPlan) -> None:
        """The plan claims that its servers are enough, and that one fewer is not."""
        real, claims = self._real(plan.pool), target_claims(plan, tight=False)
        if real is None:
            return

        def verdict_with(servers: int) -> str:
            return _verdict(findings_of(real.replace(servers=servers), claims))

        found = findings_of(real, claims)
        # No pool has a lower age than the unlimited one, which is exact for the real law.
        floors = plan._targets.violations(real.replace(servers=math.inf))
        is_hopeless = not plan._targets.peak and plan._targets.excess(floors) > 0
        if is_hopeless:
            found = [
                each._replace(low=max(each.low, floor), high=max(each.high, floor))
                for each, floor in zip(found, floors.values(), strict=True)
            ]
        self._findings += found
        if is_hopeless:
            self._advice.append(f"{real.policy}: with the real law no number of servers is enough.")
        elif _verdict(found) == CONTRADICTED:
            for servers in range(plan.servers + 1, plan.servers + 1 + _MOST_FURTHER_SERVERS):
                if (verdict := verdict_with(servers)) != CONTRADICTED:
                    self._advice.append(
                        f"{real.policy}: in simulation the real law needs {servers:,} servers"
                        f"{'' if verdict == CONFIRMED else ' or more'}."
                    )
                    break
        elif plan.servers > 1:
            fewer = findings_of(real.replace(servers=plan.servers - 1), claims)
            if _verdict(fewer) == CONFIRMED:
                fitted = plan._targets.violations(plan.pool.replace(servers=plan.servers - 1))
                index = plan._targets.tightest(fitted)
                worst = fewer[list(fitted).index(index)]
                missed = worst.claim._replace(value=fitted[index], least=worst.claim.most, most=1.0)
                self._findings.append(worst._replace(claim=missed))
                self._advice.append(f"{real.policy}: in simulation fewer servers are enough.")

    def check_sweep(
        self, base: Pool, grid: Mapping[str, Sequence[Any]], deadline: Any, peak: bool
    ) -> None:
        """Check the points of a grid, or some that are spread over a large one."""
        if not self._fits:
            return
        sizes = [len(values) for values in grid.values()]
        count = math.prod(sizes)
        for flat in np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int):
            places = zip(grid, np.unravel_index(flat, sizes), strict=True)
            try:
                solution = solve(pool_at(base, {axis: grid[axis][int(n)] for axis, n in places}))
            except FreshpoolError:
                continue  # Its row has the error.
            marks = {
                source: deadline.get(source) if isinstance(deadline, Mapping) else deadline
                for source in solution.sources
            }
            deadlines = {source: [x] if x else [] for source, x in marks.items()}
            self.check(solution.pool, figure_claims(solution, deadlines, [peak]))
        if count > _MOST_POINTS:
            self._advice.append(f"Only {_MOST_POINTS} of the {count:,} points were checked.")

    def declared(self, answer: Answer, units: Units | None = None) -> Answer:
        """`answer`, saying what was approximated, and what the checks found."""
        answer.data["approximations"] = [
            {"service": repr(law), "error": fit.error, "alpha": fit.alpha, "T": fit.T}
            for law, fit in self._fits.items()
        ]
        answer.warnings += (
            f"These figures are approximate: the service {law!r} was replaced by a phase-type law "
            f"of {counted(len(fit.alpha), 'phase')}, whose cdf is off by up to "
            f"{number(fit.error, 2)}. "
            "Tails can be off by far more; check with freshpool simulate."
            for law, fit in self._fits.items()
        )
        if self._fits:
            answer.headline = f"Approximately: {answer.headline}"
            self._add_findings(answer, units or Units(False))
        elif self.approximate:
            answer.notes.append("Nothing was approximated: a phase-type law would not help here.")
        return answer

    def _add_findings(self, answer: Answer, units: Units) -> None:
        verdict = _verdict(self._findings)
        answer.data["approximation_check"] = {
            "verdict": verdict,
            "figures": [each.data() for each in self._findings],
        }
        wrong = [each for each in self._findings if each.verdict == CONTRADICTED]
        if wrong:
            policies = ", ".join(dict.fromkeys(each.pool.policy for each in wrong))
            answer.headline += f" A simulation of the real law contradicts this under {policies}."
            answer.warnings += (each.sentence(units) for each in wrong[:_MOST_SENTENCES])
            if len(wrong) > _MOST_SENTENCES:
                answer.warnings.append(f"--json has all {len(wrong):,} contradicted figures.")
        elif verdict == CONFIRMED:
            answer.notes.append("A simulation of the real law bears the answer out.")
        elif self._findings:
            answer.notes.append("A simulation of the real law was too short to settle the answer.")
        answer.warnings += self._advice


def _verdict(findings: Sequence[Finding]) -> str:
    verdicts = {each.verdict for each in findings}
    if CONTRADICTED in verdicts:
        return CONTRADICTED
    return CONFIRMED if verdicts == {CONFIRMED} else UNDECIDED


def _phases_of(law: Law) -> float:
    phased = law.as_phase_type()
    return len(phased.alpha) if phased else math.inf


def _are_solved(pools: Sequence[Pool]) -> bool:
    try:
        for pool in pools:
            solve(pool)
    except NotSolvable:
        return False
    return True
