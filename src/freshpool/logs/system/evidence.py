"""How well service times pass for independent draws from each source's law.

Any account of the servers turns a log's deliveries into service times. The true account gives
independent ones, and of all accounts those have the least entropy when taken one at a time.
"""

import math

import numpy as np

from ...support.checks import Floats, Integers
from ..diagnosis import ENOUGH
from .served import Served

# In standard errors, and in nats over the whole log: what chance hardly ever gives.
BEYOND_CHANCE, DECISIVE = 4.0, 12.0
# Relatively. Times that agree better than this count as equal.
_FINEST = 1e-3


def relative(times: Floats, source: Integers) -> tuple[Floats, Floats]:
    """The times over their sources' means, and those means. Rare sources share one."""
    counts, overall = np.bincount(source), float(times.mean()) or 1.0
    means = np.bincount(source, times) / np.maximum(counts, 1)
    scales = np.where((counts >= ENOUGH) & (means > 0), means, overall)[source]
    return times / scales, scales


def dither(served: Served) -> Floats:
    """Noise as wide as a step of the clock, so that rounded times do not pass for regular ones."""
    steps = np.diff(np.unique(np.r_[np.diff(np.sort(served.finished)), served.times]))
    steps = steps[steps > served.rounding]
    width = max(steps.min() if len(steps) > 3 else 0.0, _FINEST * served.times.mean())
    return np.random.default_rng(0).random(len(served.rows)) * width


def entropy(times: Floats, source: Integers) -> float:
    """In nats an update, but for a constant: Vasicek's estimate, from the spacings."""
    values, scales = relative(times, source)
    ordered, step = np.sort(values), max(math.isqrt(len(values)) // 2, 1)
    return float(np.log(ordered[step:] - ordered[:-step] + 1e-12).mean() + np.log(scales).mean())


def correlation(first: Floats, second: Floats) -> float:
    """The size of their rank correlation, or 0 if it may be chance."""
    if len(first) < 3:
        return 0.0
    x, y = centred_ranks(first), centred_ranks(second)
    size = abs(float(x @ y)) / (math.sqrt((x @ x) * (y @ y)) or 1.0)
    return size if size > BEYOND_CHANCE / math.sqrt(len(x)) else 0.0


def centred_ranks(values: Floats) -> Floats:
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return (sizes.cumsum() - sizes / 2)[group] - len(values) / 2


def is_independent(work: Floats, source: Integers, *of: Floats) -> bool:
    """Whether the work has little to do with any of `of`, or varies too little to matter."""
    values = relative(work, source)[0]
    low, high = np.quantile(values, [0.02, 0.98])
    return bool(high - low < 0.03 or all(correlation(values, each) < 0.2 for each in of))
