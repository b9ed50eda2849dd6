"""The search for changes: each by itself, and then together where that may do more."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ...model.pool import Pool
from .allowed import Allowed
from .appraisal import Appraiser
from .changes import Change, Choice, resizing
from .goal import Goal

# A milder variant is taken if it is this near the best: in mean age, and in violation.
_NEAR_AGE, _NEAR_VIOLATION = 1.02, 1.1
# Servers cost more than settings do, so fewer are taken if they come this near.
_NEAR_FOR_SERVERS = 1.1
# Under this share of its epsilon, a lower violation matters less than the mean age.
_SAFELY_MET = 0.5
_MOST_EXTENDED = 2


class Trial(NamedTuple):
    pool: Pool
    changes: tuple[Change, ...] = ()

    @property
    def topics(self) -> set[str]:
        return {change.topic for change in self.changes}

    def then(self, change: Change) -> "Trial":
        return Trial(self.pool.replace(**change.fields), (*self.changes, change))


class Search:
    """It chooses by rough figures. What it finds has yet to be shown better."""

    def __init__(
        self,
        pool: Pool,
        goal: Goal,
        appraiser: Appraiser,
        allowed: Allowed,
        choices: Callable[[Pool], Iterable[Choice]],
    ) -> None:
        self._now, self._goal, self._appraiser = Trial(pool), goal, appraiser
        self._allowed, self._choices = allowed, choices
        self._is_met = bool(appraiser.full(pool).meets)
        self._may_resize = allowed.may_resize and pool.load < math.inf
        # So many servers are all but never full, even if every source sends at once.
        self._ample = int(min(pool.load + 8 * math.sqrt(pool.load), 1e9)) + len(pool.rates) + 8

    def trials(self) -> list[Trial]:
        singles = list(self._steps(self._now))
        found = [*singles, *self._resized()]
        if self._goal.targets is None:
            return found + self._pairs(singles)
        if self._fewest_among(found) > self._now.pool.servers or not self._any_meets(found):
            found += self._pairs(singles)
        return found + list(self._on_fewer_servers(self._fewest_among(found)))

    def _cost(self, trial: Trial) -> tuple[float, float]:
        figures = self._appraiser.rough(trial.pool)
        ratio = self._goal.ratio(figures).value if self._goal.targets else 0
        return max(ratio, _SAFELY_MET), self._goal.age(figures).value

    def _is_near(self, trial: Trial, best: Trial, near: float = _NEAR_AGE) -> bool:
        (ratio, age), (least_ratio, least_age) = self._cost(trial), self._cost(best)
        return ratio <= least_ratio * _NEAR_VIOLATION and age <= least_age * near

    def _mildest_of_the_best(self, trials: list[Trial], near: float = _NEAR_AGE) -> list[Trial]:
        """One trial, or none if there are none."""
        if not trials:
            return []
        best = min(trials, key=self._cost)
        return [next(trial for trial in trials if self._is_near(trial, best, near))]

    def _fair(self, trials: Iterable[Trial]) -> list[Trial]:
        rough, pool = self._appraiser.rough, self._now.pool
        # That a short run saw no violation does not show that there is a target to lose.
        now = rough(pool)._replace(violations=self._appraiser.full(pool).violations)
        return [
            trial
            for trial in trials
            if self._allowed(trial.pool) and not self._goal.sacrifices(rough(trial.pool), now)
        ]

    def _steps(self, start: Trial) -> Iterator[Trial]:
        """The best variant of each further change that helps."""
        for variants, drastic, adds_load in self._choices(start.pool):
            if not variants or variants[0].topic in start.topics or (adds_load and self._is_met):
                continue
            trials = self._fair(
                each for each in map(start.then, variants) if each.pool != start.pool
            )
            if any(change.topic == "queue" for change in start.changes):
                trials = [each for each in trials if each.pool.queue == start.pool.queue]
            elif "policy" in start.topics:
                trials = [each for each in trials if each.pool.policy == start.pool.policy]
            if adds_load and self._goal.targets:
                ladder = trials + self._fair(map(start.then, drastic))
                if enough := next(filter(self._meets, ladder), None):
                    yield enough
                    continue
            for trial in self._mildest_of_the_best(trials):
                if self._may_help(trial, start):
                    yield trial

    def _may_help(self, trial: Trial, start: Trial) -> bool:
        # A short run cannot see a far tail, so there every change gets a closer look.
        is_unseen = self._goal.targets and not self._is_met and self._appraiser.may_meet(trial.pool)
        return bool(is_unseen) or not self._is_near(start, trial)

    def _pairs(self, singles: list[Trial]) -> list[Trial]:
        best_of_topic: dict[str, Trial] = {}
        for trial in sorted(singles, key=self._cost):
            best_of_topic.setdefault(trial.changes[0].topic, trial)
        starts = list(best_of_topic.values())[:_MOST_EXTENDED]
        return self._mildest_of_the_best([pair for each in starts for pair in self._steps(each)])

    def _meets(self, trial: Trial) -> bool:
        return self._appraiser.meets(trial.pool)

    def _any_meets(self, trials: list[Trial]) -> bool:
        return self._is_met or any(map(self._meets, trials))

    def _fewest_among(self, trials: list[Trial]) -> float:
        meeting = [*[self._now] * self._is_met, *filter(self._meets, trials)]
        return min((trial.pool.servers for trial in meeting), default=math.inf)

    def _on(self, servers: int, trial: Trial | None = None) -> Trial:
        """`trial`, or the present pool, with this many servers."""
        pool, changes = trial or self._now
        others = tuple(change for change in changes if change.topic != "servers")
        resized = [resizing(self._now.pool, servers)] * (servers != self._now.pool.servers)
        return Trial(pool.replace(servers=servers), (*resized, *others))

    def _resized(self) -> list[Trial]:
        pool = self._now.pool
        if not self._may_resize:
            return []
        found = []
        if pool.parallelism < pool.servers:  # Fewer servers may then be fresher.
            found += self._best_size(_sizes(1, int(min(pool.servers - 1, self._ample))))
        if self._goal.targets:
            most = int(min(pool.servers, self._ample)) if self._is_met else self._most_useful()
            if fewest := self._fewest_servers(self._now, most):
                return found + [each for each in fewest if each.changes]
        if pool.servers < self._ample and not self._is_met:
            most = max(2 * int(pool.servers), math.ceil(1.5 * pool.load) + 1)
            found += self._best_size(_sizes(int(pool.servers) + 1, most))
        return found

    def _best_size(self, sizes: list[int]) -> list[Trial]:
        return self._mildest_of_the_best(self._fair(map(self._on, sizes)), _NEAR_FOR_SERVERS)

    def _most_useful(self) -> int:
        """Servers that share hardware slow each other, so the most may not be the best."""
        if self._now.pool.parallelism >= self._ample:
            return self._ample
        return min(_sizes(1, self._ample), key=lambda size: self._cost(self._on(size)))

    def _fewest_servers(self, trial: Trial, most: int) -> list[Trial]:
        """`trial` on the fewest servers that were shown to meet the target, if `most` do."""

        def first(is_enough: Callable[[Pool], bool], least: int) -> int:
            sizes = range(most + 1)
            return bisect_left(sizes, True, least, key=lambda n: is_enough(self._on(n, trial).pool))

        if not self._appraiser.may_meet(self._on(most, trial).pool):
            return []
        size = min(first(self._appraiser.may_meet, 1), most)
        for near in range(size, min(size + 1, most) + 1):
            if self._meets(self._on(near, trial)):
                return [self._on(near, trial)]
        if not self._meets(self._on(most, trial)):
            return []
        return [self._on(min(first(self._appraiser.meets, size), most), trial)]

    def _on_fewer_servers(self, enough: float) -> Iterator[Trial]:
        """Other changes that meet the target on fewer servers than are `enough` without them."""
        if enough == 1 or not self._may_resize:
            return
        size = int(enough) - 1 if enough < math.inf else self._most_useful()
        if size == self._now.pool.servers or (enough == math.inf == self._now.pool.servers):
            return
        steps = sorted(self._steps(self._on(size)), key=self._cost)
        hopeful = [each for each in steps if self._appraiser.may_meet(each.pool)]
        for trial in hopeful[:_MOST_EXTENDED]:
            yield from self._fewest_servers(trial, size)


def _sizes(least: int, most: int) -> list[int]:
    """Every one at first, then about a fifth apart."""
    sizes = [least]
    while sizes[-1] < most:
        sizes.append(min(sizes[-1] + 1 + sizes[-1] // 6, most))
    return sizes
