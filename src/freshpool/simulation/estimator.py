"""Violations of one pool, made as sharp as they need to be, one round of work at a time.

Plain simulation serves while that is cheap, then particles, and plain simulation if they fail.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..model.overload import require_steady
from ..model.pool import Pool
from ..model.violation import Violation
from ..support.progress import Progress
from .arrivals import has_slow_offsets
from .event_loop.state import USEFUL
from .far_tails.rare_violations import RareViolations, first_alike
from .far_tails.rounds import LEAST_PARTICLES
from .limits import check_load, check_size
from .replicator import LEAST_PATIENCE, Replicator
from .result import Simulation
from .stretches import require_runnable, updates_to_cover
from .tally import Tally

MOST_EFFORT = 10**9
_FIRST_UPDATES, _UPDATES_TO_JUDGE = 2**16, 2**19
_CHEAP_UPDATES = 10**7  # about what particles cost at the least
_MOST_UPDATES = 10**8
_DEARER_WITH_OFFSETS = 8  # measured: particles must also find the offsets that matter
_KEPT_BACK = 0.1  # of the effort, for the case that particles fail


def _likely_effort(pool: Pool, deadline: float, precision: float) -> float:
    """Of particles. About 100 / precision² are needed, and each costs its events and its copies."""
    arrivals = sum(pool.rates) * (deadline + 2 * pool.mean_service_time)
    particles = max(100 / precision**2, LEAST_PARTICLES)
    each = 2 * arrivals + 60 + 5 * min(pool.servers, pool.load)
    return particles * each * (_DEARER_WITH_OFFSETS if has_slow_offsets(pool) else 1)


class Estimator:
    """The same seed and calls give the same figures, for any number of workers.

    Attributes:
        simulation: The plain simulation so far.
    """

    def __init__(
        self,
        pool: Pool,
        deadlines: Mapping[int, float],
        peak: bool,
        seed: int,
        workers: int,
        most_effort: float = MOST_EFFORT,
        first: int = _FIRST_UPDATES,
    ) -> None:
        require_steady(require_runnable(pool))
        named = np.unique(list(deadlines.values()))
        check_size(pool, len(named))
        check_load(pool, _MOST_UPDATES)
        self._pool, self._deadlines, self._peak = pool, dict(deadlines), peak
        self._seed, self._most_effort = seed, most_effort
        self._tally = Tally(pool, named, first_alike(pool))
        self._replicator = Replicator(pool, self._tally, seed, workers, Progress("", None))
        self._rare = RareViolations(pool, self._tally, seed, workers)
        self._simulate(max(first, 256 * len(pool.rates), updates_to_cover(pool)))

    @property
    def effort(self) -> float:
        """The work so far, in simulated updates or their equal."""
        return self.simulation.updates + self.simulation.warm_up + self._rare.effort

    def _simulate(self, updates: int, many_offsets: bool = False) -> None:
        self._replicator.replicate(updates, many_offsets)
        if self._replicator.stop.is_set():
            raise KeyboardInterrupt
        self.simulation = Simulation(self._pool, self._tally, self._seed)
        self._plain: dict[tuple[int, float], Violation] = {}

    def __getitem__(self, source: int) -> Violation:
        """The best estimate so far."""
        found = filter(None, [self._by_particles(source), self._by_simulation(source)])
        return min(found, key=lambda each: each.half_width)

    def _by_particles(self, source: int) -> Violation | None:
        question = source, self._deadlines[source], self._peak
        found, plain = self._rare.get(*question), self._by_simulation(source)
        if found and plain.low > 2 * found.high:
            self._rare.abandon(*question)  # They have missed a way to the violation.
            return None
        return found

    def _by_simulation(self, source: int) -> Violation:
        key = self._rare.first_alike[source], self._deadlines[source]
        if key not in self._plain:
            self._plain[key] = self._from_run(*key)
        return self._plain[key]

    def _from_run(self, source: int, deadline: float) -> Violation:
        run, pool = self.simulation, self._pool
        if not run.has_age(source):
            # Each useful delivery keeps the age under the deadline for at most that long.
            most_useful = 3 + 2 * self._tally.fates[:, source, USEFUL].sum()
            fresh = most_useful * deadline * sum(pool.rates) / run.updates
            return Violation.estimated(1, max(1 - fresh, 0), 1)
        law = run.peak_aoi(source) if self._peak else run.aoi(source)
        low, high = law.sf_interval(deadline)
        is_cut_short = law._was_starved and deadline * sum(pool.rates) > LEAST_PATIENCE / 2
        if is_cut_short or self._replicator.warm_up_cut_short:
            high = 1.0
        return Violation.estimated(law.sf(deadline), low, high)

    def sharpen(self, source: int, precision: float, bound: float = 0.0) -> bool:
        """One more round of work. False if none is allowed.

        The aim is this relative half-width, or else an upper end under `bound` if that is cheaper.
        """
        done, left = self.simulation.updates, self._most_effort - self.effort
        plain = self._by_simulation(source)
        growth = 1.1 * min(plain.half_width / precision, 1e9) ** 2
        # Where little is seen, the upper end falls as 1 / length, or 1 / the draws of offsets.
        if only_bounds := plain.value < bound / 4:
            growth = min(growth, 1.5 * plain.high / bound)
        cost = growth * (done + self.simulation.warm_up)
        by_particles = _likely_effort(self._pool, self._deadlines[source], precision)
        if (
            cost > np.clip(by_particles, _CHEAP_UPDATES, _MOST_UPDATES)
            and done >= _UPDATES_TO_JUDGE
        ):
            allowed = left - _KEPT_BACK * self._most_effort
            if self._rare.sharpen(source, self._deadlines[source], self._peak, precision, allowed):
                return True
            if self._by_particles(source):
                return False
        updates = min(np.clip(growth - 1, 0.5, 7) * done, left, _MOST_UPDATES - done)
        if updates > 0:
            self._simulate(math.ceil(updates), many_offsets=only_bounds)
        return updates > 0
