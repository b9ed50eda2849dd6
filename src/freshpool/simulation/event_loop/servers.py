"""A pool in mid-run: the event loop's state, its growth, and its clock."""

import math

import numpy as np

from ...model.policies import Victim
from ...model.pool import Pool
from ...model.scope import (
    ANY_QUEUE,
    ANY_SERVERS,
    ANY_SERVICE,
    ANY_SOURCES,
    EITHER,
    KNOWN_POLICIES,
    KNOWN_QUEUE_RULES,
    Scope,
    traits_of,
)
from ...support import checks
from ...support.checks import Floats, Integers
from ...support.errors import NotSolvable
from ..limits import MOST_IN_SERVICE, too_many_in_service
from .serving import serve
from .state import (
    COUNTERS,
    MONITOR,
    NOBODY,
    SEAT,
    Arrivals,
    Cycles,
    Ledger,
    Output,
    PlainRules,
    Rules,
    State,
)
from .structures import empty_rings, empty_tree, tournament

SIMULATED = Scope(
    sources=ANY_SOURCES, servers=ANY_SERVERS, arrivals=("poisson", "periodic", "renewal"),
    service=ANY_SERVICE, discard_obsolete=EITHER, law_per_source=EITHER, queue=ANY_QUEUE,
    queue_per_source=EITHER, max_wait=EITHER, offsets=EITHER, parallelism=EITHER,
    **KNOWN_POLICIES, **KNOWN_QUEUE_RULES,
)  # fmt: skip
NO_LEDGER = Ledger.of(0)
# Sums of decimals that should be equal differ by a few roundings of the clock.
_SLACK = 16 * np.finfo(float).eps
_END, _UNLIMITED = 1e300, 2**62


def require_simulated(pool: Pool) -> Pool:
    if unknown := SIMULATED.objections(traits_of(pool)):
        raise NotSolvable(f"the simulator does not know this value of {checks.listed(unknown)}")
    return pool


def _rules_of(pool: Pool) -> Rules:
    at_random, stalest = pool.victim is Victim.RANDOM, pool.victim is Victim.STALEST
    any_source = pool.preempt == "any"
    queues = len(pool.rates) if pool.queue_per_source else 1
    return Rules(
        servers=int(min(pool.servers, _UNLIMITED)),
        at_random=at_random,
        stalest=stalest,
        any_source=any_source,
        by_priority=pool.preempt == "priority",
        discards=pool.discard_obsolete,
        places=int(min(pool.queue, _UNLIMITED)) * pool.has_queue,
        seats=int(min(pool.servers + pool.queue * queues, _UNLIMITED)),
        queue_per_source=pool.queue_per_source,
        drops_oldest=pool.drop == "oldest",
        lifo=pool.order == "lifo",
        max_wait=pool.max_wait,
        shares_hardware=pool.parallelism < pool.servers,
        parallelism=pool.parallelism,
        slack=0.0,
        orders_by_source=pool.discard_obsolete or (stalest and not any_source),
        orders_overall=stalest and any_source,
        lists_members=at_random and not any_source,
    )


def _lengthened(array: np.ndarray, extra: int) -> np.ndarray:
    return np.concatenate([array, np.zeros((extra, *array.shape[1:]), dtype=array.dtype)])


class Servers:
    """The clock restarts at 0 with every block of arrivals, so it never loses precision."""

    def __init__(self, pool: Pool, room: int = 16) -> None:
        self.rules = _rules_of(pool)
        self._loop_rules = PlainRules.if_they_fit(self.rules)
        count = len(pool.rates)
        self.monitors = np.zeros(count, dtype=MONITOR)
        self.monitors["stamp"] = self.monitors["since"] = -math.inf
        self.monitors["row"] = NOBODY
        self.fates = np.zeros((count, 4), dtype=np.int64)
        self.state = State(
            counters=np.zeros(1, dtype=COUNTERS),
            seats=np.zeros(0, dtype=SEAT),
            free=np.zeros(0, dtype=np.uint32),
            due=np.zeros(0),
            winner=np.zeros(0, dtype=np.uint32),
            by_source=empty_rings(count),
            overall=empty_rings(1),
            members=np.zeros((count, min(room, self.rules.seats) + 1), dtype=np.uint32),
            held=empty_tree(count),
            queues=empty_rings(count),
            waiting=empty_tree(count),
            monitors=self.monitors,
            fates=self.fates,
        )
        self._counters, self.origin, self.slack = self.state.counters[0], 0.0, 0.0
        self._add_seats(room)

    @property
    def seats(self) -> int:
        return len(self.state.seats)

    def run(self, block: Arrivals, first_row: int = NOBODY, ledger: Ledger = NO_LEDGER) -> Cycles:
        """Serve a block of arrivals, counted from `first_row` on unless that is NOBODY."""
        end, most = float(block.times[-1]), len(block.times) + self._counters["seated"]
        slack = max(self.slack, _SLACK * end if end < _END else 0.0)
        rules = self._loop_rules._replace(slack=slack)
        cycles = Cycles(np.empty(most, dtype=np.uint32), np.empty(most), np.empty(most))
        output, self._counters["cycles"] = Output(cycles, ledger, self.origin), 0
        while (done := serve(rules, self.state, block, first_row, output)) < len(block.times):
            block = Arrivals._make(column[done:] for column in block)
            first_row += done * (first_row != NOBODY)
            self._grow()
        if end < _END:
            self._restart_clock(end)
        return Cycles._make(column[: self._counters["cycles"]] for column in cycles)

    def drain(self, ledger: Ledger = NO_LEDGER) -> Cycles:
        """Let everything in the pool finish."""
        rules, seated = self.rules, self._counters["seated"]
        if seated and (rules.places or rules.shares_hardware):
            # A backlog can run the clock far past the last block, and its rounding grows with it.
            work = float(seated * np.median(self._seated()["service"]))
            self.slack = max(self.slack, _SLACK * work / min(rules.servers, rules.parallelism))
        nothing, nobody = np.zeros(1), np.array([len(self.monitors)], dtype=np.uint32)
        return self.run(Arrivals(np.array([_END]), nobody, nothing, nothing), NOBODY, ledger)

    def cut(self) -> Cycles:
        """End every cycle now, short of its peak, and start it again."""
        known = np.flatnonzero(self.monitors["since"] > -math.inf)
        cycles = Cycles(
            known.astype(np.uint32), self.monitors["age"][known], -self.monitors["since"][known]
        )
        self.monitors["age"][known] += cycles.length
        self.monitors["since"][known] = 0.0
        return cycles

    def age_the_undelivered(self) -> None:
        """A source that was never delivered is at least as old as the run."""
        never = self.monitors["since"] == -math.inf
        self.monitors["since"][never], self.monitors["age"][never] = -self.origin, 0.0

    def take_latencies(self) -> Floats:
        """For each source, the sum and the number of useful latencies since the last call."""
        taken = np.array([self.monitors["latencies"], self.monitors["deliveries"]]).T
        self.monitors["latencies"] = self.monitors["deliveries"] = 0
        return taken

    def forget(self) -> None:
        """From here on, only updates yet to come count as deliveries."""
        self.monitors["stamp"], self.monitors["since"], self.origin = 0.0, -math.inf, 0.0

    def counted_in_pool(self) -> Integers:
        """The rows of the counted updates that are in service or waiting."""
        rows = self._seated()["row"]
        return rows[rows != NOBODY]

    def _seated(self) -> np.ndarray:
        is_taken = np.ones(self.seats, dtype=bool)
        is_taken[self.state.free[self._counters["seated"] :]] = False
        return self.state.seats[is_taken]

    def _completions(self) -> Floats:
        return self.state.due[len(self.state.due) // 2 :][: self.seats]

    def _restart_clock(self, now: float) -> None:
        # What is still in service keeps the rounding of the block that it arrived in.
        self.slack = max(self.slack / 2, _SLACK * now)
        self.origin += now
        self.state.due[:] -= self._counters["work"]
        self._counters["time"] = self._counters["work"] = 0.0
        self.state.seats["started"] -= now
        self.state.seats["generated"] -= now
        self.monitors["stamp"] -= now
        self.monitors["since"] -= now

    def _grow(self) -> None:
        if self._counters["seated"] == self.seats < self.rules.seats:
            self._add_seats(self.seats)
        else:
            self.state = self.state._replace(members=np.tile(self.state.members, 2))

    def _add_seats(self, wanted: int) -> None:
        state, size = self.state, self.seats
        if size >= MOST_IN_SERVICE:
            raise too_many_in_service()
        extra = min(wanted, self.rules.seats - size, MOST_IN_SERVICE - size)
        times = np.full(1 << (size + extra - 1).bit_length(), math.inf)
        times[:size] = self._completions()
        due, winner = tournament(times)
        by_seat = ("seats", "free", "by_source", "overall", "queues")
        longer = {name: _lengthened(getattr(state, name), extra) for name in by_seat}
        self.state = state._replace(**longer)._replace(due=due, winner=winner)
        self.state.free[size:] = np.arange(size, size + extra)
