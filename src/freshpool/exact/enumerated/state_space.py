"""A pool of Poisson sources and phase-type service, as one source sees it.

The source's own updates are OLD, TAGGED or FRESH, as in `erlang_loss.family`. A state space says
what a state is and what can happen in it; `family` turns that into chains. Time is in mean service
times.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ...markov.sparse.exploration import States
from ...model.laws import erlang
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
        self.pool, self.servers, unit = pool, int(pool.servers), pool.mean_service_time
        self.own_rate = pool.rates[source] * unit
        seen = streams_seen(pool, source) if streams is None else streams
        self.streams = [Stream(rate * unit, copies) for rate, copies in seen]
        service = pool.service_law
        law = erlang(1, unit) if service.exponential_rate else service.as_phase_type()
        assert law is not None
        self.alpha, self.exit_rates, self.phases = law.alpha, law.exit_rates * unit, len(law.alpha)
        self._changes = np.maximum(law.T, 0) * unit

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

    @cached_property
    def changes_per_phase(self) -> float:
        return np.count_nonzero(self._changes) / self.phases

    def phase_changes(self, phase: Integers) -> tuple[Integers, Integers, Floats]:
        """For every change out of `phase[n]`: that n, the new phase, and the rate."""
        first, to, rate = self._change_table
        which, offset = fan_out(first[phase + 1] - first[phase])
        entry = first[phase[which]] + offset
        return which, to[entry], rate[entry]

    @cached_property
    def _change_table(self) -> tuple[Integers, Integers, Floats]:
        origin, to = self._changes.nonzero()
        return np.searchsorted(origin, np.arange(self.phases + 1)), to, self._changes[origin, to]


def fan_out(counts: Integers) -> tuple[Integers, Integers]:
    """Each n repeated `counts[n]` times, beside 0, 1, …, `counts[n]` − 1."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) - (np.cumsum(counts) - counts)[which]


def ways_to_seat(servers: int, kinds: int) -> float:
    """How many ways there are to count up to `servers` updates of so many kinds."""
    few, many = sorted((servers, kinds))
    return math.inf if few > 30 or (few and many > MOST_STATES) else math.comb(few + many, few)
