"""The family of every pool whose chain is found by following the moves of a `View`."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..markov.exploration import Expansion, Jumps, States, explore
from ..markov.settling import SettlingTime
from ..markov.sparse import SparseChain, stationary
from ..model.checks import Floats
from ..model.pool import Pool
from .counting import rough_log_sf
from .family import Family, refusal
from .view import FRESH, MOST_STATES, OLD, TAGGED, Move, View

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


class Explored(Family):
    """Takes the first of `views` that is small enough."""

    def __init__(self, pool: Pool, views: Sequence[Callable[[Pool, int], View]]) -> None:
        super().__init__(pool)
        self._views = views
        self._settled: dict[Hashable, _Stationary] = {}
        # The last source sees all the others, also under priorities.
        self._view(len(pool.rates) - 1)
        loads = [rate * pool._mean_service for rate in (min(pool.rates), max(pool.rates))]
        if not _LEAST_LOAD <= loads[0] <= loads[1] <= _MOST_LOAD:
            raise refusal("here, an arrival rate may be from 1e-20 to 1e12 times the service rate")

    def _view(self, source: int) -> View:
        views = [view_of(self.pool, source) for view_of in self._views]
        for view in views:
            if view.fits():
                return view
        raise refusal(
            f"{views[0].description} is solved up to {MOST_STATES:,} states, or fewer if they are "
            f"densely linked, and {view.servers:,} servers with {view.phases} service "
            f"phase{'s' * (view.phases > 1)} and these sources need more"
        )

    def _stationary(self, source: int) -> _Stationary:
        if self.kind_of(source) not in self._settled:
            view = self._view(source)
            found = explore(_empty(view), partial(_expand, view, OLD))
            chances = stationary(found.rates)
            self._settled[self.kind_of(source)] = _Stationary(
                found.states, chances, found.figures[2]
            )
        return self._settled[self.kind_of(source)]

    def age(self, source: int) -> SettlingTime:
        return self._law(source, peak=False)

    def peak_age(self, source: int) -> SettlingTime:
        return self._law(source, peak=True)

    def _law(self, source: int, peak: bool) -> SettlingTime:
        view = self._view(source)
        seeds, chances = (
            self._stationary(source)[:2] if view.old_updates_matter else (_empty(view), np.ones(1))
        )
        if peak:
            moves = list(view.arrive(seeds, TAGGED))
            seeds = view.canonical(np.concatenate([move.to for move in moves]))
            chances = np.concatenate([chances[move.origin] * move.rate for move in moves])
        states, rates, (exit, loss, _), numbers = explore(seeds, partial(_expand, view, FRESH))
        start = np.bincount(numbers, chances, len(states)).astype(float)
        chain = SparseChain(start, rates, exit, loss, view.is_tagged(states))
        guess = _Guess(view.own_rate, chain)
        speed = 1 / self.pool._mean_service
        return SettlingTime(chain, speed=speed, guess=guess, always_exits=not peak)

    def losses(self, source: int) -> tuple[float, float]:
        view, (states, chances, evicting) = self._view(source), self._stationary(source)
        is_blocked = np.ones(len(states), dtype=bool)
        for move in view.arrive(states, OLD):
            is_blocked[move.origin] = False
        return float(chances[is_blocked].sum()), float(chances @ evicting) / view.own_rate

    def occupancy(self) -> Floats:
        last = len(self.pool.rates) - 1
        view, (states, chances, _) = self._view(last), self._stationary(last)
        return np.bincount(view.busy(states), chances, view.servers + 1).astype(float)


def _empty(view: View) -> States:
    return np.zeros((1, view.width), dtype=np.int16)


def _expand(view: View, role: int, states: States) -> Expansion:
    """The figures are the rates of exiting, of being lost, and of having own updates preempted."""
    tagged, finishing = view.is_tagged(states), view.finishing(states)
    figures = np.array([finishing * ~tagged, finishing * tagged, np.zeros(len(states))])

    def moves() -> Iterator[Move]:
        for move in view.arrive(states, role):
            yield move._replace(rate=move.rate * view.own_rate)
        yield from view.evolve(states)

    def jumps() -> Iterator[Jumps]:
        for origin, rate, to, evicts in moves():
            if np.any(evicts):
                figures[2] += np.bincount(origin, rate * evicts, len(states))
                lost = tagged[origin] & ~view.is_tagged(to)
                figures[1] += np.bincount(origin, rate * lost, len(states))
                origin, rate, to = origin[~lost], rate[~lost], to[~lost]
            yield Jumps(origin, rate, view.canonical(to))

    return Expansion(jumps(), figures)
