"""What a family of pools must supply to be solved exactly."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import ClassVar

from ..model.distributions.exact import ExactDistribution
from ..model.pool import Pool
from ..model.scope import Scope, Traits
from ..support.checks import Floats
from ..support.errors import NotSolvable


def refusal(reason: str) -> NotSolvable:
    return NotSolvable(
        f"{reason}. Estimate it with freshpool.simulate(pool), or the command `freshpool simulate`"
    )


class Family(ABC):
    """The constructor is cheap, and refuses a pool that is past the family's limit."""

    scopes: ClassVar[Sequence[Scope]] = ()
    """The kinds of pool that it solves."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.service = pool, pool.service_law

    @classmethod
    def takes(cls, pool: Pool, traits: Traits) -> bool:
        return any(scope.accepts(traits) for scope in cls.scopes) and cls.suits(pool)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        """A further condition, on the numbers of a pool within its scopes."""
        return True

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
