"""The rules of the queue: those under which it would have handed out the updates that it did.

Each candidate gets the log's arrivals, and gives up an update whenever the log shows a server
taking one. It is put right after each miss, so a race between an arrival and a start in a real
recording costs one miss, and does not send the rest of the replay astray.
"""

import heapq
import itertools
import math
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ..log import Log
from .served import Served, under_way

_MOST_EVENTS = 12_000
# The share of misses that races account for.
RACES = 0.03
_UNSEEN_RACES = 0.005
_FEW_OF_THE_LOSSES = 0.05
_ARRIVES, _IS_TAKEN, _STARTS_AT_ONCE = range(3)


class QueueRules(NamedTuple):
    """As the fields of `Pool`, but `max_wait` is in ticks."""

    queue: float
    drop: str = "newest"
    order: str = "fifo"
    queue_per_source: bool = False
    max_wait: float = math.inf


class Match(NamedTuple):
    """The best rules, others that do as well, and the share of its starts that the best misses."""

    rules: QueueRules
    rivals: list[QueueRules]
    missed: float


class History:
    """A log's arrivals at the queue and departures from it, in order.

    Attributes:
        races: The share of the starts that even the true rules may miss: the order of equal
            stamps is unknown, and so is the exact time of a row that `is_guessed`.
    """

    def __init__(self, log: Log, served: Served, is_guessed: bool = False) -> None:
        self._log, self._served, waited = log, served, served.waited
        self._taken = served.began if served.started is None else served.started
        self._is_lost = np.isnan(log._finished) & ~np.isnan(log._generated)
        self.lost = np.flatnonzero(self._is_lost)
        queued = np.sort(np.r_[self.lost, served.rows[waited]])
        rows = np.r_[queued, served.rows]
        # A server that comes free at the instant of an arrival is free before it.
        takings = np.where(waited, self._taken - served.rounding, served.generated)
        times = np.r_[log._generated[queued], takings]
        kinds = np.r_[np.full(len(queued), _ARRIVES), np.where(waited, _IS_TAKEN, _STARTS_AT_ONCE)]
        ends = np.r_[np.full(len(queued), np.inf), np.where(waited, served.finished, -np.inf)]
        order = np.lexsort((rows, ends, times))
        # Of a long log, the stretch from shortly before the losses are at their height.
        losses = np.flatnonzero(self._is_lost[rows[order]] | (self.lost.size == 0))
        order = order[max(losses[len(losses) // 2] - _MOST_EVENTS // 2, 0) :][:_MOST_EVENTS]
        columns = (kinds, rows, log._source[rows], times, self._is_lost[rows])
        self._events = list(zip(*(each[order].tolist() for each in columns), strict=True))
        self._first = times[order[0]]
        # Until then the queue may hold updates from before the log, or before the stretch.
        later = self._taken[served.generated >= self._first]
        self._known_from = later.min() if later.size else self._first
        # Updates after a source's last served one may have been waiting when the log ended.
        last = np.full(len(log.sources), -np.inf)
        np.maximum.at(last, served.source, served.generated)
        self._last_served: list[float] = last.tolist()
        self.starts = max(int(np.count_nonzero(kinds[order] != _ARRIVES)), 1)
        ties = np.isin(self._taken, log._generated[queued]) | np.isin(
            served.finished, log._generated
        )
        self.races = min(_UNSEEN_RACES + float(ties.mean()) + is_guessed * RACES, RACES)
        self.losses = int(np.count_nonzero(self._is_lost[rows[order]]))
        self.longest_wait = float((self._taken - served.generated).max()) + 2 * served.rounding

    def misses(self, rules: QueueRules) -> Iterator[int]:
        """The running count of the times that the rules would have started another update."""
        queues: dict[int, OrderedDict[int, tuple[float, bool]]] = defaultdict(OrderedDict)
        places, drop, order, per_source, max_wait = rules
        head, count = reversed if order == "lifo" else iter, 0
        for kind, row, source, now, is_lost in self._events:
            queue = queues[source * per_source]
            while max_wait < math.inf and queue and now - next(iter(queue.values()))[0] > max_wait:
                queue.popitem(last=False)
            missed = 0
            if kind == _ARRIVES:
                is_full = len(queue) >= places
                if drop == "oldest" and is_full:
                    queue.popitem(last=False)
                elif drop == "newest":
                    may_stay = max_wait < math.inf or now > self._last_served[source]
                    missed = is_full != is_lost and (is_full or not may_stay)
                if drop == "oldest" or not (is_lost and (is_full or missed)):
                    queue[row] = now, is_lost
            else:
                while queue and queue[first := next(head(queue))][1]:
                    del queue[first]  # It would have been served, and the log lost it.
                    missed += 1
                if kind == _IS_TAKEN:
                    missed += (not queue or first != row) and self._log._generated[
                        row
                    ] >= self._first
                    queue.pop(row, None)
            if missed and now >= self._known_from:
                count += int(missed)
                yield count

    def depths(self, per_source: bool) -> tuple[int, int]:
        """The most served updates waiting at once; and the most arrivals in a wait, its own too."""
        served, log = self._served, self._log
        waited, everyone = served.waited, np.r_[self.lost, served.rows]
        span = 2 * (served.finished.max() - np.nanmin(log._generated)) + 1

        def apart(times: Floats, rows: Integers) -> Floats:
            return times + log._source[rows] * span * per_source

        rows = served.rows[waited]
        joined, left = (apart(each[waited], rows) for each in (served.generated, served.began))
        left -= 64 * np.spacing(abs(left))
        arrivals = np.sort(apart(log._generated[everyone], everyone))
        during = np.searchsorted(arrivals, left) - np.searchsorted(arrivals, joined)
        return int(under_way(joined, left, joined).max(initial=1)), int(during.max(initial=1))


def best_rules(history: History, several_sources: bool) -> Match:
    """A queue for each source must beat a shared one by more than races.

    It is not held to an order among the sources, so it can explain a race away.
    """
    best = _best_of(history, several_sources)
    if not best.rules.queue_per_source:
        return best
    shared = _best_with(history, False, math.inf, history.races * history.starts)
    if shared is None:
        return best
    return shared._replace(rivals=[*shared.rivals, shared.rules._replace(queue_per_source=True)])


def _best_of(history: History, several_sources: bool) -> Match:
    """A limit on the wait is taken only if it does far better than any limit on the length."""
    plain = _best_with(history, several_sources, math.inf, math.inf)
    assert plain is not None
    if plain.missed * history.starts < 3 or not history.lost.size:
        return plain
    # With periodic sources, dropping the oldest is a limit on waiting but for the races.
    is_close = plain.missed * history.starts < _FEW_OF_THE_LOSSES * history.losses
    if is_close and plain.missed <= 2 * history.races:
        return plain
    most = plain.missed * history.starts / 2
    if not (timed := _best_with(history, several_sources, history.longest_wait, most)):
        return plain
    races = 0.0 if timed.missed == 0 else RACES / 2
    return timed if 2 * timed.missed + races < plain.missed else plain


def _best_with(
    history: History, several_sources: bool, max_wait: float, most: float
) -> Match | None:
    """None if all rules miss more than `most` starts."""
    candidates = list(_candidates(history, several_sources, max_wait))
    if not (misses := _fewest_misses(history, candidates, most)):
        return None
    rivals = [rules for rules in candidates if rules in misses]
    # Of rules that differ only by races, the plainest.
    best = min(
        rivals, key=lambda each: (each.queue_per_source, misses[each], each.queue < math.inf)
    )
    return Match(best, rivals, min(misses[best] / history.starts, 1.0))


def _fewest_misses(
    history: History, candidates: list[QueueRules], most: float
) -> dict[QueueRules, int]:
    """Of the best rules and those as good. The leader is always run on, so the rest stop early."""
    standings = [(0, place, history.misses(rules)) for place, rules in enumerate(candidates)]
    finished: dict[QueueRules, int] = {}
    while standings and standings[0][0] <= most:
        count, place, counts = heapq.heappop(standings)
        if (later := next(counts, None)) is not None:
            heapq.heappush(standings, (later, place, counts))
            continue
        if not finished:
            most = _as_good_as(count)
        finished[candidates[place]] = count
    return finished


def _as_good_as(misses: float) -> float:
    return misses + 2 * math.sqrt(misses)


def _candidates(history: History, several_sources: bool, max_wait: float) -> Iterator[QueueRules]:
    for per_source in (False, True)[: 1 + several_sources]:
        sizes: list[float] = [math.inf]
        if history.lost.size:
            waiting, arriving = history.depths(per_source)
            # Updates that time out hold places too, and races show one more than there are.
            above = range(1, 2 if max_wait == math.inf else 6)
            near = [waiting, arriving, waiting - 1, arriving - 1, arriving - 2, arriving + 1]
            sizes = [*dict.fromkeys([*near, *(waiting + n for n in above)]), math.inf]
        for size, order, drop in itertools.product(sizes, ("fifo", "lifo"), ("newest", "oldest")):
            if size > 0 and (size > 1 or order == "fifo") and (size < math.inf or drop == "newest"):
                yield QueueRules(size, drop, order, per_source, max_wait)
