"""Signs that durations include waiting, whatever the order in which a queue is served.

Where nothing waits, a duration has nothing to do with the other updates under way.
"""

import numpy as np

from ...support.checks import Floats, Integers
from ..diagnosis import ENOUGH
from ..log import Log
from .evidence import correlation, relative
from .served import Served, under_way

_MOST_JUDGED, _SHUFFLES = 20_000, 12
_LEAST_CORRELATION, _LEAST_CHANGE, _DEVIATIONS = 0.1, 0.15, 6
_IN_ORDER = 0.02


def follows_the_crowd(served: Served, work: Floats) -> bool:
    """Whether `work` goes with the number under way at its arrival, or with the next gap."""
    sent = served.generated
    following = np.r_[sent, sent[-1]][np.searchsorted(sent, sent, "right")] - sent
    signs = (_crowd(served, sent), np.round(following / (following.mean() or 1.0), 2))
    values = relative(work, served.source)[0].round(2)
    return any(
        correlation(_within(values, served.source), each) > _LEAST_CORRELATION for each in signs
    )


def hides_waiting(log: Log, served: Served, explains_losses: bool) -> bool:
    """Whether durations or losses depend on the traffic, and not in the way that a link's do."""
    if len(served.rows) < ENOUGH or served.most_busy() == 1:
        return False
    crowds, deliveries = _spreads_against_chance(served)
    if deliveries >= 0 and _is_in_order(served):
        return False
    return bool(
        crowds
        or deliveries
        or follows_the_crowd(served, served.times)
        or (not explains_losses and _loses_in_crowds(log, served))
    )


def _crowd(served: Served, times: Floats) -> Floats:
    return under_way(served.generated, served.finished, times - served.rounding).astype(float)


def _within(values: Floats, source: Integers) -> Floats:
    """Ranks within each source, as a source's place in a period can fix the crowd that it meets."""
    order, counts = np.lexsort((values, source)), np.bincount(source)
    is_new = np.r_[True, (np.diff(values[order]) != 0) | (np.diff(source[order]) != 0)]
    group = is_new.cumsum() - 1
    sizes, ranks = np.bincount(group), np.empty(len(values))
    ranks[order] = (sizes.cumsum() - sizes / 2)[group]
    return (ranks - (counts.cumsum() - counts)[source]) / counts[source]


def _is_in_order(served: Served) -> bool:
    """Whether each source's updates hardly ever overtake each other."""
    order = np.argsort(served.source, kind="stable")
    is_same = np.diff(served.source[order]) == 0
    return bool(((np.diff(served.finished[order]) < 0) & is_same).mean() < _IN_ORDER)


def _spreads_against_chance(served: Served) -> Floats:
    """For the number under way and the gaps between deliveries: 1 if wider than with each source's
    durations shuffled, -1 if narrower, and 0 if alike. Busy servers even out the deliveries.
    """
    sent, times, source = (
        each[:_MOST_JUDGED] for each in (served.generated, served.times, served.source)
    )
    rng, by_source = np.random.default_rng(0), np.argsort(source, kind="stable")

    def spreads(durations: Floats) -> Floats:
        done = np.sort(sent + durations)
        gaps = np.diff(done[done <= sent[-1]]) if done[2] <= sent[-1] else np.zeros(1)
        crowd = under_way(sent, done, sent - served.rounding)
        return np.log([crowd.std() + 0.1, gaps.std() + 0.01 * gaps.mean() + 1e-300])

    def shuffled() -> Floats:
        durations = np.empty(len(times))
        durations[by_source] = times[np.lexsort((rng.random(len(times)), source))]
        return durations

    chance = np.array([spreads(shuffled()) for _ in range(_SHUFFLES)])
    change = spreads(times) - chance.mean(axis=0)
    least = np.maximum(_LEAST_CHANGE, _DEVIATIONS * chance.std(axis=0))
    return np.sign(change) * (abs(change) > least)


def _loses_in_crowds(log: Log, served: Served) -> bool:
    is_sent = ~np.isnan(log._generated)
    is_lost = _within(np.isnan(log._finished[is_sent]).astype(float), log._source[is_sent])
    return correlation(is_lost, _crowd(served, log._generated[is_sent])) > _LEAST_CORRELATION
