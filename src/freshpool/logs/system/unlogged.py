"""Updates of Poisson sources that a full pool turned away, and that the log has no row for."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...support.checks import Flags, Floats
from ..diagnosis import ENOUGH, arrival_kind
from ..log import Log
from .evidence import DECISIVE
from .queue_rules import RACES
from .served import Served, under_way

_MOST_QUEUES = 32
# The fall in the rate of arrivals that counts: as a ratio, and in standard errors.
_THINNER, _CLEARLY = 0.9, 3.0


class _TurnedAway(NamedTuple):
    times: Floats
    sources: np.ndarray
    thins_out: bool


def with_turned_away(log: Log, served: Served, has_queue: bool) -> Log:
    """With arrivals drawn for the time that the pool was at its fullest, if none came in it.

    They are drawn only if those that did come are a Poisson stream over the rest of the time.
    """
    found = _in_each_queue(log, served, has_queue)
    if not found or log._breaks is not None or any(each.thins_out for each in found):
        return log
    times, sources = zip(*(each[:2] for each in found), strict=True)
    return with_lost(log, np.concatenate(times), np.concatenate(sources))


def seems_to_push_out(log: Log, served: Served) -> bool:
    """Whether random arrivals grow rare as the queue fills, as when the oldest go unlogged."""
    return any(each.thins_out for each in _in_each_queue(log, served, has_queue=True))


def _in_each_queue(log: Log, served: Served, has_queue: bool) -> list[_TurnedAway]:
    held = served.waited if has_queue else np.ones(len(served.rows), bool)
    ends = served.began if has_queue else served.finished
    everyone = np.ones(len(held), bool)
    groups = [served.source == source for source in np.unique(served.source)[:_MOST_QUEUES]]
    if shared := _turned_away(served, everyone, held, ends, has_queue):
        return [shared]
    if not (has_queue and 1 < len(groups) == len(log.sources)):
        return []
    return [each for own in groups if (each := _turned_away(served, own, held, ends, has_queue))]


def _turned_away(
    served: Served, own: Flags, held: Flags, ends: Floats, has_queue: bool
) -> _TurnedAway | None:
    """For the updates that share one queue."""
    sent, joined, left = served.generated[own], served.generated[own & held], ends[own & held]
    if len(sent) < 3 * ENOUGH or not joined.size:
        return None
    times = np.unique(np.r_[sent, left[left < sent[-1]]])
    counts = under_way(joined, left, times[:-1])
    # In a race, one more gets in now and then than there are places.
    reached = np.bincount(under_way(joined, left, joined), minlength=2)
    places = len(reached) - 1 - (reached[-1] < RACES * reached[-2])
    full = np.r_[0, (np.diff(times) * (counts >= places)).cumsum()]
    gaps = np.diff(sent - np.interp(sent, times, full))
    if gaps.sum() <= 0 or (missing := full[-1] / gaps.mean()) < DECISIVE:
        return None
    # A busy sender bunches its updates a little, which a strict test would hold against it.
    is_random = 0.85 < gaps.std() / gaps.mean() < 1.2 and served.waited.any()
    if missing > 50 * len(sent) or not (is_random or arrival_kind(gaps) == "poisson"):
        return None
    rng = np.random.default_rng(0)
    spent = rng.uniform(0, full[-1], round(missing))
    span = np.searchsorted(full, spent, "right") - 1
    return _TurnedAway(
        times[span] + spent - full[span],
        rng.choice(served.source[own], len(spent)),
        has_queue and _thins_out(served, sent, joined, left, places),
    )


def _thins_out(served: Served, sent: Floats, joined: Floats, left: Floats, places: int) -> bool:
    """Whether fewer arrive while one place is left than while there is more room.

    A Poisson stream that is turned away only by a full queue keeps its rate until then.
    """
    times = np.unique(np.r_[sent, served.began, served.finished].clip(sent[0], sent[-1]))
    has_free_server = served.busy(times[:-1]) < served.most_busy()
    room = places - under_way(joined, left, times[:-1]) + has_free_server
    last_place, more_room = (float(np.diff(times)[each].sum()) for each in (room == 1, room > 1))
    if not (last_place and more_room):
        return False
    # One that found the queue full and got in came at the same stamp as a place came free.
    found = room[np.searchsorted(times, sent[sent > sent[0]]) - 1]
    late, share = np.count_nonzero(found <= 1), last_place / (last_place + more_room)
    is_clear = len(found) * share - late > _CLEARLY * math.sqrt(len(found) * share * (1 - share))
    return bool(is_clear and late / last_place < _THINNER * (len(found) - late) / more_room)


def with_lost(log: Log, times: Floats, sources: np.ndarray) -> Log:
    """With an undelivered row at each of `times`."""
    never = np.full(len(times), np.nan)
    return dataclasses.replace(
        log,
        _source=np.r_[log._source, sources.astype(log._source.dtype)],
        _generated=np.r_[log._generated, times],
        _finished=np.r_[log._finished, never],
        _failed=None if log._failed is None else np.r_[log._failed, np.zeros(len(times), bool)],
        _started=None if log._started is None else np.r_[log._started, never],
    )
