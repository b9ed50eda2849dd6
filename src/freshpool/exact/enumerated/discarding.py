"""Exponential service, where a delivery frees the servers of its source's older updates.

Each of a source's n updates is as likely as the others to complete, and takes all before it along.
Arrivals are seated as in `counted_states`.

| Event                                          | Rate   | Goes to                   |
|------------------------------------------------|--------|---------------------------|
| one of i old updates completes                 | 1 each | i = 0, 1, …, i − 1        |
| one of k updates of another source completes   | 1 each | k = 0, 1, …, k − 1        |
| the tagged update completes                    | 1      | i = 0, no tagged update   |
"""

from collections.abc import Iterator

from ...markov.sparse.exploration import States
from .counted_states import CountedStates, shifted
from .state_space import FRESH, OLD, POISSON, TAGGED, Move, fan_out


class Discarding(CountedStates):
    _discarding = POISSON.but(service="exponential", discard_obsolete=True)
    scopes = (
        _discarding.but(preempt=("own", "priority")),
        _discarding.but(policy="PR"),
        _discarding.but(preempt="own", parallelism=True),
    )
    description = "discarding"

    def serve(self, states: States) -> Iterator[Move]:
        row, group = states.nonzero()
        row, group = row[group != FRESH], group[group != FRESH]
        n, older = fan_out(states[row, group])
        to = shifted(states[row[n]], group[n], -1 - older)
        to[group[n] == TAGGED, OLD] = 0
        yield Move(row[n], self.exit_rates.repeat(len(n)), to)

    def count_jumps(self) -> float:
        return self.arrival_jumps() + self.servers * (self.width - 2) / self.width
