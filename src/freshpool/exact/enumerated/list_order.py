"""How much of the order of an `OrderedList` the rules can see, and how many lists that leaves.

| Rules                                               | Updates in service are kept     |
|-----------------------------------------------------|---------------------------------|
| PS among all sources; discarding, shared LIFO queue | in order                        |
| any other PS or discarding                          | in order within each source     |
| all others                                          | in no order                     |

Waiting updates follow them, in order within each queue. Only under LIFO with discarding do they
stay in between: there a waiting update may be older than one in service, and go when that is done.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ...model.policies import Victim
from ...model.pool import Pool
from ...support.checks import Floats, Integers
from .entries import NO_GROUP, Entries
from .state_space import MOST_STATES, ways_to_seat

# One source's n updates split into old and fresh in over n ways, so longer lists never fit.
_LONGEST = math.isqrt(2 * MOST_STATES)


class Kept(Enum):
    ALL = auto()
    WITHIN_SOURCE = auto()
    NONE = auto()


class ListOrder:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._overtakes = pool.order == "lifo" and pool.queue > 1
        self._interleaves = self._overtakes and pool.discard_obsolete
        stalest = pool.victim is Victim.STALEST
        if (stalest and pool.preempt == "any") or (self._interleaves and not pool.queue_per_source):
            self.kept = Kept.ALL
        else:
            self.kept = Kept.WITHIN_SOURCE if stalest or pool.discard_obsolete else Kept.NONE

    def sort_keys(self, entries: Entries, rank: Integers) -> Integers:
        """By entry: a stable sort on these forgets what does not matter. Not for `Kept.ALL`."""
        keys = np.arange(len(rank)) if self.kept is Kept.NONE else rank
        after = 1 + keys.max()
        if not self._interleaves:
            keys = np.where(entries.is_waiting, after + rank * self._pool.queue_per_source, keys)
        return np.where(entries.group == NO_GROUP, 1 + keys.max(), keys)

    def count_lists(self, phases: Sequence[int]) -> float:
        """At least as many as a peak-age chain has. The source in view is the first of `phases`."""
        if max(self._pool.servers, self._pool.queue) > _LONGEST:
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            served, served_split = self._in_service(phases)
            waiting, waiting_split = self._waiting(len(phases))
            if self._overtakes and not self._interleaves:
                full = served_split[-1] * waiting_split
            else:
                # The source's updates are in one order, which splits in service or in the queue.
                full = served_split[-1] * waiting + served[-1] * (waiting_split - waiting)
            total = served_split[:-1].sum() + full * self._interleavings()
        return float(total) if total <= MOST_STATES else math.inf

    def _in_service(self, phases: Sequence[int]) -> tuple[Floats, Floats]:
        """By the number busy: the lists as they are, and split into old, tagged and fresh."""
        busy, own, kinds = np.arange(self._pool.servers + 1.0), phases[0], sum(phases)
        if self.kept is Kept.ALL:
            return kinds**busy, kinds**busy * (1 + 2 * busy * own / kinds)
        if self.kept is Kept.NONE:
            plain, split = (
                np.array([ways_to_seat(int(n), each - 1) for n in busy], dtype=float)
                for each in (kinds, kinds + own)
            )
            return plain, split + own * np.r_[0, split[:-1]]
        plain, split = own**busy, own**busy * (1 + 2 * busy)
        for count in phases[1:]:
            if split.sum() <= MOST_STATES:
                plain, split = (np.convolve(of, count**busy)[: len(busy)] for of in (plain, split))
        return plain, split

    def _waiting(self, sources: int) -> tuple[float, float]:
        """Likewise for the queues of a full pool, with whose turn it is."""
        length = np.arange(self._pool.queue + 1.0)
        if self._pool.queue and self._pool.queue_per_source:
            plain = sources * np.float64(len(length)) ** sources
            return plain, plain * len(length)
        return (sources**length).sum(), (sources**length * (1 + 2 * length / sources)).sum()

    def _interleavings(self) -> float:
        servers, places = int(self._pool.servers), int(self._pool.queue)
        if not self._interleaves:
            return 1
        if self._pool.queue_per_source:
            return np.float64(places + 1) ** servers
        return np.float64(min(ways_to_seat(servers, places), MOST_STATES))
