"""From all that was tried, the few options to show, best first."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

from ...model.pool import Pool
from .figures import Figures
from .goal import Goal
from .search import Trial

# The gain that earns a place beside a plainer option on the same topic, and beside a simpler one.
_OVER_ITS_KIN, _OVER_A_SIMPLER = 1.05, 1.25
_FAR_BETTER = 2
_MOST_OF_A_SIZE, _MOST_OPTIONS, _MOST_THAT_MISS = 4, 6, 2


class Shortlist:
    def __init__(self, goal: Goal, figures: Callable[[Pool], Figures], now: Pool) -> None:
        self._goal, self._figures, self._now = goal, figures, now

    def __call__(self, trials: Iterable[Trial]) -> list[Trial]:
        distinct: list[Trial] = []
        for trial in sorted(trials, key=lambda each: (len(each.changes), each.pool.servers)):
            if self._is_worthwhile(trial) and not any(self._covers(it, trial) for it in distinct):
                distinct.append(trial)
        distinct = [
            trial for trial in distinct if not any(self._outdoes(it, trial) for it in distinct)
        ]
        distinct.sort(key=self._rank)
        meeting = [trial for trial in distinct if self._figures(trial.pool).meets]
        if not meeting:
            return _few(distinct)
        # An option that misses the target is of interest only for the servers that it saves.
        fewest = meeting[0].pool.servers
        cheaper = [trial for trial in distinct[len(meeting) :] if trial.pool.servers < fewest]
        return _few(meeting + cheaper[:_MOST_THAT_MISS])

    def _rank(self, trial: Trial) -> tuple[bool, float, float]:
        figures = self._figures(trial.pool)
        return not figures.meets, trial.pool.servers, self._goal.age(figures).value

    def _is_worthwhile(self, trial: Trial) -> bool:
        new, old = self._figures(trial.pool), self._figures(self._now)
        if self._goal.age(new).value == math.inf or self._goal.sacrifices(new, old):
            return False
        is_cheaper = bool(new.meets) and trial.pool.servers < self._now.servers
        return is_cheaper or self._goal.is_better(new, old)

    def _covers(self, plainer: Trial, trial: Trial) -> bool:
        """Whether `trial` adds too little to an option that is already on the list."""
        old, new = self._figures(plainer.pool), self._figures(trial.pool)
        if plainer.pool.servers > trial.pool.servers or (new.meets and not old.meets):
            return False
        if len(plainer.changes) < len(trial.changes):
            return bool(old.meets) or not self._goal.is_better(new, old, _OVER_A_SIMPLER)
        if plainer.topics == {"queue"} and leaves_a_backlog_possible(trial.pool, self._now):
            return not self._goal.is_better(new, old, _OVER_A_SIMPLER)
        return plainer.topics == trial.topics and not self._goal.is_better(new, old, _OVER_ITS_KIN)

    def _outdoes(self, other: Trial, trial: Trial) -> bool:
        """Whether `other` is far better, with no more servers and no more changes."""
        if other.pool.servers > trial.pool.servers or len(other.changes) > len(trial.changes):
            return False
        ours, theirs = self._figures(other.pool), self._figures(trial.pool)
        is_far = self._goal.age(ours).value * _FAR_BETTER < self._goal.age(theirs).value
        return is_far and self._goal.is_better(ours, theirs)


def leaves_a_backlog_possible(pool: Pool, now: Pool) -> bool:
    """Whether a new rate leaves a long queue in place, for slower work to fill."""
    is_long = pool.has_queue and pool.queue > pool.servers and pool.max_wait == math.inf
    return is_long and pool.order == "fifo" and pool.rates != now.rates


def _few(ranked: list[Trial]) -> list[Trial]:
    seen: Counter[float] = Counter()
    kept = []
    for trial in ranked:
        seen[trial.pool.servers] += 1
        if seen[trial.pool.servers] <= _MOST_OF_A_SIZE:
            kept.append(trial)
    return kept[:_MOST_OPTIONS]
