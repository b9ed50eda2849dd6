"""`advise`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ...logs.fitted import FittedPool
from ...logs.fitting import fit
from ...model.overload import require_steady
from ...model.pool import Pool
from ...model.units import Units, number
from ...simulation.simulate import seed_from
from ...support import checks
from ...support.errors import Overloaded
from ...support.progress import Progress
from ..judge import averages_over_offsets
from ..stretches import warn_beyond_reach
from ..targets import PerSource
from .allowed import Allowed
from .appraisal import Appraiser
from .changes import choices
from .figures import Figures
from .goal import Goal
from .log_evidence import LogEvidence
from .options import Advice, Option, option_of
from .search import Search, Trial
from .shortlist import Shortlist, leaves_a_backlog_possible


def advise(
    pool_or_log: Any,
    deadline: PerSource | None = None,
    epsilon: PerSource | None = None,
    rng: Any = None,
    *,
    keep: str | Iterable[str] = (),
    like: str | None = None,
    source: Any = None,
    seconds: bool = False,
) -> Advice:
    """What to change: a few options, each better than the present beyond both intervals.

    Args:
        pool_or_log: A `Pool`, or anything that `fit` takes or returns.
        deadline: The age that counts as too stale: one for all, a sequence, or a mapping by name.
        epsilon: The most that P(age > deadline) may be, likewise. Without it there is no target,
            and better means a lower mean age.
        rng: A seed or a NumPy generator.
        keep: What must not change: any of `"rate"`, `"queue"`, `"depth"`, `"drop"`, `"order"`,
            `"offsets"`, `"policy"` and `"servers"`.
        like: A system such as `"gstreamer"`. Options keep to the rules that it has settings for,
            and give those settings. It does not alter the present pool.
        source: The source, or a list of those, to advise on. By default, all that have a
            deadline, or else all.
        seconds: Whether a pool's times are seconds, so that sentences can have units. A log's are.
    """
    given = pool_or_log if isinstance(pool_or_log, Pool) else fit(pool_or_log)
    goal, seed = Goal.read(given, deadline, epsilon, source), seed_from(rng)
    log = LogEvidence(given, goal, seed) if isinstance(given, FittedPool) else None
    pool, goal = (log.pool, log.goal) if log else (given, goal)
    allowed = Allowed(pool, keep, like, may_resize=log is None or log.shows_servers)
    adviser = _Adviser(pool, goal, allowed, log, seed)
    with Progress("Trying changes", None):
        return adviser.advice(Units(seconds or log is not None))


class _Adviser:
    def __init__(
        self, pool: Pool, goal: Goal, allowed: Allowed, log: LogEvidence | None, seed: int
    ) -> None:
        self._pool, self._goal, self._allowed, self._log = pool, goal, allowed, log
        self._seed, self._appraiser = seed, Appraiser(goal, seed, log.check if log else None)

    def advice(self, units: Units) -> Advice:
        pool, goal, log = self._pool, self._goal, self._log
        modelled = self._appraiser.full(pool)
        unchanged = partial(option_of, pool, goal=goal, change="Change nothing.")
        now = unchanged(log.present(modelled) if log else modelled, label="now")
        chosen = Shortlist(goal, self._appraiser.full, pool)(self._trials(units))
        options = [self._option(trial, units) for trial in chosen]
        claims_target = any(each.meets_target for each in (now, *options))
        if goal.targets and not log:
            warn_beyond_reach(pool, {index: goal.epsilon(index) for index in goal.watched})
        return Advice(
            now=now,
            options=options,
            modelled=unchanged(modelled, label="now, modelled") if log and log.measured else None,
            seed=self._seed,
            notes=list(self._notes()),
            warnings=[*self._warnings(modelled), *(log.warnings(modelled) if log else ())],
            _goal=goal,
            _reservations=list(log.reservations(modelled, claims_target)) if log else [],
        )

    def _trials(self, units: Units) -> list[Trial]:
        log, figures = self._log, self._appraiser.full
        if log and not log.has_enough:
            return []
        worth_trying = partial(choices, units=units, jitter=log.jitter if log else 0.0)
        search = Search(self._pool, self._goal, self._appraiser, self._allowed, worth_trying)
        return [
            trial
            for trial in search.trials()
            if not log or log.bears_out(trial.pool, figures(trial.pool), figures(self._pool))
        ]

    def _option(self, trial: Trial, units: Units) -> Option:
        pool, changes = trial
        figures, words = self._appraiser.full(pool), ", and ".join(each.words for each in changes)
        label = " + ".join(change.label for change in changes)
        option = option_of(pool, figures, self._goal, f"{words[0].upper()}{words[1:]}.", label)
        caveats = [
            *(change.caveat for change in changes if change.caveat),
            *self._costs(figures, units),
            *self._assumptions(pool),
        ]
        return replace(option, caveats=tuple(caveats), setting=self._allowed.setting(pool))

    def _costs(self, new: Figures, units: Units) -> Iterator[str]:
        old = self._appraiser.full(self._pool)
        losers = self._goal.losers(new, old)
        if losers and len(self._pool.rates) > 1:
            index = max(losers, key=losers.__getitem__)
            before, after = (units.time(each.ages[index].value, 2) for each in (old, new))
            name = checks.shown(self._pool.sources[index])
            yield f"The mean age of source {name} rises from about {before} to {after}."

    def _assumptions(self, pool: Pool) -> Iterator[str]:
        if leaves_a_backlog_possible(pool, self._pool) and pool.load < pool.capacity:
            margin = number(100 * (pool.capacity / pool.load - 1), 2)
            yield f"The queue fills again if the work gets {margin} % slower."
        if self._log:
            yield from self._log.caveats(pool)
        elif pool.servers > self._pool.servers and pool.parallelism == math.inf:
            yield "This assumes that the servers do not slow each other down."

    def _notes(self) -> Iterator[str]:
        if self._log:
            yield from self._log.notes()
        if self._allowed.keep:
            yield f"Kept as it is: {', '.join(self._allowed.keep)}."
        if preset := self._allowed.preset:
            yield f"Rules that {preset.system} has no setting for were not tried."

    def _warnings(self, modelled: Figures) -> Iterator[str]:
        try:
            require_steady(self._pool)
        except Overloaded as error:
            yield f"As it is, {str(error).partition('. ')[0]}."
        age = self._goal.age(modelled)
        if age.value < age.high == math.inf:
            yield (
                "No run can bound the present mean age, as a source is starved or a law has a very "
                "heavy tail. Changes are best judged by a deadline and an epsilon."
            )
        if self._goal.targets and averages_over_offsets(self._pool):
            yield (
                "Violations are averages over where the sources send in their periods. Sources "
                "that happen to send together do worse; stagger them, or give their offsets."
            )
