"""States that count the updates in service by group and phase, and how arrivals are seated.

The groups are OLD, TAGGED, FRESH, and one for each other source. Sources of one rate are
interchangeable, so their groups are kept sorted. Where foreign updates act just like old ones, they
are counted as OLD.

| An arrival finds | It                                                                          |
|------------------|-----------------------------------------------------------------------------|
| a free server    | joins its group, in phase p with chance alpha[p]                            |
| none, under NP   | is blocked                                                                  |
| none, under PR   | replaces a candidate picked at random                                       |
| none, under PS   | replaces a candidate of the first group that has one; for one phase only    |
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...markov.sparse.exploration import States
from ...model.policies import Victim
from ...model.pool import Pool
from ...support.checks import Flags, Floats, Integers
from .other_sources import Stream, others_act_as_one
from .state_space import FOREIGN, FRESH, MOST_STATES, OLD, TAGGED, Move, StateSpace, ways_to_seat


class CountedStates(StateSpace):
    def __init__(self, pool: Pool, source: int) -> None:
        super().__init__(pool, source)
        self._as_old = 0.0
        if others_act_as_one(pool) and (not pool.preempts or pool.preempt == "any"):
            self._as_old, self.streams = math.fsum(stream.rate for stream in self.streams), []

    @abstractmethod
    def serve(self, states: States) -> Iterator[Move]:
        """Changes of phase, and completions of all but fresh updates, at full speed."""

    def _groups_of(self, stream: Stream) -> int:
        """Of many equal sources at most `servers` are in service. One more stands for the rest."""
        return min(stream.copies, self.servers + 1)

    @cached_property
    def width(self) -> int:
        return (FOREIGN + sum(map(self._groups_of, self.streams))) * self.phases

    def _columns(self, group: int) -> slice:
        return slice(group * self.phases, (group + 1) * self.phases)

    def evolve(self, states: States) -> Iterator[Move]:
        speed = self.speed(states)
        for move in self.serve(states):
            yield move._replace(rate=move.rate * speed[move.origin])
        arrivals, group = [(OLD, self._as_old)] if self._as_old else [], FOREIGN
        for stream in self.streams:
            groups = self._groups_of(stream)
            arrivals += [(group + n, stream.rate) for n in range(groups - 1)]
            arrivals.append((group + groups - 1, stream.rate * (stream.copies - groups + 1)))
            group += groups
        for group, rate in arrivals:
            for move in self.arrive(states, group):
                yield move._replace(rate=move.rate * rate)

    def arrive(self, states: States, role: int) -> Iterator[Move]:
        is_full = self.busy(states) == self.servers
        free, full = np.flatnonzero(~is_full), np.flatnonzero(is_full)
        seatings = [Move(free, np.ones(len(free)), states[free])]
        if self.pool.preempts:
            weights = self._candidates(states[full], role)
            if self.pool.victim is Victim.STALEST:
                weights = (weights > 0) & ((weights > 0).cumsum(axis=1) == 1)
            row, column = weights.nonzero()
            chance = weights[row, column] / weights.sum(axis=1)[row]
            vacated = shifted(states[full[row]], column, -1)
            seatings.append(Move(full[row], chance, vacated, self._own_share[column]))
        for origin, chance, to, evicts in seatings:
            for phase in np.flatnonzero(self.alpha):
                seated = shifted(to.copy(), role * self.phases + int(phase), +1)
                yield Move(origin, chance * self.alpha[phase], seated, evicts)

    def _candidates(self, states: States, group: int) -> np.ndarray:
        """The counts of the updates that an arrival of this group may replace."""
        rank, arriving = self._rank, self._rank[group * self.phases]
        if self.pool.preempt == "any":
            return states
        if self.pool.preempt == "priority":
            return states * (rank == ((states > 0) * rank).max(axis=1, initial=arriving)[:, None])
        return states * (rank == arriving)

    @cached_property
    def _rank(self) -> Integers:
        """By column: a number for its source, the greatest for the source in view."""
        group = np.arange(self.width) // self.phases
        return np.where(group < FOREIGN, self.width, group)

    @cached_property
    def _own_share(self) -> Floats:
        share = (self._rank == self.width).astype(float)
        share[self._columns(OLD)] = self.own_rate / (self.own_rate + self._as_old)
        return share

    def canonical(self, states: States) -> States:
        groups, first = states.reshape(len(states), self.width // self.phases, self.phases), FOREIGN
        for count in map(self._groups_of, self.streams):
            if count > 1:
                alike = groups[:, first : first + count]
                order = np.lexsort(-alike.transpose(2, 0, 1))
                alike[:] = np.take_along_axis(alike, order[:, :, None], axis=1)
            first += count
        return groups.reshape(states.shape)

    def finishing(self, states: States) -> Floats:
        return states[:, self._columns(FRESH)] @ self.exit_rates * self.speed(states)

    def is_tagged(self, states: States) -> Flags:
        return np.any(states[:, self._columns(TAGGED)], axis=1)

    def busy(self, states: States) -> Integers:
        return states.sum(axis=1)

    def count_states(self) -> float:
        servers, phases = self.servers, self.phases
        if ways_to_seat(servers, 2 * phases + bool(self.streams)) > MOST_STATES:
            return math.inf
        # By the number of updates in service: the ways to count the source's own, then all.
        ways = np.array([ways_to_seat(n, 2 * phases - 1) for n in range(servers + 1)], dtype=float)
        ways[1:] += phases * ways[:-1].copy()
        for stream in self.streams:
            if ways.sum() <= MOST_STATES:
                ways = np.convolve(ways, self._ways_of(stream))[: servers + 1]
        return float(ways.sum())

    def _ways_of(self, stream: Stream) -> Floats:
        """By the number of their updates in service: the sorted states of a stream's sources."""
        servers = self.servers
        ways = np.zeros((min(stream.copies, servers) + 1, servers + 1))  # [sources busy, updates]
        ways[0, 0] = 1
        for size in range(1, servers + 1):
            shapes, before = math.comb(size + self.phases - 1, size), ways.copy()
            for sources in range(1, min(len(ways) - 1, servers // size) + 1):
                picks = float(math.comb(shapes + sources - 1, sources))
                ways[sources:, sources * size :] += picks * before[:-sources, : -sources * size]
        return ways.sum(axis=0)

    def arrival_jumps(self) -> float:
        senders = self.width // self.phases - 2 + bool(self._as_old)
        return senders * int(np.count_nonzero(self.alpha)) * (1 + (self.pool.preempts))


def shifted(states: States, column: Integers | int, amount: Integers | int) -> States:
    """`states`, with `amount` added in place to one column of each."""
    states[np.arange(len(states)), column] += amount
    return states
