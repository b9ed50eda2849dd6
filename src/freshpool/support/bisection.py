"""Adaptive quadrature by bisection, with all the panels of one level in one call of the rule.

The rule and the test of a panel are the caller's. On the 500 panels of an unlimited pool's age,
SciPy's `tanhsinh` takes 7 times as long for the same digits, and `quad_vec` 30 times.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .checks import Flags, Floats, Integers


@dataclass
class Level:
    """The rule on each panel, whole and on both its halves. Panels lie along the last axis."""

    left: Floats
    middle: Floats
    right: Floats
    origin: Integers  # Which of the first panels each is a part of.
    whole: Floats
    first: Floats
    second: Floats
    rough: Flags = field(init=False)

    def settle(self, but: Flags) -> Flags:
        """The panels that are done. Those in `but` are halved again, if a double can halve them."""
        self.rough = but & (self.left < self.middle) & (self.middle < self.right)
        return ~self.rough

    def halved(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Values for the next level's panels, from those for each panel's two halves."""
        return np.concatenate([first[..., self.rough], second[..., self.rough]], axis=-1)


def levels(
    rule: Callable[[Floats, Floats], Floats], left: Floats, right: Floats
) -> Iterator[Level]:
    """The caller must `settle` each level before it takes the next."""
    whole, origin = rule(left, right), np.arange(len(left))
    while count := len(left):
        middle = (left + right) / 2
        halves = rule(np.concatenate([left, middle]), np.concatenate([middle, right]))
        level = Level(left, middle, right, origin, whole, halves[..., :count], halves[..., count:])
        yield level
        left, right = level.halved(left, middle), level.halved(middle, right)
        whole, origin = level.halved(level.first, level.second), level.halved(origin, origin)
