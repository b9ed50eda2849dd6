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
from .uniformization import DEEPEST, Walk, fewest_steps_for, steps_for

DEEPEST_WALK = DEEPEST + 100  # Leaves room for a cut below the answer.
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
        deepest_walk: Points whose `guess` is below this are inverted.
    """

    def __init__(
        self,
        chain: Chain,
        *,
        speed: float = 1.0,
        guess: Callable[[Floats], Floats] = np.zeros_like,
        always_exits: bool = False,
        deepest_walk: float = DEEPEST_WALK,
    ) -> None:
        self._chain, self._speed, self._guess = chain, speed, guess
        self._always_exits, self._deepest_walk = always_exits, deepest_walk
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
        farthest = float(x.max(initial=0.0)) * self._speed
        reach = self._chain.step_limit / self._chain.top_rate
        if farthest <= reach and (lowest := self._guess_at(farthest)) > self._deepest_walk:
            x = x * self._speed
            logs, todo = self._walk(x, farthest, lowest, floor)
        else:
            with np.errstate(over="ignore"):
                x = np.minimum(x * self._speed, 1.7e308)
                guess = self._guess(x)
            # The inversion has to be set up anyway, and then a long walk no longer pays.
            is_near = (x <= reach / 16) & (guess > self._deepest_walk)
            logs, near, todo = np.empty((3, len(x))), is_near.nonzero()[0], (~is_near).nonzero()[0]
            if near.size:
                logs[:, near], failed = self._walk(x[near], x[near].max(), guess[near].min(), floor)
                todo = np.concatenate([near[failed], todo])
        if todo.size:
            logs[:, todo] = self._inversion.logs(x[todo], self._guess, floor)
        logs[PDF] += math.log(self._speed)
        return logs

    def _guess_at(self, x: Any) -> float:
        return float(self._guess(x))

    def _walk(
        self, x: Floats, farthest: float, lowest: float, floor: float
    ) -> tuple[Floats, Integers]:
        """The logs, and the points that walking cannot settle. `lowest` is the farthest's guess."""
        log_success = math.log(self._success)
        level = min(lowest, -8) + log_success
        mean_steps = self._chain.top_rate * farthest
        # Paths that last are those that took few steps: fewer by at least −log sf, as a rule.
        hoped = fewest_steps_for(max(mean_steps + lowest, 0)) if self._always_exits else 0
        logs, todo, settled = self._walk_once(x, steps_for(mean_steps), level, floor, hoped)
        for attempt in range(1, _MOST_WALKS):
            if todo.size == 0 or not settled or level <= DEEPEST:
                break
            # A cut walk gives lower bounds, so its values are a safe level for the next.
            reached = np.nanmin(logs[[CDF, SF]][:, todo]) + log_success
            level = max(min(level - 10, max(reached - 10, 3 * level - 100)), DEEPEST)
            steps = int(1.2**attempt * steps_for(self._chain.top_rate * x[todo].max()))
            logs[:, todo], failed, settled = self._walk_once(x[todo], steps, level, floor)
            todo = todo[failed]
        return logs, todo

    def _walk_once(
        self, x: Floats, steps: int, level: float, floor: float, hoped: int = 0
    ) -> tuple[Floats, Integers, bool]:
        """The logs, the points that failed, and whether enough of the mass met its fate.

        The walk stops after the `hoped` steps, if the rest could change no more than the rounding.
        """
        walk = self._take_walk(steps, level)
        walk.extend(hoped or steps)
        is_short = walk.steps < steps
        logs, failed = walk.logs(x, self._success, floor, is_short)
        if failed.size and is_short:
            walk.extend(steps)
            logs, failed = walk.logs(x, self._success, floor)
        settled = True
        if failed.size and not self._always_exits:
            settled = walk.settle(level if logs[CDF].max() > -0.7 else math.inf)
            logs, failed = walk.logs(x, self._success, floor)
        self._walks.append(walk)
        del self._walks[:-2]
        return logs, failed, settled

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
