"""The merged stream of every source's updates."""

import numpy as np

from ..model.pool import Pool
from ..support.checks import Floats, Integers
from ..support.compiling import compiled, inlined

# A source's next arrival is at `time` + `carry`. The carry holds what rounding left out, so that
# a thousand periods add up to the same instant as one service of that length.
_NEXT = np.dtype([("time", "f8"), ("carry", "f8"), ("source", "i8")])
_PILOT = 4096
# In periods. Rounded periods such as 1/30 and 1/10 drift this far apart only after a billion.
_SAME_INSTANT = 1e-7


class PoissonArrivals:
    """Poisson sources are one Poisson stream, with each update's source drawn afresh."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._rng, self._mean_gap = rng, 1 / sum(pool.rates)
        self._bounds = np.r_[np.cumsum(pool.rates[:-1]) * self._mean_gap, 2.0]
        # Where to start looking, for each of as many equal slices as there are sources.
        self._guide = np.searchsorted(self._bounds, np.arange(len(pool.rates)) / len(pool.rates))

    def take(self, count: int) -> tuple[Floats, Integers]:
        """The next arrivals' times, from the last arrival before them, and their sources."""
        times = self._rng.standard_exponential(count)
        picks = self._rng.random(count if len(self._bounds) > 1 else 0)
        return times, _stream(times, self._mean_gap, picks, self._bounds, self._guide)


@compiled
def _stream(
    gaps: Floats, mean_gap: float, picks: Floats, bounds: Floats, guide: Integers
) -> Integers:
    """Turns `gaps` into times, in place, and returns the sources that `picks` fall on."""
    now = 0.0
    for n in range(len(gaps)):
        now += gaps[n]
        gaps[n] = now * mean_gap
    sources = np.zeros(len(gaps), dtype=np.uint32)
    for n, pick in enumerate(picks):
        source = guide[int(pick * len(guide))]
        while bounds[source] <= pick:
            source += 1
        sources[n] = source
    return sources


class RenewalArrivals:
    """Starts in its steady state. Periodic sources get their offsets, or uniform ones."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._law, self._rng = pool.gap_law, rng
        self._periods = 1 / np.array(pool.rates)
        self._gap_mean = self._law.mean() if self._law else 1.0
        # A random instant falls in a gap with a chance in proportion to its length.
        count, gaps = len(self._periods), self._gaps(_PILOT) + 1e-300
        waits = rng.choice(gaps, count, p=gaps / gaps.sum()) * rng.random(count) * self._periods
        self._instant = 0.0
        if pool.fixed_offsets is not None:
            waits = pool.fixed_offsets * self._periods
            self._instant = _SAME_INSTANT * self._periods.min()
        order = np.argsort(waits)
        instants = np.r_[0, np.diff(waits[order]) > self._instant].cumsum()
        order = order[np.lexsort((order, instants))]
        self._heap = np.zeros(count, dtype=_NEXT)
        self._heap["source"], self._heap["time"] = order, waits[order]

    def _gaps(self, count: int) -> Floats:
        """Gaps of mean 1."""
        return self._law._draw(count, self._rng) / self._gap_mean if self._law else np.ones(count)

    def take(self, count: int) -> tuple[Floats, Integers]:
        """The next arrivals' times, from the last arrival before them, and their sources."""
        return _merge(self._heap, self._periods, self._gaps(count), self._instant)


@inlined
def _comes_before(time: float, source: int, other: np.void, instant: float) -> bool:
    """Arrivals at one instant come in the order of their sources."""
    if abs(time - other["time"]) <= instant:
        return source < other["source"]
    return time < other["time"]


@compiled
def _merge(
    heap: np.ndarray, periods: Floats, gaps: Floats, instant: float
) -> tuple[Floats, Integers]:
    """The sources' next arrivals are a binary heap, the earliest first."""
    times, sources = np.empty(len(gaps)), np.empty(len(gaps), dtype=np.uint32)
    latest = 0.0
    for n, gap in enumerate(gaps):
        now, source = heap[0]["time"], heap[0]["source"]
        latest = now if now > latest + instant else latest
        times[n], sources[n] = latest, source
        step = gap * periods[source] + heap[0]["carry"]
        time = now + step
        place = 0
        while 2 * place + 1 < len(heap):
            child = 2 * place + 1
            if child + 1 < len(heap):
                right = heap[child + 1]
                child += _comes_before(right["time"], right["source"], heap[child], instant)
            if _comes_before(time, source, heap[child], instant):
                break
            heap[place] = heap[child]
            place = child
        heap[place]["time"], heap[place]["source"] = time, source
        heap[place]["carry"] = step - (time - now)
    for entry in heap:
        entry["time"] -= latest
    return times, sources
