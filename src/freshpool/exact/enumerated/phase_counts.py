"""Phase-type service under NP and PR. Neither looks at the order of updates, so counts suffice.

They also do for exponential service on shared hardware, under PS within a source.

Arrivals are seated as in `counted_states`. With n updates of some group in phase p:

| Event                                | Rate       | Goes to                 |
|--------------------------------------|------------|-------------------------|
| one of them moves on to phase q      | n T[p, q]  | p one fewer, q one more |
| one completes, and is not fresh      | n exit[p]  | p one fewer             |
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...markov.sparse.exploration import States
from ...model.scope import Scope
from .counted_states import CountedStates, shifted
from .state_space import FRESH, POISSON, Move, branches


class PhaseCounts(CountedStates):
    scopes: ClassVar[Sequence[Scope]] = (
        POISSON.but(policy=("NP", "PR")),
        POISSON.but(policy=("NP", "PR"), preempt=("own", "any"), parallelism=True),
        POISSON.but(policy="PS", service="exponential", preempt="own", parallelism=True),
    )
    description = "phase-type service or parallelism"

    @cached_property
    def _changes(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array(np.maximum(self.law.T, 0) * self.unit)

    def serve(self, states: States) -> Iterator[Move]:
        row, column = states.nonzero()
        count, phase = states[row, column], column % self.phases

        n, new_phase, rate = branches(self._changes, phase)
        left = shifted(states[row[n]], column[n], -1)
        yield Move(row[n], count[n] * rate, shifted(left, column[n] - phase[n] + new_phase, +1))

        n = ((self.exit_rates[phase] > 0) & (column // self.phases != FRESH)).nonzero()[0]
        rate = count[n] * self.exit_rates[phase[n]]
        yield Move(row[n], rate, shifted(states[row[n]], column[n], -1))

    def count_jumps(self) -> float:
        occupied = 1 / (1 / self.servers + 1 / self.width)
        return self.arrival_jumps() + occupied * (
            1 + np.count_nonzero(self.law.T > 0) / self.phases
        )
