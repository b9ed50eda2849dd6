"""Laws in words, with the parameters of their notation: `lognormal, mean 80 ms, cv 0.4`."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..units import Units, counted, number
from . import Empirical, Erlang, Law, PhaseType, SciPyLaw

_BY_MEAN_AND_CV = {"lognorm": "lognormal", "gamma": "gamma"}
_MOST_LISTED = 4


def law_text(law: Law, units: Units | None) -> str:
    """Without `units`, the shape only, which is all that counts in a law of gaps."""
    mean = [f"mean {units.time(law.mean())}"] if units else []
    if isinstance(law, Empirical):
        if len(law.values) > 1:
            return ", ".join([f"drawn from {counted(len(law.samples), 'sample')}", *mean])
        return f"deterministic, {units.time(law.longest)}" if units else "deterministic"
    if isinstance(law, PhaseType):
        return ", ".join([*_phase_parts(law, units), *mean])
    family = _family(law)
    if family == "uniform" and units:
        return f"uniform, {units.time(law.shortest)} to {units.time(law.longest)}"
    if family == "uniform":
        low, high = (number(end / law.mean()) for end in (law.shortest, law.longest))
        return f"uniform, {low} to {high} times their mean"
    if family in _BY_MEAN_AND_CV and law.shortest == 0:
        return ", ".join([_BY_MEAN_AND_CV[family], *mean, f"cv {number(_cv(law, family))}"])
    return ", ".join([repr(law), *mean])


def _family(law: Law) -> str:
    frozen = law.distribution if isinstance(law, SciPyLaw) else None
    return str(getattr(getattr(frozen, "dist", None), "name", ""))


def _cv(law: Law, family: str) -> float:
    """From the shape parameter, as the variance overflows or cancels long before it does."""
    assert isinstance(law, SciPyLaw)
    frozen = law.distribution
    shape = frozen.args[0] if frozen.args else frozen.kwds[frozen.dist.shapes]
    return 1 / math.sqrt(shape) if family == "gamma" else float(np.sqrt(np.expm1(shape**2)))


def _phase_parts(law: PhaseType, units: Units | None) -> list[str]:
    if isinstance(law, Erlang):
        return ["erlang", f"k {law.k:,}"] if law.k > 1 else ["exponential"]
    phases = len(law.alpha)
    if np.count_nonzero(law.T) > phases or phases == 1:
        return ["phase-type", counted(phases, "phase")]
    if phases > _MOST_LISTED:
        return ["hyperexponential", counted(phases, "phase")]
    rates = (
        f"rates {_listed(law.exit_rates, units.rate)}"
        if units
        else f"rates as {' to '.join(map(number, law.exit_rates / law.exit_rates.min()))}"
    )
    return ["hyperexponential", f"probabilities {_listed(law.alpha, number)}", rates]


def _listed(values: Iterable[float], write: Callable[[float], str]) -> str:
    return f"[{', '.join(map(write, values))}]"
