"""What happens to each update. There is no clock, lock, thread or task here.

An update goes from `waiting` to `serving` just as in the simulator. It is also `ready` until its
call begins, which may have to wait for a cancelled call to stop.
"""

import dataclasses
import itertools
import math
from collections import OrderedDict
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from ..model.policies import Victim
from ..model.pool import Pool


@dataclasses.dataclass(eq=False, slots=True)
class Update:
    """`finished` is when its call returned or raised, unless it was dropped first."""

    item: Any
    source: int
    generated: float
    submitted: float
    started: float = math.nan
    finished: float = math.nan
    fate: str | None = None


Line = OrderedDict[Update, None]  # In order of joining, and quick to leave from anywhere.
Loss = Literal["failed", "abandoned"] | None  # Why a call that has ended gave no result.


class Rules:
    """Each event leaves the updates whose fate it decided in `ended`, for the runner to take."""

    def __init__(self, pool: Pool, can_cancel: bool, generator: np.random.Generator) -> None:
        self.pool, self._can_cancel, self._generator = pool, can_cancel, generator
        self.waiting, self.serving, self.ready = Line(), Line(), Line()
        self.ended: list[Update] = []
        self._waiting_of = [Line() for _ in pool.sources]
        self._freshest_sent = [-math.inf] * len(pool.sources)
        self._freshest_delivered = [-math.inf] * len(pool.sources)
        self._sent_out_of_order: set[int] = set()
        self._last_started, self._preempts = 0, pool.preempts
        self._held = 0  # Servers that have finished an update, and are not yet free for the next.

    def arrive(self, update: Update) -> None:
        pool, source = self.pool, update.source
        self.expire(update.submitted)
        if update.generated < self._freshest_sent[source]:
            self._sent_out_of_order.add(source)
        else:
            self._freshest_sent[source] = update.generated
        queue = self._waiting_of[source] if pool.queue_per_source else self.waiting
        if pool.discard_obsolete and update.generated < self._freshest_delivered[source]:
            self.end(update, "obsolete")
        elif self._has_free_server():
            self._start(update)
        elif self._preempts and (victim := self._victim_of(update)):
            self.end(victim, "preempted")
            self._start(update)
        elif len(queue) < pool.queue:
            self._join(update)
        elif queue and pool.drop == "oldest":
            self.end(next(iter(queue)), "preempted")
            self._join(update)
        else:
            self.end(update, "blocked")

    def finish(self, update: Update, now: float, loss: Loss, holds: bool) -> None:
        """If it `holds` and the update is useful, its server is taken until `release`."""
        self.expire(now)
        if loss != "abandoned":
            update.finished = now
        if loss:
            self.end(update, loss)
        elif update.generated <= self._freshest_delivered[update.source]:
            self.end(update, "obsolete")
        else:
            self._freshest_delivered[update.source] = update.generated
            self.end(update, "useful")
            self._held += holds
            if self.pool.discard_obsolete:
                self._discard_older(update)
        self._fill_servers()

    def release(self, now: float) -> None:
        self.expire(now)
        self._held -= 1
        self._fill_servers()

    def expire(self, now: float) -> float:
        """Drop what has waited too long. Returns the time that the next one has left."""
        while self.waiting:
            oldest = next(iter(self.waiting))
            if (left := self.pool.max_wait - (now - oldest.submitted)) >= 0:
                return left
            self.end(oldest, "preempted")
        return math.inf

    def abandon(self) -> None:
        for update in [*self.waiting, *self._stoppable()]:
            self.end(update, "abandoned")

    def end(self, update: Update, fate: str) -> None:
        for line in (self.waiting, self._waiting_of[update.source], self.serving, self.ready):
            line.pop(update, None)
        update.fate = fate
        self.ended.append(update)

    def _has_free_server(self) -> bool:
        return len(self.serving) + self._held < self.pool.servers

    def _fill_servers(self) -> None:
        while self.waiting and self._has_free_server():
            self._start(self._next_waiting())

    def _join(self, update: Update) -> None:
        self.waiting[update] = self._waiting_of[update.source][update] = None

    def _start(self, update: Update) -> None:
        self.serving[update] = self.ready[update] = None
        self._last_started = update.source

    def _next_waiting(self) -> Update:
        queue, queues = self.waiting, self._waiting_of
        if self.pool.queue_per_source:
            turns = range(self._last_started + 1, self._last_started + 1 + len(queues))
            queue = next(filter(None, (queues[turn % len(queues)] for turn in turns)))
        update = next(iter(queue) if self.pool.order == "fifo" else reversed(queue))
        del self.waiting[update], queues[update.source][update]
        return update

    def _victim_of(self, arrival: Update) -> Update | None:
        candidates, owner = list(self.serving), arrival.source
        if self.pool.preempt == "priority":
            owner = max(owner, *(each.source for each in candidates))
        if self.pool.preempt != "any":
            candidates = [each for each in candidates if each.source == owner]
        if not candidates:
            return None
        victim = self._pick(candidates)
        is_fresher = victim.source == arrival.source and victim.generated > arrival.generated
        return None if is_fresher else victim

    def _pick(self, candidates: list[Update]) -> Update:
        if self.pool.victim is Victim.STALEST:
            return min(candidates, key=attrgetter("generated"))
        return candidates[int(self._generator.random() * len(candidates))]

    def _discard_older(self, delivered: Update) -> None:
        def is_older(update: Update) -> bool:
            return update.source == delivered.source and update.generated < delivered.generated

        # A long queue that is in order need not be read to its end.
        select = filter if delivered.source in self._sent_out_of_order else itertools.takewhile
        waiting = select(is_older, self._waiting_of[delivered.source])
        for update in [*waiting, *filter(is_older, self._stoppable())]:
            self.end(update, "obsolete")

    def _stoppable(self) -> Line:
        return self.serving if self._can_cancel else self.ready
