"""The flags that ask for a phase-type law in place of a service law that is not solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from ...display.answer import Answer
from ...display.answers.approximations import with_approximations
from ...exact.solution import solve
from ...model import by_source
from ...model.laws import Law, as_law
from ...model.laws.phase_fitting import fit_phase_type
from ...model.pool import Pool
from ...model.units import Units
from ...planning.real_law import RealLawCheck
from ...support.errors import InvalidInput, NotSolvable

_PHASES = 4


@dataclass
class Approximation(RealLawCheck):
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
        super().__init__()

    def of_pools(self, pools: Sequence[Pool], resized: bool = False) -> list[Pool]:
        """`resized` says that the command will try other numbers of servers."""
        pool = pools[0]
        if (
            not self.approximate
            or pool.arrival_kind != "poisson"
            or all(law.exponential_rate for law in pool.distinct_laws)
        ):
            return list(pools)
        if not resized and _are_solved(pools):
            return list(pools)
        for phases in [self.phases] if self.phases or resized else range(_PHASES, 1, -1):
            self.fits.clear()
            law = self.of_law(pool.service, phases)
            fitted = [each.replace(service=law) for each in pools]
            if _are_solved(fitted):
                break
        return fitted

    def of_law(self, service: Any, phases: int | None = None) -> Any:
        """`service`, with a fit in place of each law in it that has too many phases."""
        most = phases or self.phases or _PHASES
        if not self.approximate:
            return service
        return by_source.checked("service", service, lambda _, law: self._fitted(law, most))

    def _fitted(self, service: Any, most: int) -> Any:
        law = as_law("service", service)
        if _phases_of(law) <= most:
            return service
        if law not in self.fits:
            self.fits[law] = fit_phase_type(law, phases=most)
        return self.fits[law]

    def declared(self, answer: Answer, units: Units | None = None) -> Answer:
        """`answer`, saying what was approximated, and what the checks found."""
        if self.approximate and not self.fits:
            answer.notes.append("Nothing was approximated: a phase-type law would not help here.")
        return with_approximations(answer, self, units or Units(False))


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
