"""SciPy's distributions as laws."""

import math
import re
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...support import checks
from ...support.checks import Floats
from ...support.errors import InvalidInput
from .law import Law
from .phase_type import MOST_ERLANG_PHASES, ROUNDING, PhaseType, erlang

# SciPy's families that hold an Erlang law, by classic and new names. Others' moments may be slow.
_KIN = re.compile(r"expon(?!norm|pow|weib)|gamma|erlang|chi2|chisq|weibull|gen\w*pareto", re.I)
_CHECKED_CHANCES = np.array([1e-12, 1e-6, 1e-3, 0.03, 0.2, 0.45])


class SciPyLaw(Law):
    """A frozen SciPy distribution, of the classic kind or the new one."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.is_classic = hasattr(distribution, "rvs")

    @property
    def is_discrete(self) -> bool:
        if self.is_classic:
            return not hasattr(self.distribution, "pdf")
        return any("Discrete" in kind.__name__ for kind in type(self.distribution).__mro__)

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        return float(self.distribution.mean())

    def var(self) -> float:
        return float(self.distribution.var() if self.is_classic else self.distribution.variance())

    @property
    def shortest(self) -> float:
        return float(self.distribution.support()[0])

    @property
    def longest(self) -> float:
        return float(self.distribution.support()[1])

    @property
    def exponential_rate(self) -> float | None:
        return 1 / self.mean() if _erlang_phases(self) == 1 else None

    def as_phase_type(self) -> PhaseType | None:
        phases = _erlang_phases(self)
        return erlang(phases, self.mean()) if 0 < phases <= MOST_ERLANG_PHASES else None

    def sf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (self.distribution.sf if self.is_classic else self.distribution.ccdf)(x)

    def log_density(self, x: Floats) -> Floats:
        """For a discrete law, the mass at the next whole number."""
        with np.errstate(all="ignore"):
            if self.is_discrete:
                return self.distribution.logpmf(np.ceil(x))
            return self.distribution.logpdf(x)

    @cached_property
    def tail_index(self) -> float:
        """Read off the slope of the density, far out, on logarithmic axes."""
        if self.longest < math.inf:
            return math.inf
        # Some densities underflow before their logarithm is taken, so nearer pairs come next.
        for decades in (40, 12, 5):
            x = (float(self.distribution.median()) or 1.0) * 10.0 ** np.array(
                [decades, decades + 2]
            )
            near, far = self.log_density(x)
            # A slope that no density can have is the rounding of a differentiated cdf.
            if math.isfinite(near) and math.isfinite(far) and near - far > math.log(100):
                return round(float(near - far) / math.log(100) - 1, 6)
        return math.inf

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self.is_classic:
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)

    def _identity(self) -> object:
        return "scipy", id(self.distribution)

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return " ".join(str(frozen).split())
        arguments = [f"{value:.6g}" for value in frozen.args]
        arguments += [f"{name}={value:.6g}" for name, value in frozen.kwds.items()]
        return f"{frozen.dist.name}({', '.join(arguments)})"


@lru_cache(maxsize=16)  # Planning makes many pools with one law.
def _erlang_phases(law: SciPyLaw) -> int:
    """Of the Erlang law that `law` equals but for rounding; 0 if there is none."""
    from scipy.special import gammainccinv, gammaincinv

    frozen = law.distribution
    name = getattr(getattr(frozen, "dist", None), "name", "") if law.is_classic else str(frozen)
    if not _KIN.search(name) or law.is_discrete or tuple(frozen.support()) != (0, math.inf):
        return 0
    with np.errstate(all="ignore"):
        mean = np.float64(law.mean())
        shape = 1.0 if name == "expon" else float(mean / law.var() * mean)
        if not 0.5 < shape < 1e9 or abs(shape - round(shape)) > ROUNDING * shape:
            return 0
        # Two moments only propose the law: both of its tails must agree too.
        k, sf = round(shape), frozen.sf if law.is_classic else frozen.ccdf
        chances = [
            frozen.cdf(gammaincinv(k, _CHECKED_CHANCES) * (mean / k)),
            sf(gammainccinv(k, _CHECKED_CHANCES) * (mean / k)),
        ]
    agrees = np.allclose(chances, _CHECKED_CHANCES, rtol=1e-9, atol=0)
    return k if agrees else 0


def as_law(field: str, value: Any) -> Law:
    """`value` as a `Law`, if it is one or a SciPy distribution of durations."""
    if isinstance(value, Law):
        return value
    try:
        if not (hasattr(value, "rvs") or hasattr(value, "sample")):
            raise TypeError
        lowest = float(value.support()[0])
    except (AttributeError, TypeError):
        raise InvalidInput(
            f"{field} must be a law, such as erlang(4, mean=1) or a SciPy distribution with "
            f"its parameters set, not {checks.shown(value)}"
        ) from None
    if math.isnan(lowest):
        raise InvalidInput(f"{field} has parameters that its SciPy distribution does not allow")
    if lowest < 0:
        raise InvalidInput(
            f"{field} can be negative (its support starts at {lowest}): shift or truncate it"
        )
    return SciPyLaw(value)
