"""Every mix of rules, for small pools. The state lists the updates in service, stalest first.

An entry is 1 + group × phases + phase, or 0 for a free server. The groups are OLD, TAGGED, FRESH,
and one for each other source.

| Event                        | Rate          | The list                                          |
|------------------------------|---------------|---------------------------------------------------|
| arrival, pool not full       | λ alpha[p]    | grows by (group, p)                               |
| arrival, full, a candidate   | λ alpha[p]    | also loses one: at random (PR), the first (PS)    |
| an update in p moves on to q | T[p, q]       | changes that entry                                |
| it completes, and is not fresh | exit[p]     | loses it; if discarding, its source's earlier too |
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...markov.sparse.exploration import States
from ...model.policies import Victim
from ...model.scope import EITHER, Scope
from ...support.checks import Flags, Floats, Integers
from .state_space import FOREIGN, FRESH, MOST_STATES, POISSON, TAGGED, Move, StateSpace

_FREE = -1
_OWN = np.iinfo(np.int16).max  # as a rank, below every other source in view


class OrderedList(StateSpace):
    scopes: ClassVar[Sequence[Scope]] = (POISSON.but(discard_obsolete=EITHER),)
    description = "this mix of rules"

    @cached_property
    def _foreign_rates(self) -> list[float]:
        return [rate for rate, copies in self.streams for _ in range(copies)]

    @cached_property
    def _sources(self) -> int:
        return 1 + sum(copies for _, copies in self.streams)

    @property
    def width(self) -> int:
        return self.servers

    def _group(self, states: States) -> Integers:
        return (states - 1) // self.phases

    def _rank(self, states: States) -> Integers:
        """A number for each update's source, greater the lower it ranks; _FREE for no update."""
        group = self._group(states)
        return np.where((group < FOREIGN) & (group != _FREE), _OWN, group)

    def arrive(self, states: States, role: int) -> Iterator[Move]:
        busy = self.busy(states)
        free, full = np.flatnonzero(busy < self.servers), np.flatnonzero(busy == self.servers)
        seatings = [Move(free, np.ones(len(free)), states[free])]
        if self.pool.preempts:
            rank, arriving = self._rank(states[full]), _OWN if role < FOREIGN else role
            lowest = rank.max(axis=1, initial=arriving)[:, None]
            rule = {"own": rank == arriving, "any": rank != _FREE, "priority": rank == lowest}
            candidates = rule[self.pool.preempt]
            if self.pool.victim is Victim.STALEST:
                candidates &= candidates.cumsum(axis=1) == 1
            row, place = candidates.nonzero()
            to = _without(states[full[row]], np.arange(self.servers) == place[:, None])
            seatings.append(
                Move(full[row], 1 / candidates.sum(axis=1)[row], to, rank[row, place] == _OWN)
            )
        for origin, chance, to, evicts in seatings:
            end = np.arange(len(to)), self.busy(to)
            for phase in np.flatnonzero(self.alpha):
                seated = to.copy()
                seated[end] = 1 + role * self.phases + phase
                yield Move(origin, chance * self.alpha[phase], seated, evicts)

    def evolve(self, states: States) -> Iterator[Move]:
        for group, arrival_rate in enumerate(self._foreign_rates, start=FOREIGN):
            for move in self.arrive(states, group):
                yield move._replace(rate=move.rate * arrival_rate)
        row, place = states.nonzero()
        groups, phase = np.divmod(states[row, place] - 1, self.phases)

        n, new_phase, rate = self.phase_changes(phase)
        to = states[row[n]]
        to[np.arange(len(n)), place[n]] += new_phase - phase[n]
        yield Move(row[n], rate, to)

        n = np.flatnonzero((self.exit_rates[phase] > 0) & (groups != FRESH))
        to, places = states[row[n]], np.arange(self.servers)
        gone = places == place[n, None]
        if self.pool.discard_obsolete:
            rank = self._rank(to)
            gone |= (places < place[n, None]) & (rank == rank[gone][:, None])
        yield Move(row[n], self.exit_rates[phase[n]], _without(to, gone))

    def finishing(self, states: States) -> Floats:
        rates = self.exit_rates[(states - 1) % self.phases]
        return (rates * (self._group(states) == FRESH)).sum(axis=1)

    def is_tagged(self, states: States) -> Flags:
        return np.any(self._group(states) == TAGGED, axis=1)

    def busy(self, states: States) -> Integers:
        return np.count_nonzero(states, axis=1)

    def count_states(self) -> float:
        # A list's own updates split into old and fresh ones, with or without a tagged one between.
        return self._count_lists(lambda length: 1 + 2 * length / self._sources)

    def _count_lists(self, splits: Callable[[int], float]) -> float:
        kinds = self.phases * self._sources
        if kinds + 2 * self.phases >= _OWN or self.servers > MOST_STATES:
            return math.inf
        total = 0.0
        for length in range(self.servers + 1):
            total += kinds**length * splits(length)
            if total > MOST_STATES:
                break
        return total

    def count_jumps(self) -> float:
        victims = self.servers if self.pool.victim is Victim.RANDOM else 1
        if self.pool.preempt == "own":
            victims = math.ceil(victims / self._sources)
        arrivals = self._sources * victims * int(np.count_nonzero(self.alpha))
        return arrivals + self.servers * (1 + self.changes_per_phase)


def _without(states: States, gone: Flags) -> States:
    """Each list with these entries taken out, and the rest moved up."""
    kept, closed = ~gone, np.zeros_like(states)
    closed[np.arange(states.shape[1]) < kept.sum(axis=1)[:, None]] = states[kept]
    return closed
