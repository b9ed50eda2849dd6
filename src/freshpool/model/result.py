"""The shape of answer that solving, simulating and measuring share."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from ..support import checks
from ..support.errors import FreshpoolError, InvalidInput, NotSolvable
from ..support.table import MOST_ROWS, Table
from .distributions.distribution import Distribution
from .pool import Pool
from .units import number

Source = int | str | None


class Fates(NamedTuple):
    """What becomes of a source's updates, as fractions that add up to 1.

    Attributes:
        blocked: Turned away on arrival.
        preempted: Lost their server or their place to a later arrival, or waited too long.
        obsolete: Finished, or were discarded, after a fresher update had been delivered.
        useful: Lowered the age.
    """

    blocked: float
    preempted: float
    obsolete: float
    useful: float


def source_index(sources: Sequence[str], source: Source) -> int:
    """The position of a source given by index or name, or left out where there is one."""
    if source is None:
        if len(sources) > 1:
            raise InvalidInput(f"source is needed, as there are several: {checks.listed(sources)}")
        return 0
    if isinstance(source, numbers.Integral) and not isinstance(source, bool):
        if not 0 <= int(source) < len(sources):
            raise InvalidInput(
                f"unknown source {checks.shown(int(source))}: indices run from 0 to "
                f"{len(sources) - 1}"
            )
        return int(source)
    if source not in sources:
        raise checks.unknown("source", source, sources)
    return sources.index(source)


class Result(ABC):
    """The ages of some sources. `source` is an index or a name, optional when there is one."""

    sources: tuple[str, ...]

    @abstractmethod
    def aoi(self, source: Source = None) -> Distribution:
        """The law of the age at a random instant."""

    @abstractmethod
    def peak_aoi(self, source: Source = None) -> Distribution:
        """The law of the age just before a useful delivery."""

    @abstractmethod
    def mean_cycle(self, source: Source = None) -> float:
        """The mean time between useful deliveries."""

    def mean_latency(self, source: Source = None) -> float:
        """The mean time from generation to delivery, of the useful updates."""
        return self.peak_aoi(source).mean() - self.mean_cycle(source)

    def has_age(self, source: Source = None) -> bool:
        """Whether the source is delivered often enough to have an age."""
        source_index(self.sources, source)
        return True

    def _repr_html_(self) -> str:
        rows = []
        for index, name in enumerate(self.sources[:MOST_ROWS]):
            try:
                age = self.aoi(index)
                figures = [
                    age.mean(),
                    *age.ppf([0.5, 0.99]),
                    self.peak_aoi(index).mean(),
                    self.mean_cycle(index),
                    1 / self.mean_cycle(index),
                    self._known_latency(index),
                ]
            except FreshpoolError:
                figures = [None] * 7
            rows.append([name, *map(number, [*figures, self._dropped_share(index)])])
        header = ["source", "mean age", "median", "99 %", "mean peak age", "mean cycle"]
        header += ["useful rate", "mean latency", "share dropped"]
        return Table(self._caption(), header, rows).html(of=len(self.sources))

    def _known_latency(self, source: Source) -> float | None:
        """None where it is lost in rounding, which should not cost a table its other figures."""
        try:
            return self.mean_latency(source)
        except NotSolvable:
            return None

    def _dropped_share(self, source: Source) -> float | None:
        """Of the source's updates, or None if that is not known."""
        return None

    def _caption(self) -> str:
        return type(self).__name__

    def _mean_ages(self) -> str:
        """For a `repr`: the mean age of the first few sources."""
        parts = []
        for index, name in enumerate(self.sources[:3]):
            try:
                mean = f"{self.aoi(index).mean():.6g}"
            except FreshpoolError:
                mean = "none"
            parts.append(f"{name} {mean}" if len(self.sources) > 1 else mean)
        return f"mean age {', '.join(parts)}{', …' if len(self.sources) > 3 else ''}"


class PoolResult(Result):
    """A result that comes from a `Pool`."""

    pool: Pool

    def _caption(self) -> str:
        return f"{type(self).__name__} of {self.pool!r:.300}"

    def _dropped_share(self, source: Source) -> float | None:
        try:
            fates = self.fates(source)
        except FreshpoolError:
            return None
        return fates.blocked + fates.preempted

    @abstractmethod
    def fates(self, source: Source = None) -> Fates:
        """The fractions of the source's updates that are blocked, preempted, obsolete, useful."""
