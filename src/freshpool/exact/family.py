"""What a family of pools must supply to be solved exactly."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import ClassVar

from ..model.distributions.exact import ExactDistribution
from ..model.laws import Law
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
    rounding_of_fates: ClassVar[float] = 2e-15
    """The absolute error of the share that the other fates leave."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    @cached_property
    def service(self) -> Law:
        """For a family whose scopes do not allow a law for each source."""
        return self.pool.service_law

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

    def direct_latency(self, source: int) -> float | None:
        """The mean latency, found without subtraction, or None if the family has no way to.

        It is asked for only where it is a small part of the mean peak age.
        """
        return None

    def kind_of(self, source: int) -> Hashable:
        """Sources of one kind have the same answers."""
        pool = self.pool
        place_matters = pool.preempt == "priority" or pool.queue_per_source or pool.fixed_offsets
        return (source,) if place_matters else self._rate_and_law(source)

    def _rate_and_law(self, source: int) -> Hashable:
        return self.pool.rates[source], self._law_key(self.pool.service_laws[source])

    def _law_key(self, law: Law) -> Law | None:
        """A law of many samples is slow to hash, so that is left to pools that have several."""
        return law if len(self.pool.distinct_laws) > 1 else None
