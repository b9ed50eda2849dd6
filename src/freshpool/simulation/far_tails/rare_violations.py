"""Far tails for the sources of one pool, as a supplement to its plain simulation."""

from ...model.pool import Pool
from ...model.violation import Violation
from ...support.progress import Progress
from ..event_loop.state import USEFUL
from ..tally import Tally, ratio_and_variance
from .hazards import Unsuitable
from .rounds import FarTail


def first_alike(pool: Pool) -> list[int]:
    """For each source, the first that is sure to have the same law of the age."""
    kinds = list(zip(pool.rates, pool.source_kinds, strict=True))
    takes_turns = pool.has_queue and pool.queue_per_source and len(set(kinds)) > 1
    if pool.preempt == "priority" or pool.offsets != "random" or takes_turns:
        return list(range(len(kinds)))
    first = {kind: source for source, kind in reversed(list(enumerate(kinds)))}
    return [first[kind] for kind in kinds]


class RareViolations:
    """Sources that are alike share one estimate.

    Attributes:
        effort: The work so far, in updates of a plain simulation.
    """

    def __init__(self, pool: Pool, tally: Tally, seed: int, workers: int) -> None:
        self._pool, self._tally, self._seed, self._workers = pool, tally, seed, workers
        self._tails: dict[tuple[int, float, bool], FarTail | None] = {}
        self.first_alike, self.effort = first_alike(pool), 0.0

    def get(self, source: int, deadline: float, peak: bool) -> Violation | None:
        """The estimate so far, if there is one that can be trusted."""
        tail = self._tails.get((self.first_alike[source], deadline, peak))
        if tail is None or tail.violation is None:
            return None
        return self._among_useful(tail.violation, source) if peak else tail.violation

    def _among_useful(self, found: Violation, source: int) -> Violation | None:
        """Each useful update has one peak. The plain simulation knows their share."""
        fates = self._tally.fates[:, [n == self.first_alike[source] for n in self.first_alike]]
        if fates[..., USEFUL].sum() < 100:
            return None
        share, variance = ratio_and_variance(fates[..., USEFUL].sum(axis=1), fates.sum(axis=(1, 2)))
        doubt = 1 + 2 * variance**0.5 / share
        return Violation.estimated(
            found.value / share, found.low / share / doubt, found.high / share * doubt
        )

    def sharpen(
        self, source: int, deadline: float, peak: bool, precision: float, allowed: float
    ) -> bool:
        """One more round of work. False if none is `allowed`, or particles cannot serve."""
        key = self.first_alike[source], deadline, peak
        if allowed <= 0 or (key in self._tails and self._tails[key] is None):
            return False
        tail, before = self._tails.get(key), 0.0
        try:
            self._tails[key] = tail = tail or FarTail(self._pool, *key, self._seed, self._workers)
            before = tail.effort
            with Progress("Following the tail", None) as progress:
                tail.sharpen(precision, allowed, progress)
        except Unsuitable:
            self._tails[key] = None
        self.effort += tail.effort - before if tail else 0
        return self._tails[key] is not None

    def abandon(self, source: int, deadline: float, peak: bool) -> None:
        self._tails[self.first_alike[source], deadline, peak] = None
