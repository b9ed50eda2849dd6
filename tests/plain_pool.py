"""A pool written for reading, not for speed: lists, exact fractions, and one rule a method."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(eq=False)
class Update:
    """`ended` is when it left the pool, delivered or not."""

    source: int
    generated: Fraction
    service: Fraction
    fate: str | None = None
    started: Fraction | None = None
    delivered: Fraction | None = None
    ended: Fraction | None = None
    work_done: Fraction = Fraction(0)


def run_plainly(pool, arrivals):
    """The `Update` of each (time, source index, service time), given in order of arrival.

    PR draws at random, so it is not covered.
    """
    plain = PlainPool(pool)
    updates = [Update(source, Fraction(at), Fraction(service)) for at, source, service in arrivals]
    for update in updates:
        plain.run_until(update.generated)
        plain.arrive(update)
    plain.run_until(math.inf)
    return updates


class PlainPool:
    def __init__(self, pool):
        assert pool.policy in ("NP", "PS")
        self.pool, self.now = pool, Fraction(0)
        self.serving, self.waiting = [], []
        self.freshest, self.last_started = {}, None

    def speed(self):
        busy = len(self.serving)
        return Fraction(self.pool.parallelism) / busy if busy > self.pool.parallelism else 1

    def run_until(self, time):
        """Completions at `time` itself are included: they come before an arrival."""
        while self.serving:
            least_left = min(each.service - each.work_done for each in self.serving)
            completion = self.now + least_left / self.speed()
            if completion > time:
                break
            self.move_to(completion)
            for update in [each for each in self.serving if each.work_done == each.service]:
                self.deliver(update)
            if self.pool.discard_obsolete:
                self.discard()
            while self.waiting and len(self.serving) < self.pool.servers:
                self.start(self.take_waiting())
        if time < math.inf:
            self.move_to(time)

    def move_to(self, time):
        for update in self.serving:
            update.work_done += (time - self.now) * self.speed()
        self.now = time
        for update in list(self.waiting):
            if self.now - update.generated > self.pool.max_wait:
                self.remove(update, "preempted")

    def arrive(self, update):
        if len(self.serving) < self.pool.servers:
            self.start(update)
        elif victims := self.preemptible_by(update):
            self.remove(victims[0], "preempted")
            self.start(update)
        elif len(queue := self.queue_of(update.source)) < self.pool.queue:
            self.waiting.append(update)
        elif queue and self.pool.drop == "oldest":
            self.remove(queue[0], "preempted")
            self.waiting.append(update)
        else:
            update.fate, update.ended = "blocked", self.now

    def preemptible_by(self, update):
        """The stalest first."""
        if self.pool.policy == "NP":
            return []
        if self.pool.preempt == "any":
            return self.serving
        owner = update.source
        if self.pool.preempt == "priority":
            owner = max(owner, *(each.source for each in self.serving))
        return [each for each in self.serving if each.source == owner]

    def queue_of(self, source):
        """The longest waiting first."""
        if self.pool.queue_per_source:
            return [each for each in self.waiting if each.source == source]
        return self.waiting

    def take_waiting(self):
        count = len(self.pool.sources)
        turns = [(self.last_started + step) % count for step in range(1, count + 1)]
        queue = next(filter(None, map(self.queue_of, turns)))
        update = queue[0] if self.pool.order == "fifo" else queue[-1]
        self.waiting.remove(update)
        return update

    def start(self, update):
        self.serving.append(update)
        update.started, self.last_started = self.now, update.source

    def deliver(self, update):
        """Of a source's deliveries at one instant, only the freshest is useful."""
        update.delivered, held = self.now, self.freshest.get(update.source)
        if held and held.generated >= update.generated:
            self.remove(update, "obsolete")
            return
        if held and held.delivered == self.now:
            held.fate = "obsolete"
        self.freshest[update.source] = update
        self.remove(update, "useful")

    def discard(self):
        for update in self.serving + self.waiting:
            held = self.freshest.get(update.source)
            if held and update.generated < held.generated:
                self.remove(update, "obsolete")

    def remove(self, update, fate):
        (self.waiting if update.started is None else self.serving).remove(update)
        update.fate, update.ended = fate, self.now
