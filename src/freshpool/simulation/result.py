"""The result of a simulation."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..model.pool import Pool
from ..model.result import Fates, PoolResult, Source, source_index
from ..support.errors import NeverDelivered
from .estimates import SimulatedDistribution
from .event_loop.state import USEFUL
from .far_tails.named_deadlines import NamedDeadlines
from .long_episodes import Causes
from .tally import AGE, PEAK, Tally


class Simulation(PoolResult):
    """The estimates from a simulated pool.

    Attributes:
        pool: The pool that was run.
        seed: Pass it as `rng` to get this result again.
        updates: The updates that were counted, of all sources.
        warm_up: The updates that were run before counting began, over all replications.
        replications: The number of independent runs.
        interrupted: Whether Ctrl-C ended the run early.
        warnings: Reasons to doubt the estimates, as sentences.
    """

    _named: NamedDeadlines | None = None

    def __init__(
        self, pool: Pool, tally: Tally, seed: int, named: NamedDeadlines | None = None
    ) -> None:
        self._named = named
        self.pool, self.sources, self.seed, self._tally = pool, pool.sources, seed, tally
        self.updates = int(tally.fates.sum())
        self.warm_up, self.replications = int(tally.warm_up.sum()), int(tally.replications.sum())
        self.interrupted, self._causes = False, Causes(pool)
        self.warnings: list[str] = []

    def has_age(self, source: Source = None) -> bool:
        """Whether the source was delivered often enough to have an age."""
        place = self._tally.place_of(source_index(self.sources, source))
        return bool(self._tally.sums[:, place, PEAK, 0].any())

    def _law(self, source: Source, measure: int) -> SimulatedDistribution:
        index = source_index(self.sources, source)
        if not self.has_age(index):
            raise NeverDelivered(self._why_no_age(index))
        follow = partial(self._named.follow, index, measure == PEAK) if self._named else None
        return SimulatedDistribution(
            self._tally, self._tally.place_of(index), measure, self._causes.of(index), follow
        )

    def _why_no_age(self, index: int) -> str:
        counts = self._tally.fates[:, index].sum(axis=0)
        how = "never delivered" if counts[USEFUL] == 0 else "delivered too rarely to have a cycle"
        rules = "queue's rules" if self.pool.has_queue else "policy"
        return (
            f"source {self.sources[index]!r} was {how} in {counts.sum():,} updates, so it has no "
            f"age; add servers, change the {rules}, or simulate more updates"
        )

    def aoi(self, source: Source = None) -> SimulatedDistribution:
        """The time average of the sawtooth."""
        return self._law(source, AGE)

    def peak_aoi(self, source: Source = None) -> SimulatedDistribution:
        """The law of the age just before a useful delivery."""
        return self._law(source, PEAK)

    def mean_cycle(self, source: Source = None) -> float:
        """The mean time between useful deliveries; inf for a source that was never delivered."""
        place = self._tally.place_of(source_index(self.sources, source))
        time, peaks = self._tally.sums[:, place, :, 0].sum(axis=0)
        return float(time / peaks) if peaks else math.inf

    def mean_latency(self, source: Source = None) -> float:
        """The mean time from generation to delivery, of the useful updates."""
        index = source_index(self.sources, source)
        total, count = self._tally.latencies[:, index].sum(axis=0)
        if count <= 0:
            raise NeverDelivered(self._why_no_age(index))
        return float(total / count)

    def counts(self, source: Source = None) -> dict[str, int]:
        """How many of the source's updates met each fate. Over all sources they make `updates`."""
        counts = self._tally.fates[:, source_index(self.sources, source)].sum(axis=0)
        return dict(zip(Fates._fields, counts.tolist(), strict=True))

    def fates(self, source: Source = None) -> Fates:
        """The fractions of the source's updates that were blocked, preempted, obsolete, useful."""
        counts: Any = np.array(list(self.counts(source).values()))
        return Fates(*(counts / max(counts.sum(), 1)).tolist())

    def __repr__(self) -> str:
        doubts = f"; {len(self.warnings)} warning(s)" if self.warnings else ""
        return (
            f"<Simulation of {self.pool!r}, {self.updates:,} updates: {self._mean_ages()}{doubts}>"
        )
