"""Adaptive integration of a user's cost, which may well have steps."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import Legendre

from .bisection import levels
from .checks import Floats
from .errors import NotSolvable

# Lobatto's rule has nodes at both ends. Under Gauss's, a step close to an end would go unseen.
_POINTS = 12
_SHAPE = Legendre.basis(_POINTS - 1)
_NODES = np.r_[-1, np.real(_SHAPE.deriv().roots()), 1]
_WEIGHTS = 1 / (_POINTS * (_POINTS - 1) * _SHAPE(_NODES) ** 2)
_MOST_PANELS = 20_000
ACCURACY = 1e-8


def unsettled() -> NotSolvable:
    return NotSolvable(
        "the mean of func does not settle: it grows as fast as the tail falls, or is "
        "too rough. Integrate it in parts, with lb and ub"
    )


def _allowed(panels: int) -> float:
    """The error that one of so many panels may add, relative to the whole integral."""
    return min(2e-12, ACCURACY / 10 / panels)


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
    function: Callable[[Floats], Floats], left: Floats, right: Floats, height: Floats
) -> tuple[float, float, float]:
    """Σ height × the integral over each panel, the same of its absolute value, and the error."""

    def rule(left: Floats, right: Floats) -> Floats:
        values = function((left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2).ravel())
        return values.reshape(len(left), -1) @ _WEIGHTS * (right - left)

    sums = np.zeros(3)
    for level in levels(rule, left, right):
        whole, first, second = height[level.origin] * [level.whole, level.first, level.second]
        error, size = abs(first + second - whole), abs(first) + abs(second)
        rough = error > _allowed(len(error)) * (sums[1] + size.sum())
        done = level.settle(but=rough & (len(error) < _MOST_PANELS))
        sums += [part[done].sum() for part in (first + second, size, error)]
    return float(sums[0]), sums[1], sums[2]


def _weighted_rule(
    costs: Callable[[Floats], Floats], pdf: Callable[[Floats], Floats], left: Floats, right: Floats
) -> Floats:
    """Rows: the integrals of the density, alone and times cost and |cost|; the cost's extremes."""
    left, right = left[:, None], right[:, None]
    # Just inside, as the density may jump at an edge, and log(age) is not defined at 0.
    first, last = np.maximum(left * (1 + 5e-16), 1e-18 * right), right * (1 - 5e-16)
    nodes = np.maximum(np.clip(left + (right - left) * (_NODES + 1) / 2, first, last), left)
    weights = np.nan_to_num(pdf(nodes.ravel()), posinf=0).reshape(nodes.shape)
    weights *= (right - left) * _WEIGHTS
    try:
        values = costs(nodes.ravel()).reshape(nodes.shape)
    except OverflowError:
        raise unsettled() from None
    terms = np.where(weights > 0, weights * values, 0)
    return np.array([weights.sum(1), terms.sum(1), abs(terms).sum(1), values.min(1), values.max(1)])


def integrate_over_law(
    costs: Callable[[Floats], Floats],
    pdf: Callable[[Floats], Floats],
    tails: Callable[[Floats], Floats],
    edges: Floats,
    size: float,
) -> tuple[float, float, float]:
    """As `integrate`, for a cost under a law. `tails` gives its rows cdf and sf.

    A panel's mass comes from the cdf, and the density only shares it out. So mass that the nodes
    miss, as beside an infinite density, is not lost: it is at worst misplaced within its panel,
    and that counts as error. `size` is the magnitude of what the result will be added to.
    """
    at_edges, sums = tails(edges), np.zeros(3)
    at_left, at_right, slack = at_edges[:, :-1], at_edges[:, 1:], 2e-11 / len(edges)
    for level in levels(partial(_weighted_rule, costs, pdf), edges[:-1], edges[1:]):
        seen, cost, cost_size, least, most = np.stack([level.first, level.second], axis=1)
        seen, least, most = seen.sum(0), least.min(0), most.max(0)
        tail = np.minimum(at_right[0], at_left[1])
        mass = np.where(tail < at_left[1], at_right[0] - at_left[0], at_left[1] - at_right[1])
        # Where the two agree but for the cdf's rounding, the rule has more digits.
        mass = np.where(abs(mass - seen) <= slack * tail, seen, mass)
        mean = np.where(seen > 0, cost.sum(0) / seen, (least + most) / 2)
        mean_size = np.where(seen > 0, cost_size.sum(0) / seen, abs(mean))
        value, value_size, worst = np.where(
            mass != 0, [mass * mean, abs(mass) * mean_size, abs(mass) * (most - least)], 0
        )
        error = np.fmin(
            worst, abs(cost.sum(0) - level.whole[1]) + abs(mass - seen) * (most - least)
        )
        # The cost may lie almost wholly at a node that the density gives no weight.
        error = np.where(worst > 100 * value_size, worst, error)
        if not np.isfinite(value).all():
            raise unsettled()
        rough = error > _allowed(len(error)) * (size + sums[1] + value_size.sum())
        done = level.settle(but=rough & (rough.sum() < _MOST_PANELS))
        sums += [part[done].sum() for part in (value, value_size, error)]
        if not done.all():
            at_middle = np.empty_like(at_left)
            at_middle[:, ~done] = tails(level.middle[~done])
            at_left, at_right = level.halved(at_left, at_middle), level.halved(at_middle, at_right)
    return float(sums[0]), sums[1], sums[2]
