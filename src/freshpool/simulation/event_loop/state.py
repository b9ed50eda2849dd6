"""What the event loop reads and writes. An update has a numbered *seat* while it is in the pool."""

from typing import ClassVar, NamedTuple

import numpy as np

from ...support.checks import Floats, Integers

BLOCKED, PREEMPTED, OBSOLETE, USEFUL = range(4)
NOBODY = -1

# Seats and sources are unsigned, which spares every index a test for counting from the end.
SEAT = np.dtype(
    [
        ("generated", "f8"),
        ("service", "f8"),
        ("started", "f8"),  # NaN while it waits
        ("row", "i8"),  # its number among the counted updates, or NOBODY
        ("source", "u4"),
        ("place", "u4"),  # in `State.members`
    ],
    align=True,
)
MONITOR = np.dtype(
    [
        ("stamp", "f8"),  # of the source's freshest delivered update
        ("row", "i8"),  # of that update
        ("since", "f8"),  # when the present cycle began
        ("age", "f8"),  # the age then
        ("deliveries", "i8"),  # useful ones
        ("latencies", "f8"),  # their sum
    ]
)
COUNTERS = np.dtype(
    [
        ("seated", "i8"),
        ("busy", "i8"),  # The other seated updates wait.
        ("cycles", "i8"),
        ("last_started", "i8"),  # the source
        # On shared hardware, completions are timed by a clock of work that may run slow.
        ("time", "f8"),
        ("work", "f8"),
    ]
)


class Rules(NamedTuple):
    servers: int
    at_random: bool
    stalest: bool
    any_source: bool
    by_priority: bool
    discards: bool
    places: int  # in each queue
    seats: int  # servers and places together
    queue_per_source: bool
    drops_oldest: bool
    lifo: bool
    max_wait: float
    shares_hardware: bool
    parallelism: float
    slack: float  # Instants this close are one.
    # Which indexes of `State` these rules need. The others are left untouched.
    orders_by_source: bool
    orders_overall: bool
    lists_members: bool


class PlainRules(Rules):
    """The usual pool has an event loop of its own, which is quicker to compile and to run."""

    __slots__ = ()
    FIXED: ClassVar = {
        "places": 0, "discards": False, "shares_hardware": False, "any_source": False,
        "by_priority": False, "orders_overall": False,
    }  # fmt: skip

    @classmethod
    def if_they_fit(cls, rules: Rules) -> Rules:
        fit = all(getattr(rules, field) == value for field, value in cls.FIXED.items())
        return cls._make(rules) if fit else rules


class State(NamedTuple):
    counters: np.ndarray  # one record
    seats: np.ndarray
    free: Integers  # the free seats, after as many places as there are taken ones
    due: Floats  # with `winner`, a tournament tree of completion times by seat
    winner: Integers
    by_source: Integers  # for each source, a ring of its seats in order of arrival
    overall: Integers  # one ring of all seats
    members: Integers  # [source, n]: its seats in any order, to pick from at random
    held: Integers  # a sum tree of the seats that each source holds
    queues: Integers  # a ring for each source's queue; a shared queue is the first
    waiting: Integers  # a sum tree of their lengths
    monitors: np.ndarray
    fates: Integers  # [source, fate], of counted updates


class Arrivals(NamedTuple):
    """A block of updates. A source past the last one only moves the clock."""

    times: Floats
    sources: Integers
    services: Floats
    picks: Floats  # uniform numbers, for preemption at random


class Cycles(NamedTuple):
    """Rises of the age between useful deliveries: each starts at `low` and lasts for `length`."""

    source: Integers
    low: Floats
    length: Floats


class Ledger(NamedTuple):
    """What became of each counted update from row `first` on. Empty when nobody wants it."""

    first: int
    fate: Integers
    started: Floats
    delivered: Floats

    @classmethod
    def of(cls, rows: int) -> "Ledger":
        return cls(0, np.zeros(rows, dtype=np.int8), np.full(rows, np.nan), np.full(rows, np.nan))


class Output(NamedTuple):
    cycles: Cycles
    ledger: Ledger
    origin: float  # the ledger's time at which the block's clock reads 0
