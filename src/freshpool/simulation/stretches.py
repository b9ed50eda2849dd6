"""The updates of a pool in which some sources draw whole stretches of a log.

A source keeps the log's pace through a stretch at any rate: at twice the rate each logged update
stands for two with half its gap, and at half the rate every other one is passed over. So a slow
spell lasts as long as it did, and sending faster does not shorten it.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..model.pool import Pool
from ..model.units import percent
from ..support import checks
from ..support.checks import Floats, Integers
from ..support.compiling import compiled, step
from .arrivals import RenewalArrivals, postpone, sift_down
from .event_loop.servers import require_simulated

# A source's stretches are those from `first` to before `last`: none, if it draws independently.
# It is at `place` among the logged updates, in a stretch that stops at `end`, and moves by `pace`.
# If it has an offset to keep it has a `period`, and `lead` is how far it has strayed.
_CURSOR = np.dtype(
    [(name, "i8") for name in ("first", "last", "end")]
    + [(name, "f8") for name in ("place", "pace", "period", "lead")]
)
_PASSES, _MOST_UPDATES = 10, 2 * 10**7


def require_runnable(pool: Pool) -> Pool:
    """Stretches change only what is fed to the servers, which need not know of them."""
    require_simulated(pool.replace(stretches=None) if pool.stretches else pool)
    return pool


def updates_to_cover(pool: Pool) -> int:
    """Enough for a run to meet nearly every stretch, and so the worst of them."""
    longest = max((own.span for own in (pool.stretches or {}).values()), default=0.0)
    return int(min(_PASSES * longest * sum(pool.rates), _MOST_UPDATES))


def reach(pool: Pool, source: int) -> float:
    """The least share of the time that the log behind this source could show."""
    name = pool.sources[source]
    own = (pool.stretches or {}).get(name)
    return max(own.reach if own else 0.0, (pool.reach or {}).get(name, 0.0))


def beyond_reach(pool: Pool, chances: Mapping[int, float]) -> Iterator[str]:
    """A warning of probabilities, by source index, too small for the log to have shown."""
    stretches = pool.stretches or {}
    reaches = {
        pool.sources[index]: least
        for index, chance in chances.items()
        if chance < (least := reach(pool, index))
    }
    if reaches:
        whose = f" for {checks.listed(reaches, 6)}" * (len(pool.sources) > 1)
        lack = (
            "Its stretches hold no worse episode than it did, and the real system may"
            if reaches.keys() <= stretches.keys()
            else "The real system may have rare stalls that the fitted laws lack"
        )
        yield (
            f"This is beyond the log's reach{whose}: it has too few episodes to show a violation "
            f"under {percent(max(reaches.values()), 2)}. {lack}. Fit a longer log."
        )


class StretchArrivals(RenewalArrivals):
    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._cursors = np.zeros(len(pool.rates), dtype=_CURSOR)
        starts, rows, stretches = [], 0, 0
        for cursor, name, rate in zip(self._cursors, pool.sources, pool.rates, strict=True):
            if own := pool.stretches.get(name):
                starts.append(own.starts + rows)
                cursor["first"], cursor["last"] = stretches, stretches + len(own.starts)
                cursor["pace"] = len(own.gaps) / own.span / rate
                cursor["period"] = (pool.offsets != "random") / rate
                rows, stretches = rows + len(own.gaps), stretches + len(own.starts)
        self._starts = np.concatenate([*starts, [rows]])
        self._gaps = np.concatenate([own.gaps for own in pool.stretches.values()])
        self._durations = np.concatenate([own.durations for own in pool.stretches.values()])
        super().__init__(pool, rng)

    def restart(self) -> None:
        super().restart()
        cursors, starts = self._cursors, self._starts
        cursors["place"] = self._rng.uniform(starts[cursors["first"]], starts[cursors["last"]])
        cursors["end"] = starts[np.searchsorted(starts[:-1], cursors["place"], "right")]
        cursors["lead"] = 0

    def take(self, count: int) -> tuple[Floats, Integers]:
        law, rng = self._pool.gap_law, self._rng
        if law:
            gaps = law._draw(count, rng)
        elif self._pool.arrival_kind == "poisson":
            gaps = rng.standard_exponential(count)
        else:
            gaps = np.ones(count)
        times, sources, self._rows = _merge(
            self._heap, self._scales, gaps, self._instant,
            self._cursors, self._starts, self._gaps, rng.random(count),
        )  # fmt: skip
        return times, sources

    def with_logged(self, services: Floats) -> Floats:
        """The service times of the updates last taken: the log's, or else those given."""
        logged = self._durations[self._rows]
        return np.where((self._rows < 0) | np.isnan(logged), services, logged)


@step
def _advance(cursor: np.void, starts: Integers, gap: float, pick: float) -> float:
    """Moves past a logged update with this gap, and returns the time until the next."""
    gap *= cursor["pace"]
    cursor["place"] += cursor["pace"]
    cursor["lead"] += gap - cursor["period"]
    if cursor["place"] < cursor["end"]:
        return gap
    stretch = cursor["first"] + int(pick * (cursor["last"] - cursor["first"]))
    beyond, low, high = cursor["place"] - cursor["end"], cursor["first"], cursor["last"]
    cursor["place"] = starts[stretch] + beyond
    if cursor["place"] >= starts[stretch + 1]:  # So slow a source passes over whole stretches.
        cursor["place"] = starts[low] + pick * (starts[high] - starts[low])
        stretch = min(np.searchsorted(starts, cursor["place"], side="right"), high) - 1
    cursor["end"] = starts[stretch + 1]
    if cursor["period"]:
        periods = np.rint(cursor["lead"] / cursor["period"])
        stray = min(cursor["lead"] - periods * cursor["period"], gap)
        cursor["lead"] -= stray
        gap -= stray
    return gap


@compiled
def _merge(
    heap: np.ndarray, scales: Floats, drawn_gaps: Floats, instant: float,
    cursors: np.ndarray, starts: Integers, logged_gaps: Floats, picks: Floats,
) -> tuple[Floats, Integers, Integers]:  # fmt: skip
    """The times and sources of the next arrivals, and the logged update behind each, or -1."""
    times, sources = np.empty(len(picks)), np.empty(len(picks), dtype=np.uint32)
    rows, latest = np.full(len(picks), -1), 0.0
    for n, pick in enumerate(picks):
        now, source = heap[0]["time"], heap[0]["source"]
        latest = now if now > latest + instant else latest
        times[n], sources[n], cursor = latest, source, cursors[source]
        gap = drawn_gaps[n] * scales[source]
        if cursor["last"]:
            rows[n] = min(int(cursor["place"]), cursor["end"] - 1)
            gap = _advance(cursor, starts, logged_gaps[rows[n]], pick)
        postpone(heap[0], gap)
        sift_down(heap, 0, instant)
    for entry in heap:
        entry["time"] -= latest
    return times, sources, rows
