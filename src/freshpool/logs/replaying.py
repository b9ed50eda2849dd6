"""A log's own arrivals and durations, run through another pool."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.errors import InvalidInput
from ..model.pool import Pool, require_pool
from ..model.result import Fates, Source, source_index
from ..simulation.event_loop import BLOCKED, PREEMPTED, Ledger
from ..simulation.servers import Servers
from ..simulation.simulate import seed_from
from .log import Log
from .measurement import Measurement, measure
from .reading import as_log

_RULES = ("servers", "policy", "preempt", "discard_obsolete")


class Replay(Measurement):
    """A `Measurement` of what another pool would have delivered.

    Attributes:
        servers: The pool's size; likewise `policy`, `preempt` and `discard_obsolete`.
        drawn: How many rows had no duration, and drew one from their source's.
        seed: The seed of those draws, and of PR's choices.
        warnings: Where the replay had to depart from the log.
    """

    def __init__(self, traffic: "Traffic", rules: Pool) -> None:
        self.servers, self.policy = rules.servers, rules.policy
        self.preempt, self.discard_obsolete = rules.preempt, rules.discard_obsolete
        self.drawn, self.seed, self.warnings = traffic.drawn, traffic.seed, list(traffic.warnings)
        log, count = traffic.log, len(traffic.log.sources)
        if rules.discard_obsolete and log._failed is not None:
            self.warnings.append(
                "Rows that fail the filter still discard older updates as they end."
            )
        ledger = Ledger(0, np.zeros(len(log), dtype=np.int8), np.zeros(len(log)))
        ranks = np.array([rules.sources.index(name) for name in log.sources], dtype=np.uint32)
        servers, times = Servers(rules), log._generated - log._generated[0]
        servers.run(
            times, ranks[log._source], log._finished - log._generated, traffic.picks, 0, ledger
        )
        servers.drain(ledger)
        self._lost = [
            np.bincount(log._source, ledger.fate == fate, count) for fate in (BLOCKED, PREEMPTED)
        ]
        # The log's own times, not the simulator's sums of them, so that ties stay exact.
        finished = np.where(np.isnan(ledger.delivered), np.nan, log._finished)
        super().__init__(dataclasses.replace(log, _finished=finished))

    def fates(self, source: Source = None) -> Fates:
        """The fractions of the source's updates by fate. Those that fail a filter are obsolete."""
        index = source_index(self.sources, source)
        counts, (blocked, preempted) = self.counts(index), (int(each[index]) for each in self._lost)
        total = max(sum(counts), 1)
        obsolete = sum(counts) - blocked - preempted - counts.fresh
        return Fates(*(count / total for count in (blocked, preempted, obsolete, counts.fresh)))

    def __repr__(self) -> str:
        return f"<Replay on {self.servers} servers under {self.policy}: {self._mean_ages()}>"


class Traffic:
    """A log in order of arrival, with a duration for every row: the same for every pool tried."""

    def __init__(self, log: Log, rng: Any) -> None:
        self.seed, self.warnings = seed_from(rng), []
        generator, finished = np.random.default_rng(self.seed), log._finished.copy()
        durations = finished - log._generated
        known = durations[~np.isnan(durations)]
        if not known.size:
            raise InvalidInput("no row of the log has a duration, so there is none to replay")
        groups = list(log._rows_by_source())
        for name, rows in zip(log.sources, groups, strict=True):
            lacks = np.isnan(durations[rows])
            own: Floats = durations[rows[~lacks]]
            if lacks.any():
                draws = generator.choice(
                    own if own.size else np.sort(known), np.count_nonzero(lacks)
                )
                finished[rows[lacks]] = log._generated[rows[lacks]] + draws
            if lacks.any() and not own.size:
                self.warnings.append(
                    f"Source {name!r} has no durations, and drew from the others'."
                )
        order = np.concatenate(groups)
        order = order[np.argsort(log._generated[order], kind="stable")]
        if len(order) < len(log):
            self.warnings.append(f"{len(log) - len(order):,} rows have no time, and were left out.")
        self.drawn, self.picks = int(np.isnan(durations[order]).sum()), generator.random(len(order))
        self.log = dataclasses.replace(log, _finished=finished)._taking(order)
        measure(self.log)  # Refuses traffic that has no age even with unlimited servers.


def rules_for(sources: Sequence[str], pool: Pool | None, **changes: Any) -> Pool:
    """A pool with the log's sources: those that `pool` names first, in its order of rank."""
    fields, ranked = {}, []
    if pool is not None:
        fields = {name: getattr(require_pool(pool), name) for name in _RULES}
        ranked = [name for name in pool.sources if name in sources]
    fields |= {name: value for name, value in changes.items() if value is not None}
    if pool is not None and fields["preempt"] == "priority":
        for name in set(pool.sources) - set(ranked):
            raise checks.unknown("source", name, sources)
    return Pool(arrival_rate=dict.fromkeys([*ranked, *sources], 1.0), **fields)


def replay(
    log: Any,
    pool: Pool | None = None,
    *,
    servers: float | None = None,
    policy: str | None = None,
    preempt: str | None = None,
    discard_obsolete: bool | None = None,
    rng: Any = None,
) -> Replay:
    """What the log's own arrivals and durations would have given on another pool.

    Args:
        log: A `Log`, or anything that `read_log` takes.
        pool: Gives the four fields below, and the sources' order of priority. Its rates and service
            law are not used. Without it, sources rank in the order of `log.sources`.
        servers: As in `Pool`; unlimited by default.
        policy: As in `Pool`.
        preempt: As in `Pool`.
        discard_obsolete: As in `Pool`.
        rng: A seed or a NumPy generator, for PR and for rows with no duration.
    """
    log = as_log(log)
    given = dict(zip(_RULES, (servers, policy, preempt, discard_obsolete), strict=True))
    return Replay(Traffic(log, rng), rules_for(log.sources, pool, **given))
