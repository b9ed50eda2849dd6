"""Updates of Poisson sources that a full pool turned away, and that the log has no row for."""

import dataclasses

import numpy as np

from ...support.checks import Flags, Floats
from ..diagnosis import ENOUGH, arrival_kind
from ..log import Log
from .evidence import DECISIVE
from .queue_rules import RACES
from .served import Served, under_way

_MOST_QUEUES = 32


def with_turned_away(log: Log, served: Served, has_queue: bool) -> Log:
    """With arrivals drawn for the time that the pool was at its fullest, if none came in it.

    They are drawn only if those that did come are a Poisson stream over the rest of the time.
    """
    held = served.waited if has_queue else np.ones(len(served.rows), bool)
    ends = served.began if has_queue else served.finished
    everyone = np.ones(len(held), bool)
    groups = [served.source == source for source in np.unique(served.source)[:_MOST_QUEUES]]
    drawn = _turned_away(served, everyone, held, ends)
    if drawn is None and has_queue and 1 < len(groups) == len(log.sources):
        found = [each for own in groups if (each := _turned_away(served, own, held, ends))]
        drawn = tuple(map(np.concatenate, zip(*found, strict=True))) if found else None
    return log if drawn is None or log._breaks is not None else with_lost(log, *drawn)


def _turned_away(
    served: Served, own: Flags, held: Flags, ends: Floats
) -> tuple[np.ndarray, ...] | None:
    """The times and the sources, for the updates that share one queue."""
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
    return times[span] + spent - full[span], rng.choice(served.source[own], len(spent))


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
