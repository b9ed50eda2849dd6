"""A law that is uniform on each of some intervals: the shape of an observed age."""

import math
from functools import cached_property

import numpy as np

from ...support.checks import Floats
from ...support.quadrature import ACCURACY, elementwise, integrate, unsettled
from .distribution import Cost, Distribution

_PANELS_AT_ONCE = 5000


class Piecewise(Distribution):
    """`mass[n]` lies evenly from `left[n]` to `right[n]`, which ascend. No width makes an atom."""

    def __init__(self, left: Floats, right: Floats, mass: Floats) -> None:
        held = mass > 0
        if not held.all():
            left, right, mass = left[held], right[held], mass[held]
        self._left, self._right, self._mass = left, right, mass
        self._total = float(mass.sum())

    @cached_property
    def _before(self) -> Floats:
        return np.r_[0.0, self._mass.cumsum()]

    @cached_property
    def _after(self) -> Floats:
        return np.r_[0.0, self._mass[::-1].cumsum()][::-1]

    def support(self) -> tuple[float, float]:
        """The least and the greatest age."""
        return float(self._left[0]), float(self._right[-1])

    def _around(self, x: Floats) -> tuple[np.ndarray, Floats, Floats]:
        """The last interval that starts by x, and the shares of it on either side of x."""
        n = np.maximum(np.searchsorted(self._left, x, side="right") - 1, 0)
        left, right = self._left[n], self._right[n]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            below = np.where(x >= right, 1, np.maximum(x - left, 0) / (right - left))
            above = np.where(x >= right, 0, np.minimum((right - x) / (right - left), 1))
        return n, np.nan_to_num(below), above

    def _cdf(self, x: Floats) -> Floats:
        n, below, _ = self._around(x)
        return (self._before[n] + below * self._mass[n]) / self._before[-1]

    def _sf(self, x: Floats) -> Floats:
        n, _, above = self._around(x)
        return (self._after[n + 1] + above * self._mass[n]) / self._after[0]

    def _pdf(self, x: Floats) -> Floats:
        n = self._around(x)[0]
        inside = (self._left[n] <= x) & (x < self._right[n])
        width = np.where(inside, self._right[n] - self._left[n], math.inf)
        return self._mass[n] / width / self._total

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        last = len(self._mass) - 1
        before, after = below * self._before[-1], above * self._after[0]
        # The slack keeps a chance that is exactly k / n, but for rounding, on the kth atom.
        rising = np.searchsorted(self._before, before * (1 - 1e-15)) - 1
        falling = last + 1 - np.searchsorted(self._after[::-1], after * (1 + 1e-15), side="right")
        n = np.clip(np.where(below <= above, rising, falling), 0, last)
        passed = np.where(below <= above, before - self._before[n], self._after[n] - after)
        return self._left[n] + np.clip(passed / self._mass[n], 0, 1) * (
            self._right[n] - self._left[n]
        )

    def _moment(self, order: int) -> float:
        # Σ left^k right^(order − k) is the difference of powers over the width, without cancelling.
        power, mixed = np.ones_like(self._left), np.ones_like(self._left)
        with np.errstate(over="ignore"):
            for _ in range(order):
                power *= self._left
                mixed = mixed * self._right + power
        return float(self._mass @ mixed) / (order + 1) / self._total

    def var(self) -> float:
        """The variance."""
        width = self._right - self._left
        spread = (self._left + width / 2 - self.mean()) ** 2 + width**2 / 12
        return float(self._mass @ spread) / self._total

    def _integral(self, cost: Cost, low: float, high: float) -> float:
        costs = elementwise(cost)
        atoms = (self._left == self._right) & (self._left > low) & (self._left <= high)
        total = float(self._mass[atoms] @ costs(self._left[atoms]))
        left, right = np.maximum(self._left, low), np.minimum(self._right, high)
        spread = np.flatnonzero(left < right)
        size = doubt = 0.0
        for first in range(0, len(spread), _PANELS_AT_ONCE):
            n = spread[first : first + _PANELS_AT_ONCE]
            height = self._mass[n] / (self._right[n] - self._left[n])
            # Just inside 0, where a cost such as log(age) is not defined.
            start = np.maximum(left[n], 1e-18 * right[n])
            part, piece, error = integrate(costs, start, right[n], height)
            total, size, doubt = total + part, size + piece, doubt + error
        if doubt > ACCURACY * size:
            raise unsettled()
        return total / self._total
