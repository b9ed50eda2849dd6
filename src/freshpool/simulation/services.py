"""Drawing each update's service time from its source's law."""

import numpy as np

from ..model.laws import Law
from ..model.pool import Pool
from ..support.checks import Floats, Integers
from .arrivals import has_slow_offsets

_DRAWN_AHEAD = 2**13


class _Supply:
    """Draws ahead for a caller that takes few at a time, as a call to SciPy costs 3,000 draws."""

    def __init__(self, law: Law, rng: np.random.Generator, ahead: int) -> None:
        self._law, self._rng, self._ahead, self._left = law, rng, ahead, np.empty(0)

    def take(self, count: int) -> Floats:
        if count > len(self._left):
            self._left = self._law._draw(max(count, self._ahead), self._rng)
        taken, self._left = self._left[:count], self._left[count:]
        return taken


class Services:
    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._laws = pool.distinct_laws
        ahead = _DRAWN_AHEAD // len(self._laws) if has_slow_offsets(pool) else 0
        self._supplies = [_Supply(law, rng, ahead) for law in self._laws]
        if len(self._laws) > 1:
            numbers = {law: n for n, law in enumerate(self._laws)}
            # NumPy sorts 16-bit numbers by radix, in linear time.
            self._law_of = np.array([numbers[law] for law in pool.service_laws], dtype=np.uint16)

    def draw(self, sources: Integers) -> Floats:
        if len(self._laws) == 1:
            return self._supplies[0].take(len(sources))
        numbers, times = self._law_of[sources], np.empty(len(sources))
        counts = np.bincount(numbers, minlength=len(self._laws)).tolist()
        draws = [supply.take(n) for supply, n in zip(self._supplies, counts, strict=True) if n]
        times[np.argsort(numbers, kind="stable")] = np.concatenate(draws)
        return times
