"""The flags that ask for a phase-type law in place of a service law that is not solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from ..display.answer import Answer
from ..display.pools import counted
from ..exact.solution import solve
from ..model.errors import InvalidInput, NotSolvable
from ..model.laws import Law, PhaseType, as_law
from ..model.phase_fitting import FittedPhaseType, fit_phase_type
from ..model.pool import Pool
from ..model.units import number

_PHASES = 4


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

    def of_pools(self, pools: Sequence[Pool], resized: bool = False) -> list[Pool]:
        """`resized` says that the command will try other numbers of servers."""
        pool = pools[0]
        if not self.approximate or pool.arrivals != "poisson" or pool._exponential_rate:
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
        if not self.approximate or (isinstance(law, PhaseType) and len(law.alpha) <= most):
            return service
        self._fits[law] = fit_phase_type(law, phases=most)
        return self._fits[law]

    def declared(self, answer: Answer) -> Answer:
        """`answer`, saying what was approximated."""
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
        elif self.approximate:
            answer.notes.append("Nothing was approximated: a phase-type law would not help here.")
        return answer


def _are_solved(pools: Sequence[Pool]) -> bool:
    try:
        for pool in pools:
            solve(pool)
    except NotSolvable:
        return False
    return True
