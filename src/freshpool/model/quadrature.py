"""Adaptive integration of a user's cost, which may well have steps."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.legendre import Legendre

from .checks import Floats

# Lobatto's rule has nodes at both ends. Under Gauss's, a step close to an end would go unseen.
_POINTS = 12
_SHAPE = Legendre.basis(_POINTS - 1)
_NODES = np.r_[-1, np.real(_SHAPE.deriv().roots()), 1]
_WEIGHTS = 1 / (_POINTS * (_POINTS - 1) * _SHAPE(_NODES) ** 2)
_MOST_PANELS = 20_000


def elementwise(cost: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    """`cost` over an array, whether it was written for arrays or for one number."""

    def costs(ages: Floats) -> Floats:
        if ages.size > 1:
            with contextlib.suppress(TypeError, ValueError, AttributeError):
                values = np.asarray(cost(ages.copy()), dtype=float)
                if values.shape == ages.shape:
                    return values
        return np.array([float(cost(age)) for age in ages])

    return costs


def integrate(
    function: Callable[[Floats], Floats], left: Floats, right: Floats, height: Floats, size: float
) -> tuple[float, float, float]:
    """Σ height × the integral over each panel, the same of its absolute value, and the error.

    `size` is the magnitude of what the result will be added to.
    """

    def rule(left: Floats, right: Floats) -> Floats:
        values = function((left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2).ravel())
        return values.reshape(len(left), -1) @ _WEIGHTS * (right - left)

    whole = rule(left, right) * height
    total = magnitude = doubt = 0.0
    while left.size:
        middle = (left + right) / 2
        first, second = rule(left, middle) * height, rule(middle, right) * height
        error, mass = abs(first + second - whole), abs(first) + abs(second)
        rough = error > 2e-12 * (size + magnitude + mass.sum())
        rough &= (left < middle) & (middle < right) & (left.size < _MOST_PANELS)
        total += (first + second)[~rough].sum()
        magnitude, doubt = magnitude + mass[~rough].sum(), doubt + error[~rough].sum()
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        whole, height = np.r_[first[rough], second[rough]], np.tile(height[rough], 2)
    return float(total), magnitude, doubt
