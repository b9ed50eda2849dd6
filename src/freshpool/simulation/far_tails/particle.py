"""A particle: one copy of a pool, with its sources' next arrivals, in one block of memory.

Each has a *window* as long as the deadline. The age is over the deadline when the window closes
if no *fresh* update, one that the source generated inside the window, has been delivered.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...model.laws import Exponential, Law, deterministic
from ...model.pool import Pool
from ...support.checks import Floats, Integers
from ..arrivals import NEXT_ARRIVAL, first_arrivals, same_instant
from ..event_loop.servers import Servers
from ..event_loop.state import USEFUL, Cycles, Ledger, Output, Rules, State
from .hazards import NEVER, Hazards

# Rows of updates. For the peak age, the window opens with the arrival of the *tagged* update.
FRESH, TAGGED = 0, 1
HELD_LEVELS, CROWD_LEVELS = 128, 64
_FAR_SLOWER = 4

NOTES = np.dtype(
    [
        ("opens", "f8"),  # inf while the particle has no window yet
        ("closes", "f8"),
        ("last_sent", "f8"),  # by the source
        ("preempted", "f8"),  # the hazard that preempted fresh updates came through
        ("charged", "f8"),  # the hazard that the weight already allows for
        ("gain", "f8"),  # the factor that the weight has gained in this leg
        ("events", "i8"),  # in this leg
    ]
)


class Particle(NamedTuple):
    """Views of the block."""

    notes: np.ndarray  # one record
    own: np.ndarray  # one record: the source's next arrival
    others: np.ndarray  # a heap of next arrivals; Poisson sources are merged into one
    began: Floats  # by seat, the clock of work when its service began
    state: State
    output: Output  # Its ledger follows the tagged update.


class Question(NamedTuple):
    """What all particles share."""

    source: int
    peak: bool
    laws: Hazards  # of service, then of the gaps
    law_of: Integers  # each source's law of service
    has_memory: np.ndarray  # for each law: whether a duration is kept, so that it can outlast
    gap_scales: Floats  # for each source, from the law of the gaps to its own
    is_periodic: bool
    other_rates: Floats  # cumulative, where the other sources are merged; else empty
    instant: float
    least_speed: float  # at which an update in service is sure to go on
    preempts: bool
    held_step: int  # Large pools have several counts to a level.
    crowd_step: int


def relevant_crowd(pool: Pool, deadline: float) -> float:
    """A number of updates in the pool beyond which more make no violation likelier."""
    in_service = min(pool.servers, pool.load + 12 * math.sqrt(pool.load) + 12)
    if not (pool.has_queue or pool.parallelism < pool.servers):
        return in_service
    queues = len(pool.rates) if pool.queue_per_source else 1
    backlog = 1.5 * deadline * pool.capacity / max(pool.mean_service_time, 1e-300) + 12
    return min(pool.servers + pool.queue * queues, in_service + backlog)


def slower_laws(pool: Pool, source: int) -> dict[Law, float]:
    """The laws far slower than the source's own, and the rate at which each is called on.

    One such service can cause a violation by outlasting the window, even if it is exponential.
    """
    rates: dict[Law, float] = defaultdict(float)
    for rate, law in zip(pool.rates, pool.service_laws, strict=True):
        rates[law] += rate
    least = _FAR_SLOWER * pool.service_laws[source].mean()
    return {law: rate for law, rate in rates.items() if law.mean() > least}


def question_of(pool: Pool, source: int, deadline: float, peak: bool) -> Question:
    is_poisson, rates = pool.arrival_kind == "poisson", np.array(pool.rates)
    gaps = Exponential(1.0) if is_poisson else pool.gap_law or deterministic(1.0)
    laws = [*pool.distinct_laws, gaps]
    numbers = {law: n for n, law in enumerate(pool.distinct_laws)}
    others = np.where(np.arange(len(rates)) == source, 0, rates).cumsum()
    preempts = pool.preempts and pool.servers < math.inf
    speed = pool.capacity / pool.servers if pool.parallelism < pool.servers else 1.0
    crowd, slower = relevant_crowd(pool, deadline), slower_laws(pool, source)
    is_slower = np.array([*(law in slower for law in pool.distinct_laws), False])
    return Question(
        source=source,
        peak=peak,
        laws=Hazards.of(laws),
        law_of=np.array([numbers[law] for law in pool.service_laws]),
        has_memory=np.array([not law.exponential_rate for law in laws]) | is_slower,
        gap_scales=1 / (rates * gaps.mean()),
        is_periodic=pool.arrival_kind == "periodic",
        other_rates=others if is_poisson else others[:0],
        instant=same_instant(pool),
        least_speed=0.0 if preempts else speed,
        preempts=preempts,
        held_step=math.ceil((min(crowd, pool.servers) + 1) / HELD_LEVELS),
        crowd_step=math.ceil((crowd + 1) / CROWD_LEVELS),
    )


def _unchanging(rules: Rules) -> set[str]:
    """The parts of `State` that need not be copied, as these rules never read them."""
    is_read = {
        "by_source": rules.orders_by_source,
        "overall": rules.orders_overall,
        "members": rules.lists_members,
        "held": rules.orders_by_source or rules.lists_members or rules.by_priority,
        "queues": rules.places,
        "waiting": rules.places,
    }
    return {"monitors", "fates", *(name for name in is_read if not is_read[name])}


def empty_particle(
    pool: Pool, source: int, seats: int, rng: np.random.Generator
) -> tuple[Rules, Particle, np.ndarray]:
    """The pool's rules, a particle with room for `seats` updates, and its block."""
    servers = Servers(pool, seats)
    state = servers.state._asdict()
    own, others = np.zeros((2, 1), dtype=NEXT_ARRIVAL)
    notes = np.zeros(1, dtype=NOTES)
    notes["opens"] = notes["closes"] = math.inf
    own["source"], others["time"] = source, NEVER
    if pool.arrival_kind != "poisson":
        arrivals, since_last = first_arrivals(pool, rng)
        is_own = arrivals["source"] == source
        own, others = arrivals[is_own], arrivals[~is_own] if len(arrivals) > 1 else others
        notes["last_sent"] = -since_last[source]
    ledger = np.array([USEFUL], dtype=np.int8), np.full(1, math.nan), np.full(1, math.inf)
    copied = [name for name in state if name not in _unchanging(servers.rules)]
    block, views = _packed(
        [notes, own, others, np.zeros(servers.seats), *ledger, *map(state.__getitem__, copied)]
    )
    no_cycles = Cycles(np.zeros(0, dtype=np.uint32), np.zeros(0), np.zeros(0))
    output = Output(no_cycles, Ledger(TAGGED, *views[4:7]), 0.0)
    packed_state = servers.state._replace(**dict(zip(copied, views[7:], strict=True)))
    notes, own, others, began = views[:4]
    return servers.rules, Particle(notes, own, others, began, packed_state, output), block


def _packed(arrays: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """One block of 8-byte words, and views of it that are copies of `arrays`."""
    ends = np.cumsum([math.ceil(array.nbytes / 8) for array in arrays])
    block, views = np.zeros(ends[-1], dtype=np.uint64), []
    for array, part in zip(arrays, np.split(block, ends[:-1]), strict=True):
        views.append(part.view(np.uint8)[: array.nbytes].view(array.dtype).reshape(array.shape))
        views[-1][...] = array
    return block, views
