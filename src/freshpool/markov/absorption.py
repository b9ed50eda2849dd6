"""The law of a chain's time to its end, given that it exits."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..model.distributions.exact import CDF, PDF, SF, ExactDistribution
from ..support.checks import Floats, Integers
from ..support.errors import NotSolvable
from .chain import Chain
from .inversion import Inversion
from .phase_type import phase_type_of
from .uniformization import DEEPEST, Walk, steps_for

_LEAST_SUCCESS = 1e-100
_MOST_WALKS = 8  # Each is cut more finely than the last. Then the transform is inverted.
_LAPLACE_MARGIN = 30.0  # Paths may be dropped that are e^30 less likely than the answer.


class AbsorptionTime(ExactDistribution):
    """Walks the chain where that is cheap, and inverts its transform elsewhere.

    Args:
        chain: Its rates are in units of `speed`.
        guess: Roughly log sf, in the chain's time and better too low than too high. It only
            sets where to cut first: a cut that proves too coarse is made again.
        always_exits: Whether the start is a law, and none of it can be lost.
    """

    def __init__(
        self,
        chain: Chain,
        *,
        speed: float = 1.0,
        guess: Callable[[Floats], Floats] = np.zeros_like,
        always_exits: bool = False,
    ) -> None:
        self._chain, self._speed, self._guess = chain, speed, guess
        self._always_exits = always_exits
        self._walks: list[Walk] = []
        self._moments = np.empty(0)

    def __getstate__(self) -> dict[str, Any]:
        """Walks change in place, perhaps on another thread just now, and can be taken again."""
        return vars(self) | {"_walks": []}

    @cached_property
    def _success(self) -> float:
        """The mass that exits."""
        mass = 1.0 if self._always_exits else float(self._raw_moment(0))
        if not mass > _LEAST_SUCCESS:
            raise NotSolvable(
                f"fewer than {_LEAST_SUCCESS} of this source's updates are ever delivered"
            )
        return mass

    @cached_property
    def decay_rate(self) -> float:
        return self._chain.decay_rate() * self._speed

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._chain, self._success, self.decay_rate / self._speed)

    def _raw_moment(self, order: int) -> float:
        moments = self._moments
        if order >= len(moments):
            self._moments = moments = np.nan_to_num(
                self._chain.moments(order and max(order, 2)), nan=math.inf, posinf=math.inf
            )
        return moments[order]

    def _moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return self._raw_moment(order) / self._success * np.float64(self._speed) ** -order

    def _laplace(self, theta: complex) -> complex:
        thetas = np.array([theta.real, theta]) / self._speed
        depth = math.inf if theta.real < 0 else 2 * _LAPLACE_MARGIN
        while True:
            values, log_scale, log_dropped = self._chain.transform(thetas, depth)
            with np.errstate(divide="ignore", over="ignore"):
                if log_dropped <= np.log(abs(values[1])) + log_scale - _LAPLACE_MARGIN:
                    return complex(np.exp(np.log(values[1]) + log_scale) / self._success)
            depth *= 2

    def phase_type(self, *, sparse: bool = False) -> Any:
        return phase_type_of(self._chain, self._speed, sparse)

    def _logs(self, x: Floats, floor: float) -> Floats:
        with np.errstate(over="ignore"):
            x = np.minimum(x * self._speed, 1.7e308)
            guess = self._guess(x)
        logs = np.empty((3, len(x)))
        walkable = (x <= self._chain.step_limit / self._chain.top_rate) & (guess > DEEPEST + 100)
        if not walkable.all():
            # The inversion has to be set up anyway, and then a long walk no longer pays.
            walkable &= x <= self._chain.step_limit / self._chain.top_rate / 16
        todo = self._walk(x, guess, floor, np.flatnonzero(walkable), logs)
        if todo.size or not walkable.all():
            todo = np.concatenate([todo, np.flatnonzero(~walkable)])
            logs[:, todo] = self._inversion.logs(x[todo], self._guess, floor)
        logs[PDF] += math.log(self._speed)
        return logs

    def _walk(
        self, x: Floats, guess: Floats, floor: float, todo: Integers, logs: Floats
    ) -> Integers:
        """Fill in `logs` at the points `todo`, and return those that walking cannot settle."""
        if todo.size == 0:
            return todo
        log_success = math.log(self._success)
        level = min(guess[todo].min(), -8) + log_success
        stretch = 1.0
        for _ in range(_MOST_WALKS):
            steps = int(stretch * steps_for(self._chain.top_rate * x[todo].max()))
            walk = self._take_walk(steps, level)
            walk.extend(steps)
            found, excess = walk.logs(x[todo], self._success, floor)
            settled = True
            if not self._always_exits and excess.max() > 0:
                settled = walk.settle(level if found[CDF].max() > -0.7 else math.inf)
                found, excess = walk.logs(x[todo], self._success, floor)
            self._walks.append(walk)
            del self._walks[:-2]
            logs[:, todo] = found
            if excess.max() <= 0:
                return todo[:0]
            failed = ~(excess <= 0)
            todo = todo[failed]
            if not settled or level <= DEEPEST:
                break
            # A cut walk gives lower bounds, so its values are a safe level for the next.
            reached = np.nanmin(found[[CDF, SF]][:, failed]) + log_success
            level = max(min(level - 10, max(reached - 10, 3 * level - 100)), DEEPEST)
            stretch *= 1.2
        return todo

    def _take_walk(self, steps: int, level: float) -> Walk:
        """A fitting walk. It leaves the list while in use, safe from interrupts and threads."""
        for walk in self._walks[::-1]:
            too_fine = walk.level < level - 40 and steps > 2 * walk.steps
            if walk.level <= level + 2 and not too_fine:
                # Removing is atomic, so of two threads that want this walk only one gets it.
                with contextlib.suppress(ValueError):
                    self._walks.remove(walk)
                    return walk
        return Walk(self._chain, level)
