"""The curves of a continuous SciPy distribution, classic or new-style."""

import math
from functools import cached_property

import numpy as np

from ...model.laws import SciPyLaw
from ...support.checks import Floats
from .curves import SmoothCurves
from .log_integrals import RunningIntegral, graded_edges

# Quantiles at these chances, from either end, show an integrator where a narrow law lies.
_KINK_CHANCES = np.array([0.25, 1e-2, 1e-6, 1e-18, 1e-100, 1e-300])
# SciPy takes most logs of a plain double, which has lost digits below this.
_SUBNORMAL = -705.0
# Their deep quantiles warn, and no filter can hide that from one thread alone.
_WARNING_LAWS = {"beta", "betaprime", "invgauss", "ncf", "ncx2", "wald"}
_NEW_NAMES = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}


class SciPyCurves(SmoothCurves):
    def __init__(self, law: SciPyLaw) -> None:
        self._law = law
        self.shortest, self.longest = map(float, law.distribution.support())
        low, high = self._quantiles(upper=False), self._quantiles(upper=True)
        kinks = np.r_[self.shortest, low, high, self.longest]
        self.kinks, self.spread = np.unique(kinks[np.isfinite(kinks)]), high[0] - low[0]
        self._end = float(np.fmin(high[3], min(self.longest, 1e300)))
        beyond = self._call("logsf", min(self.kinks[-1], 1e300) * np.array([1.5, 4]))
        self._sf_floor = -math.inf if ((beyond < -750) & (beyond > -math.inf)).any() else _SUBNORMAL

    def _quantiles(self, upper: bool) -> Floats:
        family = getattr(self._law.distribution, "dist", None)
        if getattr(family, "name", None) not in _WARNING_LAWS:
            return self._call("isf" if upper else "ppf", _KINK_CHANCES)
        # Positive doubles are ordered as their bits are, so 63 halvings find each quantile.
        ends = np.abs([self.shortest, min(self.longest, 1e300)]).view(np.int64)
        low, high = np.repeat(ends[:, None], len(_KINK_CHANCES), axis=1)
        for _ in range(63):
            middle = low + (high - low) // 2
            logs = self._call("logsf" if upper else "logcdf", middle.view(float))
            is_short = (logs > np.log(_KINK_CHANCES)) == upper
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high.view(float)

    def _call(self, name: str, x: Floats) -> Floats:
        name = name if self._law.is_classic else _NEW_NAMES.get(name, name)
        with np.errstate(all="ignore"):
            try:
                return np.asarray(getattr(self._law.distribution, name)(x), dtype=float)
            except OverflowError:
                return np.full(x.shape, math.nan)

    def _log(self, name: str, x: Floats, floor: float = _SUBNORMAL) -> Floats:
        logs = self._call(name, x)
        return np.where(logs > floor, logs, -math.inf)

    def log_cdf(self, x: Floats) -> Floats:
        return self._log("logcdf", x)

    def log_sf(self, x: Floats) -> Floats:
        return self._precise_near_one(self._log("logsf", x, self._sf_floor), x)

    def log_pdf(self, x: Floats) -> Floats:
        return self._log("logpdf", x)

    @cached_property
    def _areas(self) -> RunningIntegral:
        return RunningIntegral(self.log_cdf, graded_edges(self._end, self.kinks))

    def area(self, x: Floats) -> Floats:
        area = np.exp(self._areas.log_below(np.minimum(x, self._end)))
        return area + np.maximum(x - self._end, 0)
