"""A pool of Poisson sources and phase-type service, as one source sees it.

The source's own updates are OLD, TAGGED or FRESH, as in `erlang_loss.family`. A state space says
what a state is and what can happen in it; `family` turns that into chains. Time is in mean service
times of that source.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...markov.sparse.exploration import States
from ...model.laws import Law, PhaseType, erlang
from ...model.pool import Pool
from ...model.scope import ANY_SOURCES, KNOWN_POLICIES, PHASE_TYPE, Scope
from ...support.checks import Flags, Floats, Integers
from .other_sources import Stream, streams_seen

OLD, TAGGED, FRESH, FOREIGN = range(4)
MOST_STATES = 1_000_000
# Jumps take 12 bytes and a state's numbers 2, so this holds a chain to about half a gigabyte.
MOST_JUMPS, MOST_NUMBERS = 40_000_000, 100_000_000

POISSON = Scope(
    sources=ANY_SOURCES, servers="finite", arrivals="poisson", service=PHASE_TYPE, **KNOWN_POLICIES
)


class Move(NamedTuple):
    """`states[origin[n]]` goes to `to[n]` at `rate[n]`, preempting `evicts[n]` own updates."""

    origin: Integers
    rate: Floats
    to: States
    evicts: Floats | float = 0.0


class StateSpace(ABC):
    description: ClassVar[str]
    scopes: ClassVar[Sequence[Scope]]

    old_updates_matter: ClassVar[bool] = True
    """If not, the source's chains may start from the empty pool."""

    def __init__(self, pool: Pool, source: int, streams: Sequence[Stream] | None = None) -> None:
        self.pool, self.source, self.servers = pool, source, int(pool.servers)
        self.unit = unit = pool.service_laws[source].mean()
        self.own_rate = pool.rates[source] * unit
        seen = streams_seen(pool, source) if streams is None else streams
        self.streams = [stream._replace(rate=stream.rate * unit) for stream in seen]
        self.law = law = phases_of(pool.service_laws[source])
        self.alpha, self.exit_rates, self.phases = law.alpha, law.exit_rates * unit, len(law.alpha)

    @abstractmethod
    def count_states(self) -> float:
        """At least as many as the peak-age chain has. Any figure past MOST_STATES will do there."""

    @abstractmethod
    def count_jumps(self) -> float:
        """About the most that a state has on average."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The numbers in a state. All are 0 in the empty pool."""

    @abstractmethod
    def arrive(self, states: States, role: int) -> Iterator[Move]:
        """An update of the source arrives, to take this role. The rates are chances."""

    @abstractmethod
    def evolve(self, states: States) -> Iterator[Move]:
        """All else that happens, but for the completion of a fresh update."""

    @abstractmethod
    def finishing(self, states: States) -> Floats:
        """The rate at which fresh updates complete."""

    @abstractmethod
    def is_tagged(self, states: States) -> Flags: ...

    @abstractmethod
    def busy(self, states: States) -> Integers: ...

    def speed(self, states: States) -> Floats:
        """How fast each busy server works."""
        if self.pool.parallelism >= self.servers:
            return np.ones(len(states))
        return self.pool.parallelism / np.maximum(self.busy(states), self.pool.parallelism)

    def canonical(self, states: States) -> States:
        """One state for all that mean the same."""
        return states

    def fits(self) -> bool:
        states = self.count_states()
        return (
            states <= MOST_STATES
            and states * self.count_jumps() <= MOST_JUMPS
            and states * self.width <= MOST_NUMBERS
        )


def phases_of(law: Law) -> PhaseType:
    phases = erlang(1, law.mean()) if law.exponential_rate else law.as_phase_type()
    assert phases is not None
    return phases


def branches(matrix: Any, rows: Integers) -> tuple[Integers, Integers, Floats]:
    """For every entry in row `rows[n]` of a CSR matrix: that n, its column, and its value."""
    which, offset = fan_out(np.diff(matrix.indptr)[rows])
    entry = matrix.indptr[rows[which]] + offset
    return which, matrix.indices[entry], matrix.data[entry]


def fan_out(counts: Integers) -> tuple[Integers, Integers]:
    """Each n repeated `counts[n]` times, beside 0, 1, …, `counts[n]` − 1."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) - (np.cumsum(counts) - counts)[which]


def ways_to_seat(servers: int, kinds: int) -> float:
    """How many ways there are to count up to `servers` updates of so many kinds."""
    few, many = sorted((servers, kinds))
    return math.inf if few > 30 or (few and many > MOST_STATES) else math.comb(few + many, few)
