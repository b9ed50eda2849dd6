"""The merged stream of every source's updates."""

import numpy as np

from ..model.pool import Pool
from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free, at_once, compiled, step

# A source's next arrival is at `time` + `carry`. The carry holds what rounding left out, so that
# a thousand periods add up to the same instant as one service of that length.
NEXT_ARRIVAL = np.dtype([("time", "f8"), ("carry", "f8"), ("source", "i8")])
_PILOT = 4096
# In periods. Rounded periods such as 1/30 and 1/10 drift this far apart only after a billion.
_SAME_INSTANT = 1e-7
# Gaps this regular, relatively, keep the sources in step for hundreds of periods.
_REGULAR = 0.1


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
        sources = np.zeros(count, dtype=np.uint32)
        _stream(times, self._mean_gap, picks, self._bounds, self._guide, sources)
        return times, sources


@at_once
@allocation_free
def _stream(
    gaps: Floats, mean_gap: float, picks: Floats, bounds: Floats, guide: Integers, sources: Integers
) -> None:
    """Turns `gaps` into times, in place, and fills in the sources that `picks` fall on."""
    now = 0.0
    for n in range(len(gaps)):
        now += gaps[n]
        gaps[n] = now * mean_gap
    for n, pick in enumerate(picks):
        source = guide[int(pick * len(guide))]
        while bounds[source] <= pick:
            source += 1
        sources[n] = source


def has_slow_offsets(pool: Pool) -> bool:
    """Whether the sources' offsets are random, and a long run would still see too few of them."""
    if len(pool.rates) == 1 or pool.arrival_kind == "poisson" or pool.offsets != "random":
        return False
    return pool.gap_law is None or pool.gap_law.std() <= _REGULAR * pool.gap_law.mean()


def same_instant(pool: Pool) -> float:
    return 0.0 if pool.offsets == "random" else _SAME_INSTANT / max(pool.rates)


def spans_of(pool: Pool, rng: np.random.Generator) -> Floats:
    """Gaps as a random instant meets them: with a chance in proportion to their length."""
    if pool.gap_law is None:
        return np.ones(1)
    gaps = pool.gap_law._draw(_PILOT, rng) + 1e-300
    return rng.choice(gaps, _PILOT, p=gaps / gaps.sum())


def gap_scales(pool: Pool) -> Floats:
    return 1 / (np.array(pool.rates) * (pool.gap_law.mean() if pool.gap_law else 1.0))


def first_arrivals(
    pool: Pool, rng: np.random.Generator, spans: Floats | None = None
) -> tuple[np.ndarray, Floats]:
    """In the steady state: the next arrivals in order, and each source's time since its last."""
    count, spans = len(pool.rates), spans_of(pool, rng) if spans is None else spans
    gaps = spans[rng.integers(len(spans), size=count)] * gap_scales(pool)
    waits = gaps * (rng.random(count) if pool.fixed_offsets is None else pool.fixed_offsets)
    order = np.argsort(waits)
    if pool.fixed_offsets is not None:
        instants = np.r_[0, np.diff(waits[order]) > same_instant(pool)].cumsum()
        order = order[np.lexsort((order, instants))]
    arrivals = np.zeros(count, dtype=NEXT_ARRIVAL)
    arrivals["source"], arrivals["time"] = order, waits[order]
    return arrivals, gaps - waits


class RenewalArrivals:
    """Starts in its steady state. Periodic sources get their offsets, or uniform ones."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._pool, self._rng, self._spans = pool, rng, spans_of(pool, rng)
        self._scales, self._instant = gap_scales(pool), same_instant(pool)
        self.restart()

    def restart(self) -> None:
        self._heap, _ = first_arrivals(self._pool, self._rng, self._spans)

    def take(self, count: int) -> tuple[Floats, Integers]:
        """The next arrivals' times, from the last arrival before them, and their sources."""
        law = self._pool.gap_law
        gaps = law._draw(count, self._rng) if law else np.ones(count)
        return _merge(self._heap, self._scales, gaps, self._instant)


@step
def comes_before(arrival: np.void, other: np.void, instant: float) -> bool:
    """Arrivals at one instant come in the order of their sources."""
    if abs(arrival["time"] - other["time"]) <= instant:
        return arrival["source"] < other["source"]
    return arrival["time"] < other["time"]


@step
def postpone(arrival: np.void, gap: float) -> None:
    before, gap = arrival["time"], gap + arrival["carry"]
    arrival["time"] = before + gap
    arrival["carry"] = gap - (arrival["time"] - before)


@step
def sift_down(heap: np.ndarray, place: int, instant: float) -> None:
    """The sources' next arrivals are a binary heap, the earliest first."""
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap):
            child += comes_before(heap[child + 1], heap[child], instant)
        if comes_before(heap[place], heap[child], instant):
            return
        late, early = heap[place], heap[child]
        late["time"], early["time"] = early["time"], late["time"]
        late["carry"], early["carry"] = early["carry"], late["carry"]
        late["source"], early["source"] = early["source"], late["source"]
        place = child


@at_once
@compiled
def _merge(
    heap: np.ndarray, scales: Floats, gaps: Floats, instant: float
) -> tuple[Floats, Integers]:
    times, sources = np.empty(len(gaps)), np.empty(len(gaps), dtype=np.uint32)
    latest = 0.0
    for n, gap in enumerate(gaps):
        now, source = heap[0]["time"], heap[0]["source"]
        latest = now if now > latest + instant else latest
        times[n], sources[n] = latest, source
        postpone(heap[0], gap * scales[source])
        sift_down(heap, 0, instant)
    for entry in heap:
        entry["time"] -= latest
    return times, sources
