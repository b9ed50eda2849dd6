"""Drawing each update's service time from its source's law."""

import numpy as np

from ..model.pool import Pool
from ..support.checks import Floats, Integers


class Services:
    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._laws, self._rng = pool.distinct_laws, rng
        if len(self._laws) > 1:
            numbers = {law: n for n, law in enumerate(self._laws)}
            # NumPy sorts 16-bit numbers by radix, in linear time.
            self._law_of = np.array([numbers[law] for law in pool.service_laws], dtype=np.uint16)

    def draw(self, sources: Integers) -> Floats:
        if len(self._laws) == 1:
            return self._laws[0]._draw(len(sources), self._rng)
        numbers, times = self._law_of[sources], np.empty(len(sources))
        counts = np.bincount(numbers, minlength=len(self._laws)).tolist()
        draws = [law._draw(n, self._rng) for law, n in zip(self._laws, counts, strict=True) if n]
        times[np.argsort(numbers, kind="stable")] = np.concatenate(draws)
        return times
