"""The family of every pool whose chain is found by following the moves of a `StateSpace`."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...markov.sparse.chain import SparseChain, stationary
from ...markov.sparse.exploration import Expansion, Jumps, States, explore
from ...markov.sparse.exponential_tail import ExponentialTail
from ...model.pool import Pool
from ...model.scope import traits_of
from ...support.checks import Floats
from ..erlang_loss.family import rough_log_sf
from ..family import Family, refusal
from .across_sources import AcrossSources
from .discarding import Discarding
from .fresh_list import FreshList
from .ordered_list import OrderedList
from .phase_counts import PhaseCounts
from .state_space import FRESH, MOST_STATES, OLD, TAGGED, Move, StateSpace

# The smallest first.
SPACES: Sequence[type[StateSpace]] = (
    Discarding,
    AcrossSources,
    PhaseCounts,
    FreshList,
    OrderedList,
)
_LEAST_LOAD, _MOST_LOAD = 1e-20, 1e12


class _Stationary(NamedTuple):
    states: States
    chances: Floats
    evicting: Floats


class _Guess:
    """Roughly the log sf of a chain. Its decay rate is dear, and found only for a deep tail."""

    def __init__(self, own_rate: float, chain: SparseChain) -> None:
        self._own_rate, self._chain = own_rate, chain

    @cached_property
    def _decay_rate(self) -> float:
        return self._chain.decay_rate()

    def __call__(self, x: Floats) -> Floats:
        rough = rough_log_sf(self._own_rate, float(self._chain.exit.max()), x)
        return rough if rough.min() > -200 else np.maximum(rough, -self._decay_rate * x - 10)


class EnumeratedFamily(Family):
    """Takes the first of `spaces` that is small enough: by default, those in scope."""

    scopes = tuple(scope for space in SPACES for scope in space.scopes)

    def __init__(
        self, pool: Pool, spaces: Sequence[Callable[[Pool, int], StateSpace]] = ()
    ) -> None:
        super().__init__(pool)
        traits = traits_of(pool)
        self._spaces = spaces or [
            space for space in SPACES if any(scope.accepts(traits) for scope in space.scopes)
        ]
        self._settled: dict[Hashable, _Stationary] = {}
        # The last source sees all the others, also under priorities.
        self._space(len(pool.rates) - 1)
        loads = [rate * pool.mean_service_time for rate in (min(pool.rates), max(pool.rates))]
        if not _LEAST_LOAD <= loads[0] <= loads[1] <= _MOST_LOAD:
            raise refusal("here, an arrival rate may be from 1e-20 to 1e12 times the service rate")

    def _space(self, source: int) -> StateSpace:
        spaces = [space_of(self.pool, source) for space_of in self._spaces]
        for space in spaces:
            if space.fits():
                return space
        raise refusal(
            f"{spaces[0].description} is solved up to {MOST_STATES:,} states, or fewer if they are "
            f"densely linked, and {space.servers:,} servers with {space.phases} service "
            f"phase{'s' * (space.phases > 1)} and these sources need more"
        )

    def _stationary(self, source: int) -> _Stationary:
        if self.kind_of(source) not in self._settled:
            space = self._space(source)
            found = explore(_empty(space), partial(_expand, space, OLD))
            chances = stationary(found.rates)
            self._settled[self.kind_of(source)] = _Stationary(
                found.states, chances, found.figures[2]
            )
        return self._settled[self.kind_of(source)]

    def age(self, source: int) -> ExponentialTail:
        return self._law(source, peak=False)

    def peak_age(self, source: int) -> ExponentialTail:
        return self._law(source, peak=True)

    def _law(self, source: int, peak: bool) -> ExponentialTail:
        space = self._space(source)
        seeds, chances = (
            self._stationary(source)[:2]
            if space.old_updates_matter
            else (_empty(space), np.ones(1))
        )
        if peak:
            moves = list(space.arrive(seeds, TAGGED))
            seeds = space.canonical(np.concatenate([move.to for move in moves]))
            chances = np.concatenate([chances[move.origin] * move.rate for move in moves])
        states, rates, (exit, loss, _), numbers = explore(seeds, partial(_expand, space, FRESH))
        start = np.bincount(numbers, chances, len(states)).astype(float)
        chain = SparseChain(start, rates, exit, loss, space.is_tagged(states))
        guess = _Guess(space.own_rate, chain)
        speed = 1 / self.pool.mean_service_time
        return ExponentialTail(chain, speed=speed, guess=guess, always_exits=not peak)

    def losses(self, source: int) -> tuple[float, float]:
        space, (states, chances, evicting) = self._space(source), self._stationary(source)
        is_blocked = np.ones(len(states), dtype=bool)
        for move in space.arrive(states, OLD):
            is_blocked[move.origin] = False
        return float(chances[is_blocked].sum()), float(chances @ evicting) / space.own_rate

    def occupancy(self) -> Floats:
        last = len(self.pool.rates) - 1
        space, (states, chances, _) = self._space(last), self._stationary(last)
        return np.bincount(space.busy(states), chances, space.servers + 1).astype(float)


def _empty(space: StateSpace) -> States:
    return np.zeros((1, space.width), dtype=np.int16)


def _expand(space: StateSpace, role: int, states: States) -> Expansion:
    """The figures are the rates of exiting, of being lost, and of having own updates preempted."""
    tagged, finishing = space.is_tagged(states), space.finishing(states)
    figures = np.array([finishing * ~tagged, finishing * tagged, np.zeros(len(states))])

    def moves() -> Iterator[Move]:
        for move in space.arrive(states, role):
            yield move._replace(rate=move.rate * space.own_rate)
        yield from space.evolve(states)

    def jumps() -> Iterator[Jumps]:
        for origin, rate, to, evicts in moves():
            if np.any(evicts):
                figures[2] += np.bincount(origin, rate * evicts, len(states))
                lost = tagged[origin] & ~space.is_tagged(to)
                figures[1] += np.bincount(origin, rate * lost, len(states))
                origin, rate, to = origin[~lost], rate[~lost], to[~lost]
            yield Jumps(origin, rate, space.canonical(to))

    return Expansion(jumps(), figures)
