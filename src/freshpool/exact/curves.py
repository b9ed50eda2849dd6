"""Picks the curves for a pool's service law."""

from functools import lru_cache

from ..model.laws import Empirical, Erlang, Law, PhaseType, SciPyLaw
from ..model.pool import Pool
from .family import refusal
from .phase_curves import PhaseCurves
from .scipy_curves import SciPyCurves
from .service_curves import Curves, ExponentialCurves, StepCurves


def curves_of(pool: Pool) -> Curves:
    rate = pool._exponential_rate
    return ExponentialCurves(rate) if rate else _curves(pool.service_law)


@lru_cache(maxsize=4)  # Planning solves many pools with one law.
def _curves(law: Law) -> Curves:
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
