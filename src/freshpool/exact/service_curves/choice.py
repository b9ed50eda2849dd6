"""Picks the curves for a service law."""

from functools import lru_cache
from typing import Any

from ...model.laws import Empirical, Erlang, Law, PhaseType, SciPyLaw
from ..family import refusal
from .curves import ExponentialCurves, ServiceCurves, StepCurves
from .phase_type import PhaseCurves
from .scipy_law import SciPyCurves


def curves_of(law: Law) -> ServiceCurves:
    rate = law.exponential_rate
    return ExponentialCurves(rate) if rate else _curves(law)


def delay_and_curves(law: Law) -> tuple[float, ServiceCurves]:
    """A fixed part of the service time, and the curves of the rest."""
    return (0.0, curves_of(law)) if law.exponential_rate else _split(law)


@lru_cache(maxsize=4)
def _split(law: Law) -> tuple[float, ServiceCurves]:
    if isinstance(law, Empirical):
        return float(law.values[0]), StepCurves(Empirical(law.samples - law.values[0]))
    if isinstance(law, SciPyLaw) and not law.is_discrete:
        loc = _loc(law)
        if loc > 0:
            # A law that would then start below 0 stays as far above it: near 0 it has no digits.
            kept = max(-2 * float(_moved(law, 0.0).support()[0]), 0.0)
            if kept < loc:
                return loc - kept, SciPyCurves(SciPyLaw(_moved(law, kept)))
    return 0.0, _curves(law)


def _loc(law: SciPyLaw) -> float:
    frozen = law.distribution
    if hasattr(frozen, "dist"):
        return float((*frozen.args[frozen.dist.numargs :], frozen.kwds.get("loc", 0))[0])
    return float(frozen.loc) if type(frozen).__name__ == "ShiftedScaledDistribution" else 0.0


def _moved(law: SciPyLaw, loc: float) -> Any:
    frozen = law.distribution
    if not hasattr(frozen, "dist"):
        return frozen - frozen.loc + loc
    shapes = frozen.dist.numargs
    placing = dict(zip(("loc", "scale"), frozen.args[shapes:], strict=False))
    return frozen.dist(*frozen.args[:shapes], **(placing | frozen.kwds | {"loc": loc}))


@lru_cache(maxsize=4)  # Planning solves many pools with one law.
def _curves(law: Law) -> ServiceCurves:
    if isinstance(law, Empirical):
        return StepCurves(law)
    if isinstance(law, Erlang):
        from scipy.stats import gamma

        return SciPyCurves(SciPyLaw(gamma(law.k, scale=law.mean() / law.k)))
    if isinstance(law, PhaseType):
        return PhaseCurves(law)
    assert isinstance(law, SciPyLaw)
    if law.is_discrete:
        raise refusal("a discrete SciPy law is solved only as freshpool.empirical(its samples)")
    return SciPyCurves(law)
