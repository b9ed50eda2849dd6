"""What is wanted of a pool, and so what makes one better than another."""

import math
from dataclasses import dataclass
from typing import Any

from ...model.pool import Pool
from ...model.result import source_index
from ...model.violation import Violation
from ...support import checks
from ...support.errors import InvalidInput
from ..targets import Targets, per_source
from .figures import Figures, MeanAge

# A smaller gain is not worth a change, however sure it is.
LEAST_GAIN = 1.03
_LEAST_GAIN_IN_VIOLATION = 1.25
# A source that gets staler by less than this has not suffered.
_HARMLESS = 1.1


@dataclass(frozen=True)
class Goal:
    """`watched` are the sources that advice is for. The others only must not be sacrificed."""

    watched: tuple[int, ...]
    deadlines: dict[int, float]
    targets: Targets | None

    @classmethod
    def read(cls, pool: Pool, deadline: Any, epsilon: Any, source: Any) -> "Goal":
        if deadline is None and epsilon is not None:
            raise InvalidInput("epsilon needs a deadline: give both, or leave epsilon out")
        watched = list(range(len(pool.rates)))
        if source is not None:
            named = source if isinstance(source, list | tuple) else [source]
            watched = sorted({source_index(pool.sources, each) for each in named}) or watched
        if deadline is None:
            return cls(tuple(watched), {}, None)
        deadlines = per_source("deadline", deadline, pool, checks.positive)
        targets = None if epsilon is None else Targets.read(pool, deadline, epsilon, peak=False)
        watched = [n for n in watched if n in (targets.by_source if targets else deadlines)]
        if not watched:
            raise InvalidInput("no source to advise on has a deadline: give one of them one")
        return cls((), deadlines, targets).only(watched)

    def only(self, sources: list[int]) -> "Goal":
        deadlines = {index: self.deadlines[index] for index in sources if self.deadlines}
        return Goal(tuple(sources), deadlines, self.targets.only(sources) if self.targets else None)

    def epsilon(self, source: int) -> float:
        return self.targets.by_source[source].epsilon if self.targets else 1.0

    def stalest(self, figures: Figures) -> int:
        return max(self.watched, key=lambda index: figures.ages[index].value)

    def tightest(self, figures: Figures) -> int:
        """The source that is furthest over its target, or least under it."""
        return max(self.watched, key=lambda n: figures.violations[n].value / self.epsilon(n))

    def age(self, figures: Figures) -> MeanAge:
        """The greatest mean age, with an interval that allows for doubt as to whose it is."""
        ages = (figures.ages[index] for index in self.watched)
        return MeanAge(*map(max, zip(*ages, strict=True)))

    def ratio(self, figures: Figures) -> Violation:
        """Likewise the greatest ratio of a violation to its epsilon. It is 0 with no deadline."""
        value, low, high = (
            max(
                (own[:3][end] / self.epsilon(n) for n, own in figures.violations.items()), default=0
            )
            for end in range(3)
        )
        return Violation(value, low, high, figures.method)

    def is_better(self, new: Figures, old: Figures, gain: float = LEAST_GAIN) -> bool:
        """Beyond both intervals. A target that `old` misses counts for more than the mean age."""
        ours, theirs = self.ratio(new), self.ratio(old)
        is_enough = new.meets or ours.value * max(gain, _LEAST_GAIN_IN_VIOLATION) < theirs.value
        if self.targets and not old.meets and ours.high < theirs.low and is_enough:
            return True
        if not new.meets and (old.meets or ours.low > theirs.high):
            return False
        after, before = self.age(new), self.age(old)
        return after.high < before.low and after.value * gain < before.value

    def losers(self, new: Figures, old: Figures) -> dict[int, float]:
        """The sources that clearly get staler, and by what factor at the least."""
        return {
            index: after.low / old.ages[index].high
            for index, after in new.ages.items()
            if after.low > _HARMLESS * old.ages[index].high
        }

    def sacrifices(self, new: Figures, old: Figures) -> bool:
        """Whether a source pays too much for the worst one's gain.

        One with a target may not be pushed over it. Any other may lose the square root of the
        factor gained, since a starved source can only be served at some cost to the rest.
        """
        targeted = self.watched if self.targets else ()
        if any(old.violations[n].high <= self.epsilon(n) < new.violations[n].low for n in targeted):
            return True
        before, after = self.age(old).value, self.age(new).value
        allowed = math.sqrt(before / after) if 0 < after < math.inf else 1.0
        losers = self.losers(new, old)
        return any(losers[n] >= allowed for n in losers if n not in targeted)
