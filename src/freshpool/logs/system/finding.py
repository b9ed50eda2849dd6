"""`find_system`: the servers and the queue behind a log, and each update's service time."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...model.units import Units, counted
from ...support.checks import Floats, Integers
from ..diagnosis import ENOUGH, arrival_kind
from ..log import Log
from .crowds import follows_the_crowd, hides_waiting
from .hardware import parallelism_of, work_of
from .periods import with_skipped_sendings
from .pushed_out import pushed_out
from .queue_rules import RACES, History, Match, best_rules
from .served import Served
from .spells import comes_in_spells, filled_from_neighbours
from .unlogged import seems_to_push_out, with_lost, with_turned_away
from .waiting import WHAT_TO_LOG, waiting_in

_MISPLACED, _MOST_MISPLACED, _FEW_LOST = 0.4, 0.25, 0.01
_MOST_TIES = 0.25
_TELLING_WAIT = 0.25  # of a service time
_COARSE_STEP = 1 / 3  # of the gap between arrivals
_BASES = {
    "durations": "Service times are the logged durations",
    "started": "Service times run from each logged start, with the handover before it",
    "recovered": "Service times were recovered from the deliveries, as no column has the starts",
    "given": "Service times are drawn from the law that was given",
}


@dataclasses.dataclass
class System:
    """What a log shows of the pool that made it.

    Attributes:
        log: The log, with a row for each dropped update that it evidently leaves out.
        work: Each row's service time at full speed, in ticks. NaN if it was not served.
        began: When each row had a server, likewise; or None if that is not known.
        basis: Where those come from: `"durations"`, `"started"`, `"recovered"` or `"given"`.
        rules: The fields of `Pool` that were found, in seconds. Empty for unlimited servers.
        undetermined: For each field that the log leaves open, a sentence on what it does show.
        most_in_service: The most updates in service at once.
        explains_losses: Whether the rules account for the updates that were not served.
        is_poisson: Whether rows were added to make up Poisson traffic, which they only resemble.
        notes: What was assumed.
        warnings: What the rules do not account for.
    """

    log: Log
    work: Floats
    basis: str = "durations"
    rules: dict[str, Any] = dataclasses.field(default_factory=dict)
    undetermined: dict[str, str] = dataclasses.field(default_factory=dict)
    most_in_service: int = 0
    began: Floats | None = None
    explains_losses: bool = False
    is_poisson: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    @property
    def is_as_logged(self) -> bool:
        """Whether the service times are just the logged durations."""
        return self.basis == "durations" and "parallelism" not in self.rules

    @property
    def basis_note(self) -> str:
        slowed = ", less the slowing by other updates in service" * ("parallelism" in self.rules)
        return f"{_BASES[self.basis]}{slowed}."

    @cached_property
    def in_spells(self) -> dict[str, Integers]:
        """The rows of each source whose service, on a limited pool, has slow spells."""
        if "servers" not in self.rules:
            return {}
        groups = zip(self.log.sources, self.log._rows_by_source(), strict=True)
        is_known = ~np.isnan(self.work)
        return {
            name: rows for name, rows in groups if comes_in_spells(self.work[rows[is_known[rows]]])
        }

    def work_with_spells(self, rng: np.random.Generator) -> Floats:
        """`work`, with times for the updates of those sources that were not served."""
        work = self.work.copy()
        for rows in self.in_spells.values():
            work[rows] = filled_from_neighbours(work[rows], rng)
        return work


def of_arrivals(log: Log) -> System:
    """For a log of which only the arrivals count, as a law of service is given."""
    return System(log, np.full(len(log), np.nan), "given", explains_losses=True)


def find_system(log: Log, servers: float | None = None, *, may_wait: bool = True) -> System:
    """`servers` is the number behind the log, if known. If unlimited, durations are service."""
    system = System(log, log._finished - log._generated)
    if np.isnan(system.work).all():
        return system
    served, size, warning = waiting_in(log, servers if may_wait else math.inf)
    system.most_in_service, system.warnings = served.most_busy(), [warning] if warning else []
    if size is not None:
        system.basis = "recovered" if served.started is None else "started"
        _find_queue(system, served, size)
    elif servers != math.inf:
        _find_blocking(system, served)
    # With no start and no limit on servers, a slow link looks too much like a crowded machine.
    is_machine = servers or "servers" in system.rules or served.started is not None
    if is_machine and servers != math.inf and not warning:
        _find_parallelism(system, served)
    work = work_of(served, system.rules.get("parallelism", math.inf))
    if servers is None and may_wait and served.started is None and not warning:
        _doubt_the_servers(system, served, work)
    if size is not None and not warning:
        _doubt_the_least_wait(system, served, work)
    if system.rules.get("queue") == math.inf and _shows_no_drops(log):
        _find_pushed_out(system, served, work)
    if size is not None and not system.warnings and _shows_no_drops(log):
        _doubt_the_clock(system, served, work)
    system.work = np.r_[system.work, np.full(len(system.log) - len(log), np.nan)]
    system.began = np.full(len(system.log), np.nan)
    system.work[served.rows], system.began[served.rows] = work, served.began
    if added := len(system.log) - len(log):
        system.notes.append(
            f"The log lacks arrivals just where this pool would have dropped them, so {added:,} "
            "more updates count as sent and dropped."
        )
    if system.in_spells:
        system.notes.append(
            "Service has slow spells, so an update that was not served takes the time of one near "
            "it."
        )
    return system


def _shows_no_drops(log: Log) -> bool:
    return bool(np.isnan(log._finished).mean() < _FEW_LOST)


def _doubt_the_servers(system: System, served: Served, work: Floats) -> None:
    """With no starts, places in a queue that is not FIFO pass for servers."""
    if system.most_in_service == 1:
        return
    if "parallelism" in system.rules:
        is_doubtful = True
    elif "servers" in system.rules:
        is_doubtful = follows_the_crowd(system.log, served, work)
    else:
        is_doubtful = hides_waiting(system.log, served)
    if is_doubtful:
        system.warnings.append(
            "Durations depend on the other traffic, so they may include waiting that is taken as "
            "service: there may be fewer servers, behind a LIFO queue or one for each source. "
            "Predictions for other pools may be far off. Log when each update's service began "
            "(--started)."
        )
    elif system.basis == "durations":
        system.notes.append(
            f"No queue shows in the deliveries, but durations may include waiting. {WHAT_TO_LOG}."
        )


def _doubt_the_least_wait(system: System, served: Served, work: Floats) -> None:
    """Behind servers that are never idle, a steady delay elsewhere passes for a longer queue."""
    usual = float(np.median(work))
    starts = served.finished - usual if served.started is None else served.started
    waits = starts - served.generated
    if waits.min() <= _TELLING_WAIT * usual:
        return
    # Logged drops that the rules explain leave room only for a delay of whole periods. That shows
    # if the log begins with the pool: the first update then waits less than the others.
    has_drops = len(system.log) == len(system.work) and system.rules["queue"] < math.inf
    is_likely_queue = has_drops and system.explains_losses and waits[0] > np.quantile(waits, 0.01)
    time = Units(seconds=True).time(waits.min() * float(system.log._clock.tick), 2)
    (system.notes if is_likely_queue else system.warnings).append(
        f"Every update waited {time} or more. If that is a steady delay outside the pool, as of a "
        "camera or a network, other pools will be that much staler than predicted."
    )


def _doubt_the_clock(system: System, served: Served, work: Floats) -> None:
    """A coarse clock blurs the gaps by which the rows that a log lacks are found and counted."""
    log = system.log
    may_lack_rows = len(log) > len(system.work) or served.waited.mean() > 0.5
    if not (may_lack_rows and len(work) >= ENOUGH and np.ptp(work) > served.rounding):
        return
    steps = np.diff(np.unique(np.r_[served.generated, served.finished]))
    step = steps[steps > served.rounding].min()
    gaps = [own.mean() for own in map(log._gaps, log._rows_by_source()) if own.size]
    if step > _COARSE_STEP * min(gaps, default=math.inf):
        time = Units(seconds=True).time(step * float(log._clock.tick), 3)
        system.warnings.append(
            f"The log's clock moves in steps of {time}, too coarse to be sure how many dropped "
            "updates it lacks, so the rate and the queue may be wrong. Log dropped updates too, "
            "with an empty delivery."
        )


def _versions(log: Log, served: Served, has_queue: bool) -> Iterator[Log]:
    """The log with the rows that it may have left out, if there are such; then as it is."""
    if _shows_no_drops(log):
        whole = with_skipped_sendings(log)
        if whole is not log:
            yield whole
            if len(log.sources) > 1:
                # Of sources that send together, a full pool turns away the one that came last.
                yield with_skipped_sendings(log, late=True)
        # One update at a time may as well be a client that waits for each reply.
        if has_queue or served.most_busy() > 1:
            whole = with_turned_away(log, served, has_queue)
            if whole is not log:
                yield whole
    yield log


def _find_blocking(system: System, served: Served) -> None:
    """Servers with no queue, if the undelivered updates are those that found the most busy."""
    most = system.most_in_service
    for log in _versions(system.log, served, has_queue=False):
        lost = log._generated[np.isnan(log._finished) & ~np.isnan(log._generated)]
        if len(lost) >= ENOUGH + 2 * most:  # Either end of a log may cut through some services.
            lost = np.sort(lost)[most:-most]
        found_full = served.busy(lost) == most
        # On a coarse clock, some come at the same stamp as a delivery, yet before it.
        tied = ~found_full & (served.busy(lost - 2 * served.rounding) == most)
        races = RACES if log is system.log else 2 * RACES
        is_blocking = len(lost) >= 5 and (found_full | tied).mean() >= 1 - races
        if is_blocking and tied.mean() <= _MOST_TIES:
            system.log, system.rules["servers"], system.explains_losses = log, most, True
            system.notes.append(
                f"The undelivered updates found {most} in service, so that is taken as the "
                "pool's size."
            )
            return


def _find_queue(system: System, served: Served, servers: int) -> None:
    for log in _versions(system.log, served, has_queue=True):
        history = History(log, served, is_guessed=log is not system.log)
        match = best_rules(history, len(log.sources) > 1)
        # Added rows have only roughly the right times, so more of them seem to lose a race.
        added = (len(log) - len(system.log)) / len(served.rows)
        if is_explained := match.missed <= (
            min(_MISPLACED * added, _MOST_MISPLACED) if added else RACES
        ):
            break
    rules = match.rules._replace(max_wait=match.rules.max_wait * float(log._clock.tick))
    system.log, system.rules = log, {"servers": servers, **rules._asdict()}
    system.explains_losses = is_explained
    system.undetermined = dict(_left_open(match, history, float(log._clock.tick)))
    system.undetermined |= _taken_for_granted(system, served)
    share = f"{100 * (1 - match.missed):.4g} %"
    if system.explains_losses:
        system.notes.append(
            f"Updates waited for {counted(servers, 'server')}. These rules for the queue pick the "
            f"update that the log served next {share} of the time."
        )
    else:
        system.warnings.append(
            f"Updates waited for {counted(servers, 'server')}, but no rules for the queue fit "
            f"well: the best pick the update that was served next only {share} of the time. It "
            "may have priorities, or lose updates elsewhere."
        )


def _taken_for_granted(system: System, served: Served) -> dict[str, str]:
    rules, assumed = system.rules, {}
    if system.basis == "recovered" and rules["servers"] > 1:
        assumed["order"] = (
            "The queue is taken as FIFO: with no starts logged, another order looks like more "
            "servers."
        )
    is_stack = rules["order"] == "lifo" and rules["drop"] == "newest" and rules["queue"] < math.inf
    if is_stack and served.waited.mean() > 1 - RACES:
        assumed["queue"] = "The queue hardly ever emptied, so it may have further places below."
    is_drawn = len(system.log) > len(system.work) and not _is_on_a_clock(system.log)
    if is_drawn and rules["queue"] < math.inf:
        assumed["drop"] = (
            "With no dropped update logged, the drop rule is a guess. If it is the oldest that are "
            "dropped, the rate is higher."
        )
    return assumed


def _is_on_a_clock(log: Log) -> bool:
    gaps = (log._gaps(rows) for rows in log._rows_by_source())
    return all(arrival_kind(each) == "periodic" for each in gaps if each.any())


def _stays_full(served: Served, deepest: int) -> bool:
    """With no limit, a queue that is hardly ever empty would grow, or wander far."""
    if served.waited.mean() <= 0.9:
        return False
    later = served.waits[len(served.rows) // 5 :]
    is_level = len(later) >= ENOUGH and later.std() < 0.35 * later.mean()
    return bool(is_level or deepest < math.sqrt(len(served.rows)) / 2)


def _find_pushed_out(system: System, served: Served, work: Floats) -> None:
    log, rules = system.log, system.rules
    deepest = History(log, served).depths(False)[0]
    is_plain = not rules["queue_per_source"] and log._breaks is None
    thins_out = seems_to_push_out(log, served)
    if not (found := is_plain and pushed_out(served, work, rules, deepest, thins_out)):
        stays_full = _stays_full(served, deepest)
        if stays_full or thins_out:
            sign = (
                "The servers were hardly ever idle, yet"
                if stays_full
                else "Arrivals grew rare as the queue filled, and"
            )
            system.warnings.append(
                f"{sign} at most {deepest} updates waited. If a full queue dropped some that the "
                "log lacks, the rate is too low and the queue too long: log dropped updates too, "
                "with an empty delivery."
            )
        return
    rng, count = np.random.default_rng(0), round((found.excess - 1) * len(work))
    times = rng.uniform(served.generated[0], served.generated[-1], count)
    system.log, system.is_poisson = with_lost(log, times, rng.choice(served.source, count)), True
    rules.update(queue=found.queue, drop="oldest")
    del system.undetermined["drop"]
    system.undetermined["queue"] = "The length of the queue is estimated from the waits alone."
    system.warnings.append(
        "The log seems to lack its dropped updates: its waits are those of Poisson traffic at "
        f"about {found.excess:.2g} times the logged rate, in a queue that drops the oldest. That "
        "is assumed. To be sure, log dropped updates too, with an empty delivery."
    )


def _left_open(match: Match, history: History, tick: float) -> Iterator[tuple[str, str]]:
    best, rivals, _ = match
    if best.queue == math.inf:
        least = history.depths(best.queue_per_source)[0]
        yield (
            "queue",
            f"The log shows no update dropped from a full queue, so that has {least:,} or more "
            "places. It is taken as unlimited.",
        )
        unlogged = " If some were dropped and not logged, log them." * (not history.lost.size)
        yield "drop", f"Nor does it show which update a full queue drops.{unlogged}"
    else:
        if len(sizes := sorted({each.queue for each in rivals})) > 1:
            yield "queue", f"Queues from {sizes[0]:,} to {sizes[-1]:,} places fit the log as well."
        if any(each.drop != best.drop for each in rivals):
            yield "drop", "Dropping the newest and the oldest fit the log equally well."
    if best.queue == 1 or any(each.order != best.order for each in rivals):
        yield "order", "The log does not show in which order a longer queue would be served."
    if any(each.queue_per_source != best.queue_per_source for each in rivals):
        yield "queue_per_source", "One queue, and one for each source, fit the log equally well."
    if best.max_wait < math.inf:
        longest = Units(seconds=True).time(best.max_wait * tick)
        yield "max_wait", f"The limit on waiting is at least {longest}, the longest wait seen."


def _find_parallelism(system: System, served: Served) -> None:
    if (parallelism := parallelism_of(served)) < math.inf:
        system.rules["parallelism"] = parallelism
        return
    if "servers" not in system.rules:
        return
    size = system.rules["servers"]
    if size > 1 and (served.busy(served.began) >= size).mean() > 0.95:
        system.undetermined["parallelism"] = (
            "The servers were nearly always all busy, so the log cannot show whether they slow "
            "each other down."
        )
    else:
        system.undetermined["parallelism"] = (
            f"The log cannot show whether more than {counted(size, 'server')} would slow each "
            "other down."
        )
