"""Violations of one pool, made as sharp as they need to be, one round of work at a time."""

import math
from collections.abc import Mapping

import numpy as np

from ..model.overload import require_steady
from ..model.pool import Pool
from ..model.violation import Violation
from ..support.progress import Progress
from .limits import check_load, check_size
from .replicator import Replicator
from .result import Simulation
from .servers import require_simulated
from .tally import Tally

MOST_EFFORT = 10**9
_FIRST_UPDATES = 2**16
_MOST_UPDATES = 10**8


class Estimator:
    """The same seed and calls give the same figures, for any number of workers.

    Attributes:
        effort: The work so far, in simulated updates or their equal.
    """

    def __init__(
        self,
        pool: Pool,
        deadlines: Mapping[int, float],
        peak: bool,
        seed: int,
        workers: int,
        most_effort: float = MOST_EFFORT,
    ) -> None:
        require_steady(require_simulated(pool))
        named = np.unique(list(deadlines.values()))
        check_size(pool, len(named))
        check_load(pool, _MOST_UPDATES)
        self._pool, self._deadlines, self._peak = pool, dict(deadlines), peak
        self._seed, self._workers, self._most_effort = seed, workers, most_effort
        self._tally, self.effort = Tally(pool, named), 0.0
        self._replicator = Replicator(pool, self._tally, seed, workers, Progress("", None))
        self._simulate(max(_FIRST_UPDATES, 256 * len(pool.rates)))

    def _simulate(self, updates: int) -> None:
        self._replicator.replicate(updates)
        if self._replicator.stop.is_set():
            raise KeyboardInterrupt
        self.simulation = Simulation(self._pool, self._tally, self._seed)
        self.effort += updates

    def __getitem__(self, source: int) -> Violation:
        """The best estimate so far."""
        run, deadline = self.simulation, self._deadlines[source]
        if not run.has_age(source):
            return Violation.estimated(1, 0, 1)
        law = run.peak_aoi(source) if self._peak else run.aoi(source)
        return Violation.estimated(law.sf(deadline), *law.sf_interval(deadline))

    def sharpen(self, source: int, precision: float) -> bool:
        """One more round of work towards this relative half-width. False if none is allowed."""
        done = self.simulation.updates
        allowed = min(self._most_effort - self.effort, _MOST_UPDATES - done)
        growth = min(max(1.1 * (self[source].half_width / precision) ** 2 - 1, 0.5), 7)
        if allowed > 0:
            self._simulate(math.ceil(min(growth * done, allowed)))
        return allowed > 0
