"""What every law of a duration offers."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support import checks
from ...support.checks import Floats

if TYPE_CHECKING:
    from .phase_type import PhaseType


class Law(ABC):
    """The law of a duration. Laws are immutable, and equal when their parameters are."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def var(self) -> float: ...

    @abstractmethod
    def sf(self, x: Floats) -> Floats:
        """The chance that a duration exceeds each of `x`."""

    @property
    def shortest(self) -> float:
        """The greatest duration that is always reached."""
        return 0.0

    @property
    def longest(self) -> float:
        """The least duration that is never exceeded."""
        return math.inf

    @property
    def exponential_rate(self) -> float | None:
        """The rate of the exponential law that this is, under whatever name; else None."""
        return None

    def as_phase_type(self) -> "PhaseType | None":
        """The phase-type law that this is, under whatever name; else None."""
        return None

    @property
    def tail_index(self) -> float:
        """The order from which the moments are infinite."""
        return math.inf

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _identity(self) -> object: ...

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def rvs(self, size: int = 1, rng: Any = None) -> Floats:
        """Draw `size` durations."""
        return self._draw(checks.whole("size", size, least=0), checks.generator(rng))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def read_only(values: Floats) -> Floats:
    values = values.copy()
    values.flags.writeable = False
    return values
