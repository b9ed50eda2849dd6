"""Every mix of rules, for small pools. The state lists the updates in the pool, stalest first.

An entry gives an update's group and its phase, or says that it waits. The groups are OLD, TAGGED,
FRESH, and one for each other source. After the list comes the source whose update last started.

| Event                          | Rate      | The list                                            |
|--------------------------------|-----------|-----------------------------------------------------|
| an arrival finds room          | λ         | grows by a waiting update                           |
| it finds none, but a candidate | λ         | also loses one: at random (PR), or else the first   |
| an update in p moves on to q   | s T[p, q] | changes that entry                                  |
| it completes, and is not fresh | s exit[p] | loses it; if discarding, its source's earlier too   |

Here s is the speed that `parallelism` leaves to each server. After each event waiting updates start
while a server is free, each in phase p with chance alpha[p].
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...markov.sparse.exploration import States
from ...model.laws import PhaseType
from ...model.policies import Victim
from ...model.scope import EITHER, KNOWN_QUEUE_RULES, Scope
from ...support.checks import Flags, Floats, Integers
from .entries import MOST_ENTRIES, NO_GROUP, Entries
from .list_order import Kept, ListOrder
from .state_space import FOREIGN, FRESH, POISSON, TAGGED, Move, StateSpace, branches, phases_of

_UPDATES, _LAST_STARTED = np.s_[:, :-1], -1


class OrderedList(StateSpace):
    scopes: ClassVar[Sequence[Scope]] = (
        POISSON.but(
            discard_obsolete=EITHER, law_per_source=EITHER, parallelism=EITHER,
            queue=(False, "finite"), queue_per_source=EITHER, **KNOWN_QUEUE_RULES,
        ),
    )  # fmt: skip
    description = "this mix of rules"

    @cached_property
    def _foreign_rates(self) -> list[float]:
        return [stream.rate for stream in self.streams for _ in range(stream.copies)]

    @cached_property
    def _laws(self) -> list[PhaseType]:
        """Of the source in view, and then of each other."""
        laws = [self.law]
        for stream in self.streams:
            laws += [phases_of(stream.law) if stream.law else self.law] * stream.copies
        return laws

    @cached_property
    def _entries(self) -> Entries:
        return Entries([self.law] * FOREIGN + self._laws[1:], self.unit)

    @cached_property
    def _rank(self) -> Integers:
        """By entry: its source's place in the order given, which priorities and turns follow."""
        group = self._entries.group
        own = min(self.source, len(self._foreign_rates))
        other = group - FOREIGN
        return np.select([group == NO_GROUP, other < 0], [NO_GROUP, own], other + (other >= own))

    @cached_property
    def _order(self) -> ListOrder:
        return ListOrder(self.pool)

    @cached_property
    def _sort_keys(self) -> Integers:
        return self._order.sort_keys(self._entries, self._rank)

    @property
    def _takes_turns(self) -> bool:
        return self.pool.has_queue and self.pool.queue_per_source

    @property
    def width(self) -> int:
        queues = len(self._laws) if self._takes_turns else 1
        return self.servers + int(self.pool.queue) * queues + 1

    def arrive(self, states: States, role: int) -> Iterator[Move]:
        entry = self._entries.waiting_in[role]
        make_room = self._places_to_take if self.pool.has_queue else self._servers_to_take
        has_room, candidates = make_room(states, self._rank[entry])
        free = np.flatnonzero(has_room)
        row, place = (candidates & ~has_room[:, None]).nonzero()
        vacated = _without(states[row], np.arange(self.width - 1) == place[:, None])
        is_own = self._entries.group[states[row, place]] < FOREIGN
        for move in (
            Move(free, np.ones(len(free)), states[free]),
            Move(row, 1 / candidates.sum(axis=1)[row], vacated, is_own),
        ):
            move.to[np.arange(len(move.to)), np.count_nonzero(move.to[_UPDATES], axis=1)] = entry
            yield from self._start_waiting(move)

    def _places_to_take(self, states: States, arriving: int) -> tuple[Flags, Flags]:
        """Whether an arrival of this rank finds room, and whom it may push out if not."""
        in_queue = self._entries.is_waiting[states[_UPDATES]]
        if self._takes_turns:
            in_queue &= self._rank[states[_UPDATES]] == arriving
        has_room = in_queue.sum(axis=1) < self.pool.queue
        return has_room, _first(in_queue) & (self.pool.drop == "oldest")

    def _servers_to_take(self, states: States, arriving: int) -> tuple[Flags, Flags]:
        rank = self._rank[states[_UPDATES]]
        lowest = rank.max(axis=1, initial=arriving)[:, None]
        rule = {"own": rank == arriving, "any": rank != NO_GROUP, "priority": rank == lowest}
        candidates = rule[self.pool.preempt] & self.pool.preempts
        if self.pool.victim is Victim.STALEST:
            candidates = _first(candidates)
        return self.busy(states) < self.servers, candidates

    def _start_waiting(self, move: Move) -> Iterator[Move]:
        """`move`, carried on until no update waits beside a free server."""
        origin, rate, to = move[:3]
        evicts = np.broadcast_to(move.evicts, len(origin))
        while len(origin):
            is_waiting = self._entries.is_waiting[to[_UPDATES]]
            starts = is_waiting.any(axis=1) & (self.busy(to) < self.servers)
            if not starts.all():
                yield Move(origin[~starts], rate[~starts], to[~starts], evicts[~starts])
            row = np.flatnonzero(starts)
            place = self._next_to_start(to[row], is_waiting[row])
            n, entry, chance = branches(self._entries.onward, to[row, place])
            row = row[n]
            origin, rate, to, evicts = origin[row], rate[row] * chance, to[row], evicts[row]
            to[np.arange(len(n)), place[n]] = entry
            if self._takes_turns:
                to[:, _LAST_STARTED] = self._rank[entry]

    def _next_to_start(self, states: States, is_waiting: Flags) -> Integers:
        if self._takes_turns:
            sources = len(self._laws)
            turn = (self._rank[states[_UPDATES]] - states[:, _LAST_STARTED, None] - 1) % sources
            turn[~is_waiting] = sources
            is_waiting = turn == turn.min(axis=1, keepdims=True)
        if self.pool.order == "lifo":
            return is_waiting.shape[1] - 1 - is_waiting[:, ::-1].argmax(axis=1)
        return is_waiting.argmax(axis=1)

    def evolve(self, states: States) -> Iterator[Move]:
        for group, arrival_rate in enumerate(self._foreign_rates, start=FOREIGN):
            for move in self.arrive(states, group):
                yield move._replace(rate=move.rate * arrival_rate)
        row, place = self._entries.is_served[states[_UPDATES]].nonzero()
        entry, speed = states[row, place], self.speed(states)[row]

        n, new_entry, rate = branches(self._entries.onward, entry)
        to = states[row[n]]
        to[np.arange(len(n)), place[n]] = new_entry
        yield Move(row[n], speed[n] * rate, to)

        rate = speed * self._entries.exit_rates[entry]
        n = np.flatnonzero((rate > 0) & (self._entries.group[entry] != FRESH))
        to, places = states[row[n]], np.arange(self.width - 1)
        gone = places == place[n, None]
        if self.pool.discard_obsolete:
            same_source = self._rank[to[_UPDATES]] == self._rank[entry[n], None]
            gone |= same_source & (places < place[n, None])
        yield from self._start_waiting(Move(row[n], rate[n], _without(to, gone)))

    def canonical(self, states: States) -> States:
        if self._order.kept is not Kept.ALL:
            order = self._sort_keys[states[_UPDATES]].argsort(axis=1, kind="stable")
            states[_UPDATES] = np.take_along_axis(states, order, axis=1)
        if self._takes_turns:
            # While a server is free, another update will start before any has to wait.
            states[self.busy(states) < self.servers, _LAST_STARTED] = 0
        return states

    def finishing(self, states: States) -> Floats:
        rates = self._entries.exit_rates * (self._entries.group == FRESH)
        return rates[states[_UPDATES]].sum(axis=1) * self.speed(states)

    def is_tagged(self, states: States) -> Flags:
        return np.any((self._entries.group == TAGGED)[states[_UPDATES]], axis=1)

    def busy(self, states: States) -> Integers:
        return self._entries.is_served[states[_UPDATES]].sum(axis=1)

    def count_states(self) -> float:
        phases = [len(law.alpha) for law in self._laws]
        if sum(1 + count for count in phases) + 2 * (1 + self.phases) >= MOST_ENTRIES:
            return math.inf
        return self._count_lists(phases)

    def _count_lists(self, phases: Sequence[int]) -> float:
        return self._order.count_lists(phases)

    def count_jumps(self) -> float:
        victims = self.servers if self.pool.victim is Victim.RANDOM else 1
        if self.pool.preempt == "own":
            victims = math.ceil(victims / len(self._laws))
        starts = [int(np.count_nonzero(law.alpha)) for law in self._laws]
        changes = max(np.count_nonzero(law.T > 0) / len(law.alpha) for law in self._laws)
        completions = max(starts) if self.pool.has_queue else 1
        return victims * sum(starts) + self.servers * (completions + changes)


def _first(flags: Flags) -> Flags:
    return flags & (flags.cumsum(axis=1) == 1)


def _without(states: States, gone: Flags) -> States:
    """`states`, with these entries taken out of each list in place, and the rest moved up."""
    updates, kept = states[_UPDATES], ~gone
    remaining = updates[kept]
    updates[:] = 0
    updates[np.arange(updates.shape[1]) < kept.sum(axis=1)[:, None]] = remaining
    return states
