"""The ages that a fitted pool predicts."""

import warnings

from ..exact.solution import solve
from ..model.distributions.distribution import Distribution
from ..model.pool import Pool
from ..model.result import Result
from ..simulation.simulate import ShortRunWarning, simulate
from ..simulation.stretches import updates_to_cover
from ..support.errors import FreshpoolError, NotSolvable

_UPDATES = 400_000
# Over a short log's stretches; a long one's are passed over as often as planning would.
_PASSES = 300


class Prediction:
    """Solved if that can be done, and else simulated."""

    def __init__(self, pool: Pool) -> None:
        self._result: Result | None
        if pool.stretches:
            logged = sum(pool.rates) * max(own.span for own in pool.stretches.values())
            most = _UPDATES * min(len(pool.rates), 10)
            self._simulate(pool, max(min(int(_PASSES * logged), most), updates_to_cover(pool), 1))
            return
        try:
            self._result, self.is_exact = solve(pool), True
            self._result.aoi(0).mean()
        except NotSolvable:
            self._simulate(pool, _UPDATES)

    def _simulate(self, pool: Pool, updates: int) -> None:
        try:
            with warnings.catch_warnings():
                # The caller asked for no simulation; the fit says how far this one agrees.
                warnings.simplefilter("ignore", ShortRunWarning)
                self._result, self.is_exact = simulate(pool, updates, rng=1), False
        except FreshpoolError:
            self._result, self.is_exact = None, False

    def age(self, source: str) -> Distribution | None:
        return self._result.aoi(source) if self._result and self._result.has_age(source) else None
