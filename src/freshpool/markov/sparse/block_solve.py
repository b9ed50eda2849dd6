"""Solving y (θ − A) = inflow block by block, for a real or a complex θ, and the slowest decay.

A narrow block is eliminated as in the Grassmann–Taksar–Heyman algorithm, which is exact however far
apart the rates are. A wide one is relaxed by Gauss–Seidel sweeps. Neither subtracts a rate.
"""

import math
from typing import Any

import numpy as np

from ...support.checks import Floats
from ...support.compiling import compiled
from .blocks import Blocks

FAILED = -1.0
_MOST_WORK, _MOST_BAND = 1e10, 3e7  # for one block: multiplications, and numbers held
_SETTLED = 1e-12
_MOVED = 0.97  # Leaving a little mass behind keeps a periodic block from swinging for ever.
_LEAST_SWEEPS = 100  # Relaxing is tried first if elimination costs more sweeps than this.
_DECAY_TOLERANCE, _MOST_TURNS = 2e-13, 300
_LEAST_SHAPE = 1e-250  # Smaller entries of an eigenvector may have lost digits to underflow.


@compiled
def solve(blocks: Blocks, theta: Any, y: np.ndarray) -> float:
    """Overwrite the inflow `y` with the solution. Returns the work that it took, or FAILED."""
    first, target, rate, leaving, _, bounds, _ = blocks
    work = float(len(rate))
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        if high - low == 1:
            y[low] /= leaving[low] + theta
        else:
            spent = _solve_block(blocks, block, theta, y[low:high])
            if spent == FAILED:
                return FAILED
            work += spent
        for k in range(low, high):
            for n in range(first[k], first[k + 1]):
                if target[n] >= high:
                    y[target[n]] += y[k] * rate[n]
    return work


@compiled
def _solve_block(blocks: Blocks, block: int, theta: Any, y: np.ndarray) -> float:
    low, reach = blocks.bounds[block], blocks.reach[block]
    sweep = blocks.first[low + len(y)] - blocks.first[low] + 4.0 * len(y)
    elimination = len(y) * float(reach) ** 2 / 4
    can_eliminate = elimination < _MOST_WORK and len(y) * 2.0 * reach < _MOST_BAND
    sweeps = (elimination if can_eliminate else _MOST_WORK) / sweep
    if sweeps > _LEAST_SWEEPS or not can_eliminate:
        used = _relax(blocks, low, theta, y, sweeps)
        if used != FAILED:
            return used * sweep
    if not can_eliminate:
        return FAILED
    _eliminate(blocks, low, reach, theta, y)
    return 2 * elimination


@compiled
def _eliminate(blocks: Blocks, low: int, reach: int, theta: Any, y: np.ndarray) -> None:
    first, target, rate, _, escaping, _, _ = blocks
    size = len(y)
    band = np.zeros((size, 2 * reach + 1), dtype=y.dtype)  # [k, to − k + reach]
    escape, pivot = np.empty_like(y), np.empty_like(y)
    for k in range(size):
        escape[k] = escaping[low + k] + theta
        for n in range(first[low + k], first[low + k + 1]):
            if target[n] < low + size:
                band[k, target[n] - low - k + reach] += rate[n]
    for k in range(size):
        ahead = min(reach, size - 1 - k)
        onward, pivot[k] = band[k, reach + 1 :], escape[k]
        for step in range(ahead):
            pivot[k] += onward[step]
        y[k] /= pivot[k]
        for step in range(1, ahead + 1):
            y[k + step] += y[k] * onward[step - 1]
            if band[k + step, reach - step] != 0:
                share = band[k + step, reach - step] / pivot[k]
                band[k + step, reach - step] = share
                escape[k + step] += share * escape[k]
                rerouted = band[k + step, reach - step + 1 :]
                for n in range(ahead):
                    rerouted[n] += share * onward[n]
    for k in range(size - 1, 0, -1):
        for step in range(1, min(reach, k) + 1):
            y[k - step] += y[k] * band[k, reach - step]


@compiled
def _relax(blocks: Blocks, low: int, theta: Any, y: np.ndarray, most: float) -> float:
    """Push mass round the block. What is still waiting is taken to spread like the last push."""
    first, target, rate, leaving, escaping, _, _ = blocks
    waiting, pushed = y.copy(), np.zeros_like(y)
    total, estimate, bulk = np.zeros_like(y), np.zeros_like(y), np.zeros(len(y))
    sweeps, check = 0, 8
    while sweeps < most:
        for k in range(len(y)):
            pushed[k] = _MOVED * waiting[k] / (leaving[low + k] + theta)
            waiting[k] *= 1 - _MOVED
            total[k] += pushed[k]
            bulk[k] += abs(pushed[k].real) + abs(pushed[k].imag)
            for n in range(first[low + k], first[low + k + 1]):
                if target[n] < low + len(y):
                    waiting[target[n] - low] += pushed[k] * rate[n]
        sweeps += 1
        if sweeps < check:
            continue
        # Checks lie ever further apart, so that slow drift cannot pass for convergence.
        check, left, escaped = check + 4 + check // 4, 0 * y[0], 0 * y[0]
        for k in range(len(y)):
            left, escaped = left + waiting[k], escaped + pushed[k] * (escaping[low + k] + theta)
        repeats, settled = left / escaped if escaped != 0 else escaped, True
        for k in range(len(y)):
            value = total[k] + repeats * pushed[k]
            settled &= abs(value - estimate[k]) <= _SETTLED * (abs(value) + bulk[k]) + 1e-300
            estimate[k] = value
        if settled:
            for k in range(len(y)):
                y[k] = estimate[k]
            return sweeps
    return FAILED


@compiled
def slowest_decay(blocks: Blocks) -> float:
    """The least eigenvalue of any block, by Noda's iteration between Collatz–Wielandt bounds."""
    escaping, bounds = blocks.escaping, blocks.bounds
    slowest = math.inf
    for block in range(len(bounds) - 1):
        slowest = min(slowest, _extremes(escaping[bounds[block] : bounds[block + 1]])[1])
    for block in range(len(bounds) - 2, -1, -1):
        lower, upper = _extremes(escaping[bounds[block] : bounds[block + 1]])
        shape, turn = np.ones(bounds[block + 1] - bounds[block] if lower < slowest else 0), 0
        while lower < slowest and upper - lower > _DECAY_TOLERANCE * upper:
            shift, solved = lower * (1 - (1e-2 if turn < 20 else 1e-7)), shape.copy()
            if turn > _MOST_TURNS or _solve_block(blocks, block, -shift, solved) == FAILED:
                return FAILED
            least, most, largest = math.inf, 0.0, _extremes(solved)[1]
            for k in range(len(shape)):
                if shape[k] > _LEAST_SHAPE:
                    least, most = min(least, shape[k] / solved[k]), max(most, shape[k] / solved[k])
                shape[k] = solved[k] / largest
            lower, upper, turn = max(lower, shift + least), shift + most, turn + 1
        slowest = min(slowest, (lower + upper) / 2)
    return slowest


@compiled
def _extremes(values: Floats) -> tuple[float, float]:
    least = most = values[0]
    for value in values:
        least, most = min(least, value), max(most, value)
    return least, most
