"""`solve` and its result."""

import warnings
from collections.abc import Hashable

from ..model.distributions.exact import ExactDistribution
from ..model.pool import Pool, require_pool
from ..model.result import Fates, PoolResult, Source, source_index
from ..support.checks import Floats
from ..support.errors import FitWarning
from .choice import direct_latency, family_of
from .erlang_loss.paper_chain import AbsorbingChain, paper_chain
from .family import refusal

# As shares of the mean peak age: a latency under the first loses digits as a difference, and
# under the second too many.
_CANCELS, UNRESOLVED_LATENCY = 1e-2, 1e-8


class Solution(PoolResult):
    """The exact answers for a pool. Each is computed when first asked for.

    Attributes:
        pool: The pool that was solved.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool, self.sources = pool, pool.sources
        self._family = family_of(pool)
        self._laws: dict[Hashable, ExactDistribution] = {}

    def _law(self, source: Source, peak: bool) -> ExactDistribution:
        index = source_index(self.sources, source)
        key = self._family.kind_of(index), peak
        if key not in self._laws:
            self._laws[key] = self._family.peak_age(index) if peak else self._family.age(index)
        return self._laws[key]

    def aoi(self, source: Source = None) -> ExactDistribution:
        """The law of the age at a random instant."""
        return self._law(source, peak=False)

    def peak_aoi(self, source: Source = None) -> ExactDistribution:
        """The law of the age just before a useful delivery."""
        return self._law(source, peak=True)

    def mean_cycle(self, source: Source = None) -> float:
        """The mean time between useful deliveries."""
        rate = self.pool.rates[source_index(self.sources, source)]
        return 1 / (rate * self.peak_aoi(source)._success)

    def mean_latency(self, source: Source = None) -> float:
        """The mean time from generation to delivery, of the useful updates."""
        peak, difference = self.peak_aoi(source).mean(), super().mean_latency(source)
        if difference > _CANCELS * peak:
            return difference
        direct = direct_latency(self.pool, source_index(self.sources, source))
        if direct is None and not difference > UNRESOLVED_LATENCY * peak:
            raise refusal(
                "updates are so rare that the mean latency is under 1e-8 of the mean peak age, "
                "and for this pool it is then lost in rounding"
            )
        return difference if direct is None else direct

    def fates(self, source: Source = None) -> Fates:
        """The fractions of the source's updates that are blocked, preempted, obsolete, useful."""
        blocked, preempted = self._family.losses(source_index(self.sources, source))
        useful = min(self.peak_aoi(source)._success, 1.0)
        rest = 1 - blocked - preempted - useful
        obsolete = rest if rest > self._family.rounding_of_fates else 0.0
        return Fates(blocked, preempted, obsolete, useful)

    def occupancy(self) -> Floats:
        """The share of time with 0, 1, 2, … servers busy."""
        return self._family.occupancy()

    @property
    def blocking_probability(self) -> float:
        """The share of time with all servers busy."""
        return self._family.blocking_probability()

    def absorbing_chain(self, source: Source = None) -> AbsorbingChain:
        """The paper's own chain for this source."""
        return paper_chain(self.pool, source_index(self.sources, source))

    def __repr__(self) -> str:
        return f"<Solution of {self.pool!r}: {self._mean_ages()}>"


def solve(pool: Pool) -> Solution:
    """The exact age and peak-age distributions of every source of `pool`.

    A fitted pool's stretches are left out, with a warning: the answer is for independent draws.

    Raises:
        NotSolvable: No exact method covers the pool, or it is past a stated size.
    """
    return Solution(with_independent_draws(require_pool(pool)))


def with_independent_draws(pool: Pool) -> Pool:
    if not pool.stretches:
        return pool
    warnings.warn(
        "Exact answers take gaps and durations as independent, which misses the tail of the log "
        "that this pool was fitted to. To draw the log's own stretches, simulate, or plan with "
        "the default method.",
        FitWarning,
        stacklevel=3,
    )
    return pool.replace(stretches=None)
