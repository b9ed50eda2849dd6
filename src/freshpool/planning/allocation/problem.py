"""The problem of splitting a total rate, in shares that add up to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats

# From shares to the logs of each source's mean age and of its violation probability.
Evaluator = Callable[[Floats], tuple[Floats, Floats]]


class Problem(NamedTuple):
    weights: Floats
    on_violation: bool
    on_worst: bool
    deadlines: Floats  # NaN for a source without one
    log_epsilons: Floats  # inf for a source without a target
    least: Floats
    most: Floats

    def log_objective(self, log_means: Floats, log_violations: Floats) -> float:
        counted = self.weights > 0
        terms = (
            np.log(self.weights[counted])
            + (log_violations if self.on_violation else log_means)[counted]
        )
        return float(terms.max() if self.on_worst else np.logaddexp.reduce(terms))

    def closest_to_targets(self) -> "Problem":
        """The problem of the least worst ratio of violation to epsilon."""
        tightest = self.log_epsilons.min()
        return self._replace(
            weights=np.exp(tightest - self.log_epsilons),
            on_violation=True,
            on_worst=True,
            log_epsilons=np.full_like(self.log_epsilons, np.inf),
        )
