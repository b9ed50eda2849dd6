"""Signs that durations include waiting, whatever the order in which a queue is served.

Where nothing waits, a duration has nothing to do with the other updates under way.
"""

import numpy as np

from ...support.checks import Floats, Integers
from ..diagnosis import ENOUGH
from ..log import Log
from .evidence import BEYOND_CHANCE, relative
from .served import Served, under_way

_MOST_JUDGED, _SHUFFLES = 20_000, 12
_LEAST_CORRELATION, _LEAST_CHANGE, _DEVIATIONS = 0.1, 0.15, 6
_IN_ORDER, _SAME_GAP = 0.02, 0.1


def follows_the_crowd(log: Log, served: Served, work: Floats) -> bool:
    """Whether `work` goes with the number under way at its arrival, or with the next gap."""
    sent, everyone = served.generated, np.sort(log._generated[~np.isnan(log._generated)])
    gaps = np.r_[everyone, everyone[-1]][np.searchsorted(everyone, sent, "right")] - sent
    # Differences of a hundredth are a clock's doing.
    values = relative(work, served.source)[0].round(2)
    signs = (_crowd(served, sent), np.round(gaps / (gaps.mean() or 1.0), 2))
    return any(_go_together(values, each, served.source) for each in signs)


def hides_waiting(log: Log, served: Served) -> bool:
    """Whether durations or losses depend on the traffic, and not in the way that a link's do.

    For a log that shows no limit on the servers, as a limit evens out the crowd by itself.
    """
    if len(served.rows) < ENOUGH:
        return False
    crowds, deliveries = _spreads_against_chance(served)
    if _is_in_order(served) and (deliveries >= 0 or _keeps_its_gaps(served)):
        return False
    return bool(
        crowds
        or deliveries
        or follows_the_crowd(log, served, served.times)
        or _loses_in_crowds(log, served)
    )


def _crowd(served: Served, times: Floats) -> Floats:
    return under_way(served.generated, served.finished, times - served.rounding).astype(float)


def _go_together(first: Floats, second: Floats, source: Integers) -> bool:
    """Within each source, as a source's place in a period can fix the crowd that it meets."""
    x, y = _centred_ranks(first, source), _centred_ranks(second, source)
    least = _LEAST_CORRELATION * np.sqrt((x @ x) * (y @ y))
    return bool(abs(x @ y) > max(least, BEYOND_CHANCE * np.linalg.norm(x * y)))


def _centred_ranks(values: Floats, source: Integers) -> Floats:
    order, counts = np.lexsort((values, source)), np.bincount(source)
    is_new = np.r_[True, (np.diff(values[order]) != 0) | (np.diff(source[order]) != 0)]
    group = is_new.cumsum() - 1
    sizes, ranks = np.bincount(group), np.empty(len(values))
    ranks[order] = (sizes.cumsum() - sizes / 2)[group]
    return (ranks - (counts.cumsum() - counts)[source]) / counts[source] - 0.5


def _is_in_order(served: Served) -> bool:
    """Whether each source's updates hardly ever overtake each other."""
    order = np.argsort(served.source, kind="stable")
    is_same = np.diff(served.source[order]) == 0
    return bool(((np.diff(served.finished[order]) < 0) & is_same).mean() < _IN_ORDER)


def _keeps_its_gaps(served: Served) -> bool:
    """Whether updates mostly come out as far apart as they went in, as from a link's slow spell."""
    order = np.argsort(served.source, kind="stable")
    change, gaps = np.diff(served.times[order]), np.diff(served.generated[order])
    return bool((abs(change) <= _SAME_GAP * gaps).mean() > 0.9)


def _spreads_against_chance(served: Served) -> Floats:
    """For the number under way and the gaps between deliveries: 1 if wider than with each source's
    durations shuffled, -1 if narrower, and 0 if alike. Busy servers even out the deliveries.
    """
    sent, times = served.generated[:_MOST_JUDGED], served.times[:_MOST_JUDGED]
    source = served.source[:_MOST_JUDGED]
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
    is_lost = np.isnan(log._finished[is_sent]).astype(float)
    return _go_together(is_lost, _crowd(served, log._generated[is_sent]), log._source[is_sent])
