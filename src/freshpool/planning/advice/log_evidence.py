"""What a log itself has to say of the advice for the pool that was fitted to it."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...logs.evidence.start_up import start_up_remarks
from ...logs.fitted import FittedPool
from ...logs.measurement import Measurement
from ...logs.replaying import Replay, Traffic, rules_for, traffic_of
from ...logs.system.machine_spells import sent_as_in, with_spells_on_the_clock
from ...model.pool import Pool
from ...model.units import Units, percent
from ...model.violation import Violation
from ...support import checks
from ...support.errors import FreshpoolError
from .figures import NO_AGE, Figures, figures_of
from .goal import Goal

_FAR_OFF = 0.1
_LEAST_UPDATES = 20
# With no violation in n deliveries, the 95 % interval reaches up to 3 / n.
_RULE_OF_THREE = 3
_SHORT_GAPS = 0.01
_NEARLY_FULL = 0.6
_OPEN_RULES = {
    "queue": "the queue's depth",
    "drop": "which update a full queue drops",
    "queue_per_source": "whether the sources share their queue",
    "max_wait": "the limit on waiting",
}


def with_rules(fitted: FittedPool, rules: Mapping[str, Any]) -> FittedPool:
    """A copy with the rules that its owner knows, in place of those that were found."""
    pool, known = fitted.replace(**rules), copy.copy(fitted)
    vars(known).update(
        {field.name: getattr(pool, field.name) for field in fields(pool)},
        undetermined=tuple(name for name in fitted.undetermined if name not in rules),
    )
    return known


class LogEvidence:
    """Options are figured on the fitted pool, and then held against the log.

    Attributes:
        pool: The fitted pool.
        goal: For those sources of which the log has enough updates, if it `has_enough` of any.
        shows_servers: False if the durations may as well be a link's as a pool's.
        measured: The log's own figures, or None if they are not this pool's.
    """

    def __init__(self, fitted: FittedPool, goal: Goal, seed: int) -> None:
        self._fitted, self._seed = fitted, seed
        names, counts = fitted.sources, fitted.measurement.counts
        ample = [n for n in goal.watched if sum(counts(names[n])) >= _LEAST_UPDATES]
        self._sparse = [names[index] for index in goal.watched if index not in ample]
        self.goal, self.has_enough = goal.only(ample) if ample else goal, bool(ample)
        self.shows_servers = fitted.capacity < math.inf or fitted.service_times != "durations"
        # Unlimited servers never preempt, whatever the fit calls their policy.
        self.pool = fitted.replace(**{"policy": "NP"} if fitted.servers == math.inf else {})
        self._has_ages = fitted.service_times != "given"
        self.measured = self._figures(fitted.measurement) if self._has_ages else None
        self._replayed = cache(self._replay)
        self._model_is_hopeful = False

    def _figures(self, result: Measurement) -> Figures:
        names, deadlines = self.pool.sources, self.goal.deadlines
        violations = {
            index: Violation(
                result.violation(deadline, names[index]),
                *result.violation_interval(deadline, names[index]),
                "measure",
            )
            for index, deadline in deadlines.items()
        }
        found = figures_of(result, violations, "measure")
        places = dict(enumerate(map(result.sources.index, names)))
        return found._replace(
            ages={index: found.ages.get(place, NO_AGE) for index, place in places.items()},
            deliveries={index: (found.deliveries or {})[place] for index, place in places.items()},
        )

    @cached_property
    def jitter(self) -> float:
        """How much sooner than its period a source that was fitted as periodic may send."""
        if self.pool.arrival_kind != "periodic":
            return 0.0
        log = self._fitted.measurement.log
        rows = dict(zip(log.sources, log._rows_by_source(), strict=True))
        gaps = (log._clock.seconds(log._gaps(rows[name])) for name in self.pool.sources)
        return float(max(np.median(own) - np.quantile(own, _SHORT_GAPS) for own in gaps))

    @cached_property
    def _traffic(self) -> Traffic:
        pool, log = self.pool, self._fitted.measurement.log
        is_found = pool.servers == math.inf > pool.parallelism
        return traffic_of(log, self._seed, None, None if is_found else pool.servers)

    @cached_property
    def _traffic_on_the_clock(self) -> Traffic:
        system = with_spells_on_the_clock(self._traffic.system)
        return Traffic(system.log, self._seed, system)

    def _exposes_spells(self, pool: Pool) -> bool:
        """Whether updates that waited out the log's slow spells may now be served in them."""
        return self._fitted.has_slow_spells and self.pool.has_queue and pool != self.pool

    def _traffic_for(self, pool: Pool) -> Traffic | None:
        """The log's own. With other rates or offsets only its slow spells can say anything."""
        if pool.rates == self.pool.rates and pool.offsets == self.pool.offsets:
            return self._traffic_on_the_clock if self._exposes_spells(pool) else self._traffic
        if not self._exposes_spells(pool):
            return None
        system = sent_as_in(pool, self._traffic.system, self._seed)
        return Traffic(system.log, self._seed, system)

    def _replay(self, pool: Pool) -> Figures | None:
        try:
            if not (self._has_ages and (traffic := self._traffic_for(pool))):
                return None
            return self._figures(Replay(traffic, rules_for(traffic.log.sources, pool)))
        except FreshpoolError:
            return None

    def check(self, pool: Pool, figures: Figures) -> Figures:
        """A target counts as met only if the log's own traffic does not say otherwise.

        The present pool must be checked first: where the model is too hopeful of that, it is not
        trusted with other traffic.
        """
        goal, is_present = self.goal, pool == self.pool
        if goal.targets is None:
            return figures
        seen = self.measured if is_present else self._replayed(pool) if figures.meets else None
        if is_present and seen:
            ours, theirs = goal.ratio(figures), goal.ratio(seen)
            self._model_is_hopeful = theirs.low > max(2 * ours.high, 1) or (
                bool(figures.meets) and theirs.value > 1
            )
            is_doubted = theirs.high > 1
        else:
            is_doubted = goal.ratio(seen).value > 1 if seen else self._model_is_hopeful
        return figures._replace(meets=None) if figures.meets and is_doubted else figures

    def present(self, modelled: Figures) -> Figures:
        """As measured. A log can show that a target is missed; the model must agree it is met."""
        if self.measured is None or self.goal.targets is None:
            return self.measured or modelled
        is_missed = self.goal.ratio(self.measured).value > 1
        if is_missed or self.goal.age(modelled).value == math.inf:
            return self.measured._replace(meets=False)
        return self.measured._replace(meets=modelled.meets or None)

    def bears_out(self, pool: Pool, figures: Figures, modelled: Figures) -> bool:
        """Whether a change gains on the log too: replayed, or else beside what was measured."""
        if self.measured is None or self.goal.age(modelled).value == math.inf:
            return True
        if figures.meets and pool.servers < self.pool.servers:
            return True
        new, old = self._replayed(pool), self._replayed(self.pool)
        # A gain on a model that is far too gloomy may be none on the system that was measured.
        if self._is_far_off(modelled) and not self._gains(figures, self.measured):
            return False
        return self._gains(new, old) if new and old else self._gains(figures, self.measured)

    def _gains(self, new: Figures, old: Figures) -> bool:
        goal = self.goal
        is_safer = goal.targets is not None and goal.ratio(new).value < goal.ratio(old).value
        return is_safer or goal.age(new).value < goal.age(old).value

    def caveats(self, pool: Pool) -> Iterator[str]:
        """What a change takes for granted that the log cannot show."""
        present = self.pool
        if pool.servers > present.servers and "parallelism" in self._fitted.undetermined:
            yield "The log cannot show whether more servers would slow each other down."
        if pool.rates[0] > present.rates[0] and pool.servers == math.inf:
            yield "The log cannot show whether more traffic would lengthen the delays."
            if pool.load > _NEARLY_FULL * (most := self._fitted.most_in_service):
                yield (
                    f"It never has more than {most:,} in service at once, and this rate needs "
                    "more. If a full pool drops updates that the log lacks, this will not help."
                )
        if self._exposes_spells(pool):
            yield (
                "Service has slow spells. If they come from the machine, not from the updates, "
                f"{self._with_spells_of_the_machine(pool)}."
            )

    def _with_spells_of_the_machine(self, pool: Pool) -> str:
        goal, seen = self.goal, self._replayed(pool)
        if seen is None or goal.age(seen).value == math.inf:
            return "the figures may be far too hopeful"
        age = f"expect a mean age of about {Units(seconds=True).time(goal.age(seen).value, 2)}"
        if not seen.violations:
            return age
        share = seen.violations[goal.tightest(seen)].value
        return f"{age}, too old for {percent(share, 2)} of the time" if share else age

    def notes(self) -> Iterator[str]:
        if left_open := [name for name in self._fitted.undetermined if name in _OPEN_RULES]:
            yield (
                f"The log does not settle {', '.join(_OPEN_RULES[name] for name in left_open)}; "
                "fit says what it does show."
            )

    def warnings(self, modelled: Figures) -> Iterator[str]:
        if self._sparse:
            yield (
                f"No advice is given for a source with under {_LEAST_UPDATES} updates: "
                f"{checks.listed(self._sparse, 6)}. Record a longer log."
            )
        if self.measured:
            yield from self._disagreements(modelled, self.measured)
        if self._is_short:
            yield (
                "The log is too short to vouch for this target; measure says how long would do. "
                "The model knows no longer delays than the log has, and the real system may."
            )
        if not self.shows_servers:
            yield (
                "The log shows no queue and no limit on the servers, so its durations are taken as "
                "service times. If they include waiting, log when each service began (--started) "
                "or give the number of servers."
            )
        yield from (f"From the fit: {text}" for text in self._fitted.warnings)

    def reservations(self, modelled: Figures, claims_target: bool) -> Iterator[str]:
        """The warnings that must not be missed, in brief."""
        if not self.has_enough:
            yield "The log has too few updates to advise on."
        elif self._is_far_off(modelled) or self._unexplained_losses(modelled):
            yield "The model does not fit this log well."
            if start_up_remarks(self._fitted.measurement, set(self.pool.sources)):
                yield "Its start-up may be why: try --skip-start-up."
        elif self._fitted.is_pool_in_doubt:
            yield "The servers and the queue behind this log are in doubt."
        elif claims_target and self._is_short:
            yield "The log is too short to vouch for the target."

    def _is_far_off(self, modelled: Figures) -> bool:
        ours = self.goal.age(modelled).value
        theirs = self.goal.age(self.measured).value if self.measured else ours
        return ours < math.inf and abs(ours / theirs - 1) > _FAR_OFF

    def _unexplained_losses(self, modelled: Figures) -> float:
        """The share of updates that the log lost and the model does not, or 0 if it is small."""
        if not (self.measured and self.measured.deliveries and modelled.deliveries):
            return 0.0
        theirs, ours = self.measured.deliveries, modelled.deliveries
        most = max((theirs[n][1] or 0) - (ours[n][1] or 0) for n in self.goal.watched)
        return most if most > _FAR_OFF else 0.0

    def _disagreements(self, modelled: Figures, measured: Figures) -> Iterator[str]:
        goal, both = self.goal, (modelled, measured)
        if self._is_far_off(modelled):
            ours, theirs = (Units(seconds=True).time(goal.age(each).value, 3) for each in both)
            yield (
                f"The model gives the present pool a mean age of {ours}, and the log {theirs}, so "
                "the options' figures may be as far off."
            )
        if share := self._unexplained_losses(modelled):
            yield (
                f"The log lost {percent(share, 2)} of its updates for no reason that the "
                "model knows. If a full pool dropped them, sending faster will not help, and the "
                "options deliver fewer updates than they show."
            )
        if self._model_is_hopeful:
            shares = (each.violations[goal.tightest(each)].value for each in both)
            ours, theirs = (percent(share, 2) for share in shares)
            yield (
                f"The model has the present pool too old for {ours} of the time, and the log for "
                f"{theirs}. So an option meets the target only if a replay of the log agrees."
            )

    @cached_property
    def _is_short(self) -> bool:
        """Whether the log cannot tell its own verdict, or show a violation as rare as epsilon."""
        goal, counts = self.goal, self._fitted.measurement.counts
        if goal.targets is None or self.measured is None:
            return False
        ratio = goal.ratio(self.measured)
        return ratio.low <= 1 < ratio.high or any(
            counts(self.pool.sources[index]).fresh * goal.epsilon(index) < _RULE_OF_THREE
            for index in goal.watched
        )
