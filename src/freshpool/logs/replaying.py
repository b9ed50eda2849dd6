"""A log's own arrivals and service times, run through another pool."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..model.pool import Pool, require_pool
from ..model.result import Fates, Source, source_index
from ..model.units import counted, percent
from ..simulation.event_loop.servers import Servers, require_simulated
from ..simulation.event_loop.state import BLOCKED, PREEMPTED, Arrivals, Ledger
from ..simulation.simulate import seed_from
from ..simulation.stretches import require_runnable
from ..support import checks
from ..support.checks import Floats, Integers
from ..support.errors import InvalidInput
from .log import Log
from .measurement import Measurement, measure
from .observed import ObservedAge, peaks_with
from .reading import as_log
from .runs import arrival_times, spliced
from .sawtooth import Staircase
from .system.finding import System, find_system, of_arrivals
from .system.services import given_laws

RULES = (
    "servers", "policy", "preempt", "discard_obsolete", "queue", "drop", "order",
    "queue_per_source", "max_wait", "parallelism",
)  # fmt: skip
_ROUNDINGS = 16
_FEW_UNFINISHED = 0.05  # Any log may end with some still in service.


class Replay(Measurement):
    """A `Measurement` of what another pool would have delivered, for as long as a source sent.

    A source's ages run from when unlimited servers would first have delivered it, to its last
    sending or fresh delivery. Until its first delivery, its age is the time since it began sending.

    Attributes:
        servers: The pool's size; likewise `policy`, `preempt` and `discard_obsolete`.
        rules: A `Pool` with those and the other rules. Its rates and service law mean nothing.
        drawn: How many rows had no duration, and drew one from their source's.
        service_times: Where they come from, as in `FittedPool`.
        seed: The seed of those draws, and of PR's choices.
        overload: A warning that work piled up for as long as the log went on, or None.
        warnings: Where the replay had to depart from the log, and which sources the pool starved.
    """

    _OF_A_SILENCE = "A target is judged with that silence."
    _FOR_AN_AGE = "try more servers or another policy"
    _runs: Sequence["Replay"]

    def __init__(self, traffic: "Traffic", rules: Pool) -> None:
        self.rules, self.servers, self.policy = rules, rules.servers, rules.policy
        self.preempt, self.discard_obsolete = rules.preempt, rules.discard_obsolete
        self.drawn, self.seed = traffic.drawn, traffic.seed
        self.service_times = traffic.system.basis
        self._departures, self._soonest = list(traffic.warnings), traffic.soonest
        ranks = np.array([rules.sources.index(name) for name in traffic.log.sources], np.uint32)
        log, count = traffic.in_order_of(ranks), len(ranks)
        if rules.discard_obsolete and log._failed is not None:
            self._departures.append(
                "Rows that fail the filter still discard older updates as they end."
            )
        self.overload = _overload(log, rules)
        ledger = Ledger.of(len(log))
        in_ticks = rules.replace(max_wait=rules.max_wait / float(log._clock.tick))
        servers, times = Servers(in_ticks), arrival_times(log, min(rules.parallelism, 1))
        services = log._finished - log._generated
        servers.run(Arrivals(times, ranks[log._source], services, traffic.picks), 0, ledger)
        servers.drain(ledger)
        self._lost = [
            np.bincount(log._source, ledger.fate == fate, count) for fate in (BLOCKED, PREEMPTED)
        ]
        # The log's own times, not the simulator's sums of them, so that ties stay exact.
        finished = np.where(np.isnan(ledger.delivered), np.nan, log._finished)
        if rules.has_queue or rules.parallelism < rules.servers:
            finished = _delayed(log, ledger.delivered - times, servers.slack)
        self._unhindered = log._finished if log._breaks is not None else np.empty(0)
        super().__init__(dataclasses.replace(log, _finished=finished))
        for index in filter(self.has_age, range(count)):
            self._count_silences(index)

    def _run(self, rows: Integers) -> Self:
        run = super()._run(rows)
        run._soonest = np.full(len(self.sources), np.inf)
        np.minimum.at(run._soonest, run.log._source, self._unhindered[rows])
        return run

    def _due(self) -> Floats:
        return self._soonest

    def _is_late(self, index: int) -> bool:
        return bool(self._soonest[index] < self._stairs[index].delivered[0])

    def _window(self, index: int) -> Staircase:
        if self._runs:
            return spliced([run._window(index) for run in self._runs if run.has_age(index)])
        stairs, (first, last, *_) = self._stairs[index], self._sendings[index]
        late, cut = self._is_late(index), bool(last > stairs.delivered[-1])
        if not (late or cut):
            return stairs
        return stairs._replace(
            generated=np.r_[[first] * late, stairs.generated, [last] * cut],
            delivered=np.r_[[self._soonest[index]] * late, stairs.delivered, [last] * cut],
        )

    def _count_silences(self, index: int) -> None:
        clock, silences = self.log._clock, self._sendings[index].silences
        more = [(each.age, each.peaks) for each in silences if each.is_long and each.lost]
        self._laws[index] = (
            ObservedAge(self._window(index), clock),
            peaks_with(self._stairs[index], clock, more) if more else self._laws[index][1],
        )

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._departures, *filter(None, [self.overload]), *self._silence_warnings()]

    def mean_cycle(self, source: Source = None) -> float:
        """The time that the ages cover, over the fresh deliveries after its start."""
        index = self._aged(source)
        times, cycles = self._window(index).delivered, len(self._stairs[index].delivered) - 1
        late = sum(run._is_late(index) for run in self._runs or [self] if run.has_age(index))
        return float(self.log._clock.seconds(times[-1] - times[0])) / (cycles + late)

    def fates(self, source: Source = None) -> Fates:
        """The fractions of the source's updates by fate. Those that fail a filter are obsolete."""
        index = source_index(self.sources, source)
        counts, (blocked, preempted) = self.counts(index), (int(each[index]) for each in self._lost)
        total = max(sum(counts), 1)
        obsolete = sum(counts) - blocked - preempted - counts.fresh
        return Fates(*(count / total for count in (blocked, preempted, obsolete, counts.fresh)))

    def _dropped_share(self, source: Source) -> float:
        fates = self.fates(source)
        return fates.blocked + fates.preempted

    def __repr__(self) -> str:
        rule = f"with a queue of {self.rules.queue}" if self.rules.has_queue else None
        pool = f"{self.servers} servers {rule or f'under {self.policy}'}"
        return f"<Replay on {pool}: {self._mean_ages()}{self._caveat()}>"


def _delayed(log: Log, latencies: Floats, slack: float) -> Floats:
    """The deliveries after waits and slowdowns. Those within `slack` of each other are one."""
    finished = log._generated + np.maximum(latencies, 0)
    latest_first = np.argsort(-finished)[: np.count_nonzero(~np.isnan(finished))]
    times = finished[latest_first]
    rounding = np.maximum(slack, _ROUNDINGS * np.spacing(abs(times)))
    is_new = -np.diff(times, prepend=np.inf) > rounding
    finished[latest_first] = times[is_new][is_new.cumsum() - 1]
    return finished


def _overload(log: Log, rules: Pool) -> str | None:
    """A warning if work piles up, so that the ages depend on how long the log is."""
    grows = rules.has_queue and rules.queue == rules.max_wait == math.inf and rules.order == "fifo"
    crowds = rules.servers == math.inf and not rules.discard_obsolete
    span = float(log._gaps(np.arange(len(log))).sum())
    if not (grows or crowds) or rules.capacity == math.inf or span == 0:
        return None
    load = np.mean(log._finished - log._generated) * (len(log) - 1) / span / rules.capacity
    warning = (
        f"On {counted(rules.servers, 'server')} the load is {percent(load, 4)} of what the pool "
        "can serve, so work piles up: a longer log would give higher ages."
    )
    return warning if load > 1 + 1e-9 else None


class Traffic:
    """A log in order of arrival, with a service time for each row: the same for every pool tried.

    `system` is what `find_system` made of the log. With `service`, as in `Pool`, all service times
    are drawn from that instead.
    """

    def __init__(
        self, log: Log, rng: Any, system: System | None = None, service: Any = None
    ) -> None:
        self.system = system or (find_system(log) if service is None else of_arrivals(log))
        self.seed, self.warnings = seed_from(rng), list(self.system.warnings)
        generator, log = np.random.default_rng(self.seed), self.system.log
        groups, lacks = list(log._rows_by_source()), np.isnan(self.system.work)
        work = self.system.work_with_spells(generator)
        if service is None:
            self._draw_from_the_log(work, groups, generator)
        else:
            for law, rows in zip(given_laws(log.sources, service), groups, strict=True):
                work[rows] = law._draw(len(rows), generator) / float(log._clock.tick)
        finished = log._generated + work
        if self.system.is_as_logged:  # The log's own times, so that ties stay exact.
            finished[~lacks] = log._finished[~lacks]
        order = np.concatenate(groups)
        order = order[np.argsort(log._generated[order], kind="stable")]
        if len(order) < len(log):
            self.warnings.append(f"{len(log) - len(order):,} rows have no time, and were left out.")
        if service is None and log._started is not None:
            self._doubt_unfinished(int((lacks & ~np.isnan(log._started)).sum()), len(log))
        self.drawn, self.picks = int(lacks[order].sum()), generator.random(len(order))
        self.log = dataclasses.replace(log, _finished=finished, _started=None)._taking(order)
        measure(self.log)  # Refuses traffic that has no age even with unlimited servers.
        self.soonest = np.array([finished[rows].min(initial=np.inf) for rows in groups])
        if (self.drawn and not self.system.explains_losses) and any(
            silence.is_long and silence.lost
            for sending in Measurement(log)._sendings
            for silence in sending.silences
        ):
            self.warnings.append(
                "The log's own deliveries begin late or stop early. Its lost updates are replayed "
                "with drawn durations, as if only its pool was at fault."
            )

    def _doubt_unfinished(self, count: int, rows: int) -> None:
        if count > _FEW_UNFINISHED * rows:
            self.warnings.append(
                f"{count:,} updates began service and never ended. If they were cancelled, they "
                "drew their durations from the quicker ones, and the replay is too hopeful."
            )

    def _draw_from_the_log(
        self, work: Floats, groups: Sequence[Integers], generator: np.random.Generator
    ) -> None:
        """Fills the gaps in `work`, each from its own source's."""
        known = np.sort(work[~np.isnan(work)])
        if not known.size:
            raise InvalidInput(
                "no row of the log has a duration: give a law for them with --service or "
                "--service-time"
            )
        for name, rows in zip(self.system.log.sources, groups, strict=True):
            lacks = np.isnan(work[rows])
            own: Floats = work[rows[~lacks]]
            if lacks.any():
                work[rows[lacks]] = generator.choice(own if own.size else known, lacks.sum())
            if lacks.any() and not own.size:
                self.warnings.append(
                    f"Source {name!r} has no durations, and drew from the others'."
                )

    def completed(self, rules: dict[str, Any]) -> dict[str, Any]:
        """`rules`, on the log's own hardware; and on its own servers, if `queue` is given."""
        kept = ("parallelism",) if rules.get("queue") is None else ("parallelism", "servers")
        found = {name: self.system.rules[name] for name in kept if name in self.system.rules}
        return found | {name: value for name, value in rules.items() if value is not None}

    def in_order_of(self, ranks: Integers) -> Log:
        """The log, with the arrivals at one instant in the order of their sources' `ranks`."""
        log = self.log
        if (ranks[:-1] < ranks[1:]).all():
            return log
        return log._taking(np.lexsort((ranks[log._source], log._generated)))


def traffic_of(log: Log, rng: Any, service: Any, log_servers: float | None) -> Traffic:
    if log_servers is None:
        return Traffic(log, rng, service=service)
    if service is not None:
        raise InvalidInput("a given service leaves no use for the log's servers: give only one")
    if not (checks.is_number(log_servers) and log_servers == math.inf):
        log_servers = checks.whole("log_servers", log_servers)
    return Traffic(log, rng, find_system(log, log_servers))


def rules_for(sources: Sequence[str], pool: Pool | None, **changes: Any) -> Pool:
    """A pool with the log's sources: those that `pool` names first, in its order of rank."""
    fields, ranked = {}, []
    if pool is not None:
        require_runnable(require_pool(pool))
        fields = {name: getattr(pool, name) for name in RULES}
        ranked = [name for name in pool.sources if name in sources]
    fields |= {name: value for name, value in changes.items() if value is not None}
    if pool is not None and fields["preempt"] == "priority":
        for name in set(pool.sources) - set(ranked):
            raise checks.unknown("source", name, sources)
    return require_simulated(Pool(arrival_rate=dict.fromkeys([*ranked, *sources], 1.0), **fields))


def replay(
    log: Any,
    pool: Pool | None = None,
    *,
    servers: float | None = None,
    policy: str | None = None,
    preempt: str | None = None,
    discard_obsolete: bool | None = None,
    queue: float | None = None,
    drop: str | None = None,
    order: str | None = None,
    queue_per_source: bool | None = None,
    max_wait: float | None = None,
    parallelism: float | None = None,
    rng: Any = None,
    service: Any = None,
    log_servers: float | None = None,
) -> Replay:
    """What the log's own arrivals and service times would have given on another pool.

    Args:
        log: A `Log`, or anything that `read_log` takes.
        pool: Gives the fields below, and the order of the sources. Its rates, service laws and
            offsets are not used. Without it, sources rank in the order of `log.sources`.
        servers: As in `Pool`. Unlimited by default; with a `queue`, those found in the log.
        policy: As in `Pool`.
        preempt: As in `Pool`.
        discard_obsolete: As in `Pool`.
        queue: As in `Pool`.
        drop: As in `Pool`.
        order: As in `Pool`.
        queue_per_source: As in `Pool`.
        max_wait: As in `Pool`, in seconds.
        parallelism: As in `Pool`; by default, that found in the log.
        rng: A seed or a NumPy generator, for PR and for rows with no duration.
        service: As in `Pool`, in seconds. Only the log's arrivals are then used, and it need
            have nothing else.
        log_servers: The number of servers behind the log, if known, by which waiting is told
            from service. `math.inf` takes its durations as service times.
    """
    log = as_log(log, ends_optional=service is not None)
    values = servers, policy, preempt, discard_obsolete, queue, drop, order, queue_per_source
    given = dict(zip(RULES, (*values, max_wait, parallelism), strict=True))
    traffic = traffic_of(log, rng, service, log_servers)
    changes = traffic.completed(given) if pool is None else given
    return Replay(traffic, rules_for(log.sources, pool, **changes))
