"""What a law is, whatever name it was given under."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .laws import Empirical, Erlang, Law, PhaseType, SciPyLaw

# SciPy's families that hold an Erlang law, by classic and new names. Others' moments may be slow.
_KIN = re.compile(r"expon(?!norm|pow|weib)|gamma|erlang|chi2|chisq|weibull|gen\w*pareto", re.I)
_ROUNDING = 1e-12
_CHECKED_CHANCES = np.array([1e-12, 1e-6, 1e-3, 0.03, 0.2, 0.45])


class ErlangShape(NamedTuple):
    k: int
    mean: float


def erlang_shape(law: Law) -> ErlangShape | None:
    """The parameters of the Erlang law that `law` equals but for rounding, if one is found."""
    if isinstance(law, Erlang):
        return ErlangShape(law.k, law.mean())
    if isinstance(law, PhaseType):
        # If every phase ends at one rate, the phase does not matter.
        fastest = float(law.exit_rates.max())
        is_exponential = law.exit_rates.min() >= fastest * (1 - _ROUNDING)
        return ErlangShape(1, 1 / fastest) if is_exponential else None
    return _scipy_shape(law) if isinstance(law, SciPyLaw) else None


@lru_cache(maxsize=16)  # Planning makes many pools with one law.
def _scipy_shape(law: SciPyLaw) -> ErlangShape | None:
    from scipy.special import gammainccinv, gammaincinv

    frozen = law.distribution
    name = getattr(getattr(frozen, "dist", None), "name", "") if law.is_classic else str(frozen)
    if not _KIN.search(name) or law.is_discrete or tuple(frozen.support()) != (0, math.inf):
        return None
    with np.errstate(all="ignore"):
        mean = np.float64(law.mean())
        shape = 1.0 if name == "expon" else float(mean / law.var() * mean)
        if not 0.5 < shape < 1e9 or abs(shape - round(shape)) > _ROUNDING * shape:
            return None
        # Two moments only propose the law: both of its tails must agree too.
        k, sf = round(shape), frozen.sf if law.is_classic else frozen.ccdf
        chances = [
            frozen.cdf(gammaincinv(k, _CHECKED_CHANCES) * (mean / k)),
            sf(gammainccinv(k, _CHECKED_CHANCES) * (mean / k)),
        ]
    agrees = np.allclose(chances, _CHECKED_CHANCES, rtol=1e-9, atol=0)
    return ErlangShape(k, float(mean)) if agrees else None


def longest(law: Law) -> float:
    """The least duration that `law` never exceeds."""
    if isinstance(law, Empirical):
        return float(law.values[-1])
    return float(law.distribution.support()[1]) if isinstance(law, SciPyLaw) else math.inf
