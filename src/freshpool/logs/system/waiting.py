"""How much of each logged duration was spent waiting, and for how many servers."""

import math
from typing import NamedTuple

import numpy as np

from ..diagnosis import ENOUGH
from ..log import Log
from .evidence import BEYOND_CHANCE, DECISIVE, dither, entropy, is_independent, relative
from .hardware import parallelism_of, work_of
from .queue_rules import RACES, History, best_rules
from .served import Served, under_way

WHAT_TO_LOG = (
    "Log when each update's service began (--started), or give the number of servers behind the log"
)
_MAY_WAIT = f"The durations may include waiting, but are taken as service. {WHAT_TO_LOG}."
_MOST_TRIED, _FEW = 12, 10


class Waiting(NamedTuple):
    """`servers` is None if no update is known to have waited for one."""

    served: Served
    servers: int | None = None
    warning: str | None = None


def waiting_in(log: Log, servers: float | None) -> Waiting:
    """`servers` is their number, if that is known."""
    served = Served.of(log)
    if servers == math.inf:
        return Waiting(served)
    if served.started is not None:
        found = _from_starts(served, servers)
    elif served.most_busy() <= (servers or 1):
        return Waiting(served)
    else:
        found = _recognised(log, served) if servers is None else _on_known(served, int(servers))
    if found.servers is None:
        return found
    return found._replace(served=_after_unlogged(found.served, found.servers))


def _after_unlogged(queued: Served, servers: int) -> Served:
    """A log may begin in mid-run, so that its first updates wait behind some that it lacks."""
    order = np.argsort(queued.began if queued.started is None else queued.started, kind="stable")
    first, rest, began = order[:servers], queued.times[order[servers:]], queued.began.copy()
    if queued.started is not None:
        late = first[(queued.started - began)[first] > 0.1 * np.median(rest)]
        began[late] = queued.started[late]
    elif len(rest) >= ENOUGH:
        late = first[queued.times[first] > 1.5 * rest.max()]
        began[late] = queued.finished[late] - np.median(rest)
    return queued._replace(began=began)


def _from_starts(served: Served, servers: float | None) -> Waiting:
    """The number of servers is that for which updates start just as one comes free."""
    started = served.started
    assert started is not None
    order, delays = np.lexsort((served.finished, started)), started - served.generated
    busy = np.maximum(under_way(started, served.finished, started + served.rounding), 1)
    # Stamps may overlap a little, so that more seem to be in service than can be.
    likely = {int(busy.max()), max(int(busy.max()) - 1, 1), int(np.bincount(busy, delays).argmax())}
    sizes = [int(servers)] if servers else sorted(likely - {0}, reverse=True)
    size = min(sizes, key=lambda each: abs(started - served.on(each, order).began).sum())
    queued = served.on(size, order)
    waited, handovers = queued.waited, abs(started - queued.began)
    is_queue = waited.any() and queued.waits[waited].sum() > 2 * handovers[waited].sum()
    if is_queue and np.count_nonzero(waited) < min(ENOUGH, len(waited) / 2):
        is_queue = delays[waited].mean() > 3 * np.median(delays[~waited])
    found = Waiting(queued, size) if is_queue else Waiting(served)
    unexplained = abs(started - found.served.began).sum() / (found.served.times.sum() or 1.0)
    if unexplained < 0.1:
        return found
    return found._replace(
        warning=f"About {100 * unexplained:.2g} % of the time taken as service passed before the "
        "logged start, and not for want of a free server. A pool has no such delay (transport, "
        "batching, a queue for each server), so predictions for other pools may be off."
    )


def _fewest_in_order(served: Served) -> int:
    """On c servers behind a FIFO queue, an update overtakes at most c − 1 others."""
    order = np.argsort(served.finished, kind="stable")
    return int((order - np.arange(len(order))).max()) + 1


def _recovered(served: Served, servers: int) -> Served:
    """One server starts updates in the order that it delivers them, whatever its queue's rules."""
    by_arrival = np.arange(len(served.rows))
    order = np.argsort(served.finished, kind="stable") if servers == 1 else by_arrival
    return served.on(servers, order)


def _on_known(served: Served, servers: int) -> Waiting:
    if 1 < servers < _fewest_in_order(served):
        return Waiting(
            served,
            warning=f"Updates overtake each other more than {servers} servers behind a FIFO queue "
            "allow. The durations may include waiting, but are taken as service: log when each "
            "update's service began (--started).",
        )
    queued = _recovered(served, servers)
    if len(served.rows) < ENOUGH or _acts_as_queue(queued):
        return Waiting(queued, servers)
    doubt = (
        "Service times recovered for that number of servers depend on the wait, as they would not "
        "behind a queue{}. Check the number, or log when service began (--started)."
    )
    noise = dither(served)
    if entropy(queued.times + noise, served.source) < entropy(served.times + noise, served.source):
        return Waiting(queued, servers, doubt.format(""))
    return Waiting(served, warning=doubt.format(", so the durations are taken as service"))


def _recognised(log: Log, served: Served) -> Waiting:
    """A queue, if it explains the deliveries decisively better than independent delays do."""
    count, fewest = len(served.rows), _fewest_in_order(served)
    if count < ENOUGH:
        return Waiting(served)
    sizes = {1, *range(fewest, min(fewest + _MOST_TRIED, served.most_busy()))}
    noise = dither(served)
    entropies = {
        size: entropy(_recovered(served, size).times + noise, served.source) for size in sizes
    }
    if fewest > 1:
        entropies[1] += _entropy_of_order(log, served)
    size = min(sizes, key=entropies.__getitem__)
    gain = entropy(served.times + noise, served.source) - entropies[size]
    if gain < max(DECISIVE / count, 0.005):
        return Waiting(served)
    queued = _recovered(served, size)
    if _acts_as_link(queued):
        return Waiting(served)
    return Waiting(queued, size) if _acts_as_queue(queued) else Waiting(served, warning=_MAY_WAIT)


def _entropy_of_order(log: Log, served: Served) -> float:
    """What the rules of one server's queue leave unexplained of the order of the deliveries."""
    queued = _recovered(served, 1)._replace(rows=np.arange(len(served.rows)))
    waited = queued.waited
    passed = under_way(
        queued.generated[waited], queued.began[waited], queued.generated[~waited] - queued.rounding
    )
    # It would have idled while some waited. Races are few among the waits, however rare those are.
    if np.count_nonzero(passed > 0) > 1 + RACES * min(len(passed), int(waited.sum())):
        return math.inf
    history = History(log._taking(served.rows), queued)
    match = best_rules(history, len(log.sources) > 1)
    if match.missed > RACES / 3:
        return math.inf
    # The order in which sources take turns is not known, so any that is waiting may be next.
    choices = len(log.sources) if match.rules.queue_per_source else 1
    waiting = under_way(queued.generated, queued.began, queued.began - queued.rounding)
    return float(np.log(np.clip(waiting, 1, choices)).mean())


def _acts_as_link(queued: Served) -> bool:
    """A link that keeps updates in order looks like one server too.

    But under a steady delay it delivers at the pace of the sending, and after a stall it delivers
    those held up far faster than it does an update by itself.
    """
    waited = queued.waited
    if np.count_nonzero(~waited) < _FEW:
        return not _sets_the_pace(queued)
    if np.count_nonzero(waited) < _FEW:
        return True
    gaps = np.diff(queued.generated, prepend=-np.inf)[waited]
    if np.median(abs(queued.times[waited] - gaps)) < 0.01 * np.median(gaps):
        return True
    values = relative(queued.times, queued.source)[0]
    late, prompt = values[waited], values[~waited]
    quick = np.quantile(prompt, 0.1) * 0.9
    chance = 0.15 + 1.2 / math.sqrt(min(len(late), len(prompt)))
    return bool((late < quick).mean() > chance)


def _sets_the_pace(queued: Served) -> bool:
    """Whether servers that were never idle deliver at a pace of their own, not the sources'."""
    sent, done = np.diff(queued.generated), np.diff(np.sort(queued.finished))
    is_backlog = done.sum() > 1.02 * sent.sum()
    # Otherwise a full queue must have dropped updates, which leaves the gaps of the rest uneven.
    return bool(is_backlog or abs(sent - done).mean() > 0.1 * sent.mean() < sent.std())


def _acts_as_queue(queued: Served) -> bool:
    """Whether service has nothing to do with the wait before it."""
    work, waited = work_of(queued, parallelism_of(queued)), queued.waited
    gaps = np.diff(queued.generated, prepend=-np.inf)
    if min(np.count_nonzero(waited), np.count_nonzero(~waited)) >= _FEW:
        # If some sources always wait and the rest never do, laws of their own would hide a misfit.
        do_both = np.minimum(*(np.bincount(queued.source, each) for each in (waited, ~waited)))
        values = relative(work, queued.source * (do_both.sum() >= _FEW))[0]
        late, prompt = values[waited], values[~waited]
        noise = 1.25 * values.std() * math.sqrt(1 / len(late) + 1 / len(prompt))
        allowed = 0.15 * np.median(prompt) + BEYOND_CHANCE * noise
        if abs(np.median(late) - np.median(prompt)) > allowed:
            return False
    return is_independent(work, queued.source, queued.waits, gaps)
