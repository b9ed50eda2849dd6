"""The deadlines of a simulation that its run passed too seldom, followed when first asked for."""

import threading

import numpy as np

from ...model.pool import Pool
from ...model.violation import Violation
from ..tally import EXACT_MOMENTS, PEAK, Tally
from .rare_violations import RareViolations

MOST_FOLLOWED = 8  # pairs of a kind of source and a deadline, the shortest deadlines first
_SELDOM, _SELDOM_SHARE = 60, 0.01  # of the peaks, are over the deadline
_PRECISION, _LEAST_EFFORT = 0.2, 5e7


class NamedDeadlines:
    def __init__(
        self,
        pool: Pool,
        tally: Tally,
        seed: int,
        workers: int,
        precision: float | None,
        effort: float,
    ) -> None:
        self._rare, self._lock = RareViolations(pool, tally, seed, workers), threading.Lock()
        self._precision, self._effort = precision or _PRECISION, max(effort, _LEAST_EFFORT)
        self._done: set[tuple[int, float, bool]] = set()
        peaks = tally.sums[:, :, PEAK].sum(axis=0).T
        is_seldom = peaks[EXACT_MOMENTS + 1 :] < np.minimum(_SELDOM, _SELDOM_SHARE * peaks[0])
        pairs = dict.fromkeys(
            (self._rare.first_alike[source], float(tally.deadlines[place]))
            for place, source in np.argwhere(is_seldom).tolist()
        )
        self._followed = list(pairs)[:MOST_FOLLOWED]

    def follow(self, source: int, peak: bool, deadline: float) -> Violation | None:
        rare, key = self._rare, (self._rare.first_alike[source], deadline, peak)
        if key[:2] not in self._followed:
            return None
        with self._lock:
            last = rare.effort + self._effort
            while key not in self._done:
                found = rare.get(*key)
                is_sharp = found and found.half_width <= self._precision
                if is_sharp or not rare.sharpen(*key, self._precision, last - rare.effort):
                    self._done.add(key)
            return rare.get(*key)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())
