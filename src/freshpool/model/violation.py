"""The chance of being too old, and how well it is known."""

import math
from typing import NamedTuple

METHODS = ("auto", "exact", "simulate")


class Violation(NamedTuple):
    """P(age > deadline), with a 95 % interval. All three figures are equal when it is exact.

    Attributes:
        value: The probability, or its estimate.
        low: The lower end of the interval.
        high: The upper end.
        method: `"exact"` or `"simulate"`.
    """

    value: float
    low: float
    high: float
    method: str

    @classmethod
    def exactly(cls, value: float) -> "Violation":
        return cls(float(value), float(value), float(value), "exact")

    @classmethod
    def estimated(cls, value: float, low: float, high: float) -> "Violation":
        return cls(min(float(value), 1.0), min(float(low), 1.0), min(float(high), 1.0), "simulate")

    @property
    def half_width(self) -> float:
        """Half the interval's length, relative to the value."""
        if self.low == self.high:
            return 0.0
        return (self.high - self.low) / 2 / self.value if self.value else math.inf

    def __float__(self) -> float:
        return self.value
