"""What a chain must offer for the law of its absorption time to be computed.

A chain starts from a vector of masses, and ends in one of two ways: it *exits* or it is *lost*.
The law is that of the time to the end, given an exit.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..support.checks import Floats
from ..support.threads import worker_count

Complexes = NDArray[np.complex128]

# Stepped masses carry this factor, so that chances far below 1e-308 keep all their digits.
MASS_SCALE = 2.0**500
# Scaled masses below this are flushed to zero: subnormal arithmetic is slow.
TINY = 1e-290
_MOST_THREADS = 4  # Each holds a solution of its own, so memory grows with them.


def transform_threads() -> int:
    """How many threads share the θ of a large transform."""
    return min(worker_count(None), _MOST_THREADS)


class Transform(NamedTuple):
    """E[exp(−θ time); exit] = `values` × exp(`log_scale`), less paths of chance `log_dropped`."""

    values: Complexes
    log_scale: float
    log_dropped: float


class Walker(Protocol):
    """The chain uniformized at its `top_rate`, part way through its steps. Masses are scaled."""

    dropped: float
    """The mass cut away so far."""

    def advance(self, steps: int) -> Floats:
        """Take some steps, and return the mass that exits in each."""

    def remaining(self) -> tuple[float, float]:
        """The mass left that is sure to exit, and the mass that may yet be lost."""


class Chain(Protocol):
    states: int

    top_rate: float
    """No state is left faster than this."""

    step_limit: int
    """Past this many steps, inverting the transform is cheaper than walking."""

    def walker(self, threshold: float) -> Walker:
        """A walker that may drop states whose scaled mass is under `threshold`."""

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        """At points that share the real part `thetas[0]`, dropping about exp(−depth) at most."""

    def moments(self, order: int) -> Floats:
        """E[time^n; exit] for n from 0 to `order`."""

    def decay_rate(self) -> float:
        """The slowest rate at which mass ends."""

    def matrices(self) -> tuple[Floats, Any, Floats]:
        """The start vector, the sparse transient matrix and the exit rates."""
