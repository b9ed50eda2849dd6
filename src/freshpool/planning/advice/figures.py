"""What is known of one pool, for each of its sources."""

import math
from typing import NamedTuple

from ...model.result import Result
from ...model.violation import Violation


class MeanAge(NamedTuple):
    """With a 95 % interval. It is infinite for a source that has no steady age."""

    value: float
    low: float
    high: float


NO_AGE = MeanAge(math.inf, math.inf, math.inf)


class Figures(NamedTuple):
    """By source index.

    Attributes:
        ages: The mean age of every source.
        violations: For the sources that have a deadline.
        method: `"exact"`, `"simulate"` or `"measure"`.
        meets: Whether the target is met. None if there is none, or it is too close to tell.
        deliveries: Each source's useful deliveries in a unit of time, and its share dropped.
    """

    ages: dict[int, MeanAge]
    violations: dict[int, Violation]
    method: str
    meets: bool | None = None
    deliveries: dict[int, tuple[float, float | None]] | None = None


def figures_of(result: Result, violations: dict[int, Violation], method: str) -> Figures:
    ages, deliveries = {}, {}
    for index in range(len(result.sources)):
        ages[index], rate = NO_AGE, 0.0
        if result.has_age(index):
            law, rate = result.aoi(index), 1 / result.mean_cycle(index)
            mean = float(law.mean())
            ends = law.mean_interval() if hasattr(law, "mean_interval") else (mean, mean)
            ages[index] = MeanAge(mean, *map(float, ends))
        deliveries[index] = rate, result._dropped_share(index)
    return Figures(ages, violations, method, deliveries=deliveries)
