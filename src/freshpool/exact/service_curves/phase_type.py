"""The curves of a small phase-type law, at very many points."""

import math

import numpy as np

from ...model.laws import PhaseType
from ...model.laws.phase_masses import TERMS, masses_at, series_terms
from ...support.checks import Floats
from ..family import refusal
from .curves import SmoothCurves

# Squaring loses as many digits as the rates lie orders of magnitude apart.
_MOST_PHASES, _MOST_APART = 100, 1e7
_POINTS_AT_ONCE = 20_000
_CDF, _AREA = -2, -1


class PhaseCurves(SmoothCurves):
    def __init__(self, law: PhaseType) -> None:
        phases, self._fastest = len(law.alpha), float(-law.T.diagonal().min())
        if phases > _MOST_PHASES or self._fastest * np.linalg.inv(-law.T).max() > _MOST_APART:
            raise refusal(
                f"here a phase-type law may have {_MOST_PHASES} phases, at rates up to 1e7 times "
                f"apart"
            )
        self._exit_rates, self.spread = law.exit_rates, 1 / self._fastest
        # Two more states: the end, and one that gathers the time spent there.
        step = np.eye(phases + 2)
        step[:phases, :phases] += law.T / self._fastest
        step[:phases, _CDF], step[_CDF, _AREA] = law.exit_rates / self._fastest, 1
        # The end may be a jump for each phase away, and the area one more.
        terms = np.array([*series_terms(np.eye(phases + 2), step, phases + 2 + TERMS)])
        self._series = np.r_[law.alpha, 0, 0] @ terms
        self._squares = [np.sum(terms, axis=0) / math.e]
        while self._squares[-1][:phases, :phases].max() > 1e-310:
            self._squares[-1][_CDF, _CDF] = self._squares[-1][_AREA, _AREA] = 1
            self._squares.append(self._squares[-1] @ self._squares[-1])
        self._end = 2.0 ** (len(self._squares) - 1) / self._fastest
        self.kinks = self._end / 8.0 ** np.arange(len(self._squares) // 3 + 3, 0, -1)

    def _weighted(self, x: Floats, weights: Floats) -> Floats:
        """The states' masses at each time, summed with these weights."""
        times, sums = np.clip(x, 0, self._end).ravel() * self._fastest, np.empty(x.size)
        for first in range(0, x.size, _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            sums[part] = masses_at(times[part], self._series, self._squares) @ weights
        return sums.reshape(x.shape)

    def _log(self, x: Floats, phases: Floats | float, end: float) -> Floats:
        values = self._weighted(x, np.r_[np.ones_like(self._exit_rates) * phases, end, 0])
        return np.log(values, out=np.full(x.shape, -math.inf), where=values > 1e-306)

    def log_cdf(self, x: Floats) -> Floats:
        return np.minimum(self._log(x, 0, 1), 0)

    def log_sf(self, x: Floats) -> Floats:
        return self._precise_near_one(self._log(x, 1, 0), x)

    def log_pdf(self, x: Floats) -> Floats:
        return self._log(x, self._exit_rates, 0)

    def area(self, x: Floats) -> Floats:
        gathered = self._weighted(x, np.eye(len(self._exit_rates) + 2)[_AREA])
        return gathered / self._fastest + np.maximum(x - self._end, 0)
