"""Laws of finitely many durations."""

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.checks import Floats
from ...support.errors import InvalidInput
from .law import Law, read_only


class Empirical(Law):
    """Finitely many durations: the distinct `values`, ascending, and the `counts` of each."""

    def __init__(self, samples: Floats) -> None:
        self.samples = read_only(np.sort(samples))
        self.values, self.counts = np.unique(self.samples, return_counts=True)

    def mean(self) -> float:
        return float(self.samples.mean())

    def var(self) -> float:
        return float(self.samples.var())

    @property
    def shortest(self) -> float:
        return float(self.samples.min())

    @property
    def longest(self) -> float:
        return float(self.values[-1])

    def sf(self, x: Floats) -> Floats:
        count = len(self.samples)
        return (count - np.searchsorted(self.samples, x, side="right")) / count

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self.samples[rng.integers(len(self.samples), size=size)]

    def _identity(self) -> object:
        return "empirical", self.samples.tobytes()

    def __hash__(self) -> int:
        return hash((len(self.samples), self.samples[0], self.samples[-1]))

    def __repr__(self) -> str:
        if len(self.values) == 1:
            return f"deterministic({float(self.values[0])!r})"
        return f"<empirical: {len(self.samples)} samples, mean {self.mean():.4g}>"


def deterministic(time: float) -> Law:
    """Always `time`."""
    return Empirical(np.array([checks.non_negative("time", time)]))


def empirical(samples: ArrayLike) -> Law:
    """One of `samples`, each with equal chance."""
    values = checks.floats("samples", samples).ravel()
    if values.size == 0:
        raise InvalidInput("samples is empty: give at least one duration")
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise InvalidInput(
            f"samples must be finite durations, zero or more; "
            f"sample {bad.argmax()} is {values[bad.argmax()]}"
        )
    return Empirical(values)
