"""What a family of pools must supply to be solved exactly."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from ..model.checks import Floats
from ..model.errors import NotSolvable
from ..model.exact_distribution import ExactDistribution
from ..model.pool import Pool


def refusal(reason: str) -> NotSolvable:
    return NotSolvable(
        f"{reason}. Estimate it with freshpool.simulate(pool), or the command `freshpool simulate`"
    )


class Family(ABC):
    """The constructor is cheap, and refuses a pool that is past the family's limit."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    @abstractmethod
    def age(self, source: int) -> ExactDistribution: ...

    @abstractmethod
    def peak_age(self, source: int) -> ExactDistribution:
        """Its `_success` is the fraction of the source's updates that are useful."""

    @abstractmethod
    def losses(self, source: int) -> tuple[float, float]:
        """The fractions of the source's updates that are blocked, and that are preempted."""

    @abstractmethod
    def occupancy(self) -> Floats: ...

    def blocking_probability(self) -> float:
        return float(self.occupancy()[-1])

    def kind_of(self, source: int) -> Hashable:
        """Sources of one kind have the same answers."""
        return source if self.pool.preempt == "priority" else self.pool.rates[source]
