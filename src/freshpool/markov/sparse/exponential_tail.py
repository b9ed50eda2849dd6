"""A shortcut for chains whose transform is dear: far out, the tail is one exponential."""

import math

import numpy as np

from ...model.distributions.exact import CDF, PDF, SF, UNDERFLOW
from ...support.checks import Floats
from ...support.logarithms import log_complement
from ..absorption import AbsorptionTime

_FIRST_LOOK, _LOOKS_APART = 1000, 1.6  # The hazard is read after 1000 steps, then 1600, and so on.
_SETTLED = 1e-11  # relative to the decay rate
_DEEPEST_LOOK = -650.0  # Of log sf: well above underflow, so that the hazard has all its digits.


class ExponentialTail(AbsorptionTime):
    """Once the hazard has met the decay rate, which is found apart, it stays there."""

    _horizon, _looks = math.inf, 0

    def _logs(self, x: Floats, floor: float) -> Floats:
        self._look_until(x.max() / 2)
        horizon = self._horizon  # Read once, as another thread may move it.
        logs = super()._logs(np.minimum(x, horizon), floor)
        far = x > horizon
        if far.any():
            with np.errstate(over="ignore"):
                fall = self.decay_rate * (x[far] - horizon)
            below = np.logaddexp(logs[CDF, far], logs[SF, far] + log_complement(-fall))
            above = logs[SF, far] - fall
            logs[CDF, far], logs[SF, far] = -np.logaddexp(0, [above - below, below - above])
            logs[PDF, far] = above + math.log(self.decay_rate)
        return logs

    def _look_until(self, latest: float) -> None:
        while self._horizon == math.inf:
            looks = self._looks
            steps = _FIRST_LOOK * _LOOKS_APART**looks
            ages = steps / self._chain.top_rate * np.array([0.8, 1.0])
            if steps > self._chain.step_limit or ages[1] / self._speed > latest:
                return
            if self._guess(ages)[1] < _DEEPEST_LOOK:
                return
            logs = super()._logs(ages / self._speed, UNDERFLOW)
            if logs[SF, 1] > _DEEPEST_LOOK:
                miss = logs[PDF] - logs[SF] - math.log(self.decay_rate)
                if abs(miss).max() < _SETTLED:
                    self._horizon = ages[1] / self._speed
            self._looks = looks + 1
