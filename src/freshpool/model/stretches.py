"""Runs of consecutive updates from a log, which a source draws whole."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import FitWarning, InvalidInput
from .by_source import ByName
from .laws import Law
from .laws.law import read_only
from .units import time_text

_LEAST_UPDATES_BEYOND = 3


class Stretches:
    """One source's updates in order, cut into stretches that are drawn with equal chance.

    Attributes:
        gaps: The time from each update to the next.
        durations: Each one's service time. NaN is drawn from the source's law.
        starts: The position of each stretch's first update, rising from 0.
        reach: The least violation that the log had enough episodes to show.
        mean_service: The mean of the service law that they were fitted with, if there was one.
    """

    def __init__(
        self,
        gaps: ArrayLike,
        durations: ArrayLike,
        starts: ArrayLike,
        reach: float = 0.0,
        mean_service: float | None = None,
    ) -> None:
        self.gaps = read_only(checks.floats("gaps", gaps).flatten())
        self.durations = read_only(checks.floats("durations", durations).flatten())
        count, cuts = len(self.gaps), checks.floats("starts", starts).ravel()
        if not ((self.gaps >= 0).all() and 0 < self.gaps.sum() < np.inf):
            raise InvalidInput("the gaps of stretches must be finite, zero or more, and not all 0")
        is_bad = (self.durations < 0) | np.isinf(self.durations)
        if len(self.durations) != count or is_bad.any():
            raise InvalidInput("stretches need a duration for each gap: zero or more, or nan")
        rises = (np.diff(np.r_[cuts, count]) > 0).all()
        if not (cuts.size and cuts[0] == 0 and rises and (cuts == cuts.round()).all()):
            raise InvalidInput(
                f"the starts of stretches must be whole numbers that rise from 0 to under {count:,}"
            )
        self.starts = cuts.astype(np.int64)
        self.reach = min(max(checks.non_negative("reach", reach), least_reach(count)), 1.0)
        self.mean_service = mean_service and checks.non_negative("mean_service", mean_service)

    @property
    def span(self) -> float:
        """The time that they cover together."""
        return float(self.gaps.sum())

    @cached_property
    def _digest(self) -> str:
        parts = (self.gaps, np.nan_to_num(self.durations, nan=-1), self.starts)
        return hashlib.sha256(b"".join(each.tobytes() for each in parts)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stretches) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        """With the digest, as a sweep knows its finished points by their reprs."""
        return f"<{len(self.starts):,} stretches of {len(self.gaps):,} updates {self._digest[:16]}>"


def checked_stretches(value: Any, laws: Mapping[str, Law]) -> ByName | None:
    """The field `stretches` of a pool whose sources have these service laws."""
    if not isinstance(value, Mapping) or not all(isinstance(x, Stretches) for x in value.values()):
        raise InvalidInput(
            f"stretches must be None, or those of a fitted pool, not {checks.shown(value)}"
        )
    for name, own in value.items():
        if name not in laws:
            raise checks.unknown("source in stretches,", name, laws)
        fitted, mean = own.mean_service, laws[name].mean()
        if fitted is not None and abs(mean - fitted) > 1e-6 * fitted:
            raise InvalidInput(
                f"the stretches of source {checks.shown(name)} go with a mean service time of "
                f"{time_text(fitted, 6)}, not {time_text(mean, 6)}: leave them out, or keep the "
                "fitted service"
            )
    return ByName({name: value[name] for name in laws if name in value}) or None


def least_reach(updates: int) -> float:
    return min(_LEAST_UPDATES_BEYOND / updates, 1.0)


def checked_reach(value: Any, sources: Sequence[str]) -> ByName | None:
    """The field `reach`, for those of its sources that the pool still has."""
    if not isinstance(value, Mapping):
        raise InvalidInput(f"reach must be None, or by source name, not {checks.shown(value)}")
    own = {name: checks.non_negative("reach", value[name]) for name in sources if name in value}
    return ByName(own) or None


def carried_over(
    stretches: Mapping[str, Stretches], before: Mapping[str, Any], after: Mapping[str, Any]
) -> dict[str, Stretches]:
    """Those of the sources that stay, and whose laws in `after` are as `before`.

    If every source has another name, they are matched by position.
    """
    is_renamed = len(before) == len(after) and not before.keys() & after.keys()
    names = dict(zip(before, after if is_renamed else before, strict=True))
    staying = [name for name in stretches if names[name] in after]
    return {names[name]: stretches[name] for name in staying if before[name] == after[names[name]]}


def warn_of_dropped(sources: Sequence[str]) -> None:
    if sources:
        warnings.warn(
            f"The log's stretches are left out for {checks.listed(sources, 6)}, as the laws or "
            "sources are not those fitted. Draws are then independent, so the tail may be far "
            "too hopeful.",
            FitWarning,
            stacklevel=4,
        )
