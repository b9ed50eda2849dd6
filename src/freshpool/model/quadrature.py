"""Adaptive integration of a user's cost, which may well have steps."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import Legendre

from .checks import Floats

# Lobatto's rule has nodes at both ends. Under Gauss's, a step close to an end would go unseen.
_POINTS = 12
_SHAPE = Legendre.basis(_POINTS - 1)
_NODES = np.r_[-1, np.real(_SHAPE.deriv().roots()), 1]
_WEIGHTS = 1 / (_POINTS * (_POINTS - 1) * _SHAPE(_NODES) ** 2)
_MOST_PANELS = 20_000


def integrate(
    function: Callable[[Floats], Floats], low: float, high: float, size: float
) -> tuple[float, float, float]:
    """The integral, that of its absolute value, and its error; `size` is what it is added to."""

    def rule(left: Floats, right: Floats) -> Floats:
        width = (right - left)[:, None]
        values = function((left[:, None] + width * (_NODES + 1) / 2).ravel())
        return (values.reshape(len(left), -1) * width) @ _WEIGHTS

    left, right = np.array([low]), np.array([high])
    whole = rule(left, right)
    total = magnitude = doubt = 0.0
    while left.size:
        middle = (left + right) / 2
        first, second = np.split(rule(np.r_[left, middle], np.r_[middle, right]), 2)
        error, mass = abs(first + second - whole), abs(first) + abs(second)
        rough = error > 2e-12 * (size + magnitude + mass.sum())
        rough &= (left < middle) & (middle < right) & (left.size < _MOST_PANELS)
        total += (first + second)[~rough].sum()
        magnitude, doubt = magnitude + mass[~rough].sum(), doubt + error[~rough].sum()
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        whole = np.r_[first[rough], second[rough]]
    return float(total), magnitude, doubt
