"""The records and containers of the event loop. Every operation is O(log servers) or better."""

import numpy as np
from numba import uint64

from ..support.checks import Floats, Integers
from ..support.compiling import inlined

# Seats and sources are unsigned, which spares every index a test for counting from the end.
NOBODY = -1

# An update in service. `row` is its number among the counted updates, or NOBODY.
SEAT = np.dtype(
    [("generated", "f8"), ("service", "f8"), ("row", "i8"), ("source", "u4"), ("place", "u4")],
    align=True,
)
# What the monitor knows of a source: the stamp it holds, and the age that it had at `since`.
MONITOR = np.dtype(
    [("stamp", "f8"), ("since", "f8"), ("age", "f8"), ("row", "i8"), ("drops", "i8")]
)


@inlined
def set_due(due: Floats, winner: Integers, seat: int, time: float) -> None:
    """A tournament of completion times, inf for a free seat. The earliest is at node 1.

    Its path has a fixed length and no branches, which makes it twice as fast as a heap.
    """
    node = uint64(len(due) // 2 + seat)
    due[node] = time
    while node > 1:
        rival_time = due[node ^ uint64(1)]
        # An index, not a choice between values, which the compiler would turn into a branch.
        winner[node >> uint64(1)] = winner[node ^ uint64(rival_time < time)]
        node >>= uint64(1)
        due[node] = time = min(time, rival_time)


def tournament(times: Floats) -> tuple[Floats, Integers]:
    """The tournament whose leaves are `times`, a power of two of them."""
    due, winner = [times], [np.arange(len(times), dtype=np.uint32)]
    while len(due[0]) > 1:
        better = np.arange(0, len(due[0]), 2) + (due[0][1::2] < due[0][::2])
        due, winner = [due[0][better], *due], [winner[0][better], *winner]
    return np.concatenate([due[0], *due]), np.concatenate([winner[0], *winner])


# Rings keep seats in order of arrival. Node `ring` heads a ring, and seat s is node heads + s.
OLDER, NEWER = 0, 1


@inlined
def ring_append(links: Integers, ring: int, node: int) -> None:
    newest = links[ring, OLDER]
    links[node, OLDER], links[node, NEWER] = newest, ring
    links[newest, NEWER] = links[ring, OLDER] = node


@inlined
def ring_remove(links: Integers, node: int) -> None:
    older, newer = links[node, OLDER], links[node, NEWER]
    links[older, NEWER], links[newer, OLDER] = newer, older


# A binary tree counts the updates in service by source; its second half is the leaves.
@inlined
def tree_add(tree: Integers, source: int, change: int) -> None:
    node = len(tree) // 2 + source
    while node:
        tree[node] += change
        node //= 2


@inlined
def tree_last(tree: Integers) -> int:
    """The last source that has an update in service."""
    node = 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node + 1] > 0)
    return node - len(tree) // 2
