"""The family of every pool whose chain is found by following the moves of a `StateSpace`."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...markov.sparse.chain import SparseChain, stationary
from ...markov.sparse.exploration import Expansion, Jumps, States, explore
from ...markov.sparse.exponential_tail import ExponentialTail
from ...model.pool import Pool
from ...model.scope import traits_of
from ...support.checks import Flags, Floats
from ...support.errors import NotSolvable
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
_MOST_LAWS_CHECKED = 32


class _Stationary(NamedTuple):
    states: States
    chances: Floats
    evicting: Floats


class _Transient(NamedTuple):
    """The arguments of a `SparseChain`."""

    start: Floats
    rates: Any
    exit: Floats
    loss: Floats
    is_tagged: Flags

    def within(self, kept: Flags) -> tuple["_Transient", Floats]:
        """The chain on some of its states, and the rate from each of them to the rest."""
        rows = self.rates[kept]
        part = _Transient(
            self.start[kept], rows[:, kept], self.exit[kept], self.loss[kept], self.is_tagged[kept]
        )
        return part, rows @ (~kept).astype(float)

    def without_dead_ends(self) -> "_Transient":
        """A waiting update may be sure to be overtaken. Such states must not set the decay rate."""
        from scipy.sparse.csgraph import dijkstra

        exits = np.flatnonzero(self.exit)
        steps = dijkstra(self.rates.T, indices=exits, unweighted=True, min_only=True)
        part, leaving = self.within(np.isfinite(steps))
        return part._replace(loss=part.loss + leaving)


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
        # The last source sees all the others, also under priorities. Its own law counts twice.
        last_with = {self._law_key(law): n for n, law in enumerate(pool.service_laws)}
        for source in sorted(last_with.values(), reverse=True)[:_MOST_LAWS_CHECKED]:
            self._space(source)
        means = [law.mean() / min(pool.parallelism, 1) for law in pool.distinct_laws]
        least, most = min(pool.rates) * min(means), max(pool.rates) * max(means)
        if not _LEAST_LOAD <= least <= most <= _MOST_LOAD:
            raise refusal("here, an arrival rate may be from 1e-20 to 1e12 times the service rate")

    def _space(self, source: int) -> StateSpace:
        spaces = [space_of(self.pool, source) for space_of in self._spaces]
        for space in spaces:
            if space.fits():
                return space
        places = f", a queue of {self.pool.queue:,}" * self.pool.has_queue
        raise refusal(
            f"{spaces[0].description} is solved up to {MOST_STATES:,} states, or fewer if they are "
            f"densely linked, and {space.servers:,} server{'s' * (space.servers > 1)} with "
            f"{space.phases} service phase{'s' * (space.phases > 1)}{places} and these sources "
            "need more"
        )

    def _stationary(self, source: int) -> _Stationary:
        if self.kind_of(source) not in self._settled:
            space = self._space(source)
            found = explore(_empty(space), partial(_expand, space, OLD))
            chances = _long_run_chances(found.rates)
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
        found = self._transient(space, source, peak)
        chain = SparseChain(*(found.without_dead_ends() if peak and self.pool.has_queue else found))
        guess = _Guess(space.own_rate, chain)
        return ExponentialTail(chain, speed=1 / space.unit, guess=guess, always_exits=not peak)

    def direct_latency(self, source: int) -> float:
        """The peak-age chain, ended when the tagged update is delivered."""
        space = self._space(source)
        found = self._transient(space, source, peak=True)
        tagged, delivering = found.within(found.is_tagged)
        useful, time = SparseChain(*tagged._replace(exit=delivering)).moments(1)
        return float(time / useful * space.unit)

    def _transient(self, space: StateSpace, source: int, peak: bool) -> _Transient:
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
        return _Transient(start, rates, exit, loss, space.is_tagged(states))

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


def _long_run_chances(rates: Any) -> Floats:
    """An overloaded queue may be empty too rarely for a double. Its last state is a full one."""
    try:
        return stationary(rates)
    except NotSolvable:
        backwards = np.arange(rates.shape[0])[::-1]
        return stationary(rates[backwards][:, backwards])[::-1]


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
