"""The ages that a fitted pool predicts."""

from ..exact.solution import solve
from ..model.distributions.distribution import Distribution
from ..model.pool import Pool
from ..model.result import Result
from ..simulation.simulate import simulate
from ..support.errors import FreshpoolError, NotSolvable

_UPDATES = 400_000


class Prediction:
    """Solved if that can be done, and else simulated."""

    def __init__(self, pool: Pool) -> None:
        self._result: Result | None
        try:
            self._result, self.is_exact = solve(pool), True
            self._result.aoi(0).mean()
        except NotSolvable:
            try:
                self._result, self.is_exact = simulate(pool, _UPDATES, rng=1), False
            except FreshpoolError:
                self._result, self.is_exact = None, False

    def age(self, source: str) -> Distribution | None:
        return self._result.aoi(source) if self._result and self._result.has_age(source) else None
