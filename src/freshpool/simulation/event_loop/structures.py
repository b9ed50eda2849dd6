"""The containers of the event loop, on plain arrays. Every operation is logarithmic or better."""

import numpy as np
from numba import uint64

from ...support.checks import Floats, Integers
from ...support.compiling import step

# A tournament tree holds a time for each seat, inf if there is none. Node n is the earlier of nodes
# 2n and 2n + 1, and `winner[n]` says whose time that is.
EARLIEST = 1


def tournament(times: Floats) -> tuple[Floats, Integers]:
    """The tree whose leaves are `times`, a power of two of them."""
    due, winner = [times], [np.arange(len(times), dtype=np.uint32)]
    while len(due[0]) > 1:
        better = np.arange(0, len(due[0]), 2) + (due[0][1::2] < due[0][::2])
        due, winner = [due[0][better], *due], [winner[0][better], *winner]
    return np.concatenate([due[0], *due]), np.concatenate([winner[0], *winner])


@step
def set_due(due: Floats, winner: Integers, seat: int, time: float) -> None:
    """The path has a fixed length and no branches, which makes it twice as fast as a heap's."""
    node = uint64(len(due) // 2 + seat)
    due[node] = time
    while node > EARLIEST:
        sibling, parent = node ^ uint64(1), node >> uint64(1)
        # An index, not a choice between values, which the compiler would turn into a branch.
        winner[parent] = winner[node ^ uint64(due[sibling] < time)]
        due[parent] = time = min(time, due[sibling])
        node = parent


# A ring is a circular, doubly linked list. The first nodes each head one ring; the rest are seats.
_OLDER, _NEWER = 0, 1


def empty_rings(count: int) -> Integers:
    return np.arange(count, dtype=np.uint32).repeat(2).reshape(count, 2)


@step
def ring_append(links: Integers, ring: int, node: int) -> None:
    newest = links[ring, _OLDER]
    links[node, _OLDER], links[node, _NEWER] = newest, ring
    links[newest, _NEWER] = links[ring, _OLDER] = node


@step
def ring_remove(links: Integers, node: int) -> None:
    older, newer = links[node, _OLDER], links[node, _NEWER]
    links[older, _NEWER], links[newer, _OLDER] = newer, older


@step
def ring_oldest(links: Integers, ring: int) -> int:
    return links[ring, _NEWER]


@step
def ring_newest(links: Integers, ring: int) -> int:
    return links[ring, _OLDER]


@step
def ring_next(links: Integers, node: int) -> int:
    """The next newer node, or the ring's head after its newest."""
    return links[node, _NEWER]


# A sum tree holds a count for each source in its second half. Node n adds nodes 2n and 2n + 1.
def empty_tree(sources: int) -> Integers:
    return np.zeros(2 << sources.bit_length(), dtype=np.int32)


@step
def tree_leaf(tree: Integers, source: int) -> int:
    return len(tree) // 2 + source


@step
def tree_count(tree: Integers, source: int) -> int:
    return tree[uint64(len(tree) // 2 + source)]


@step
def tree_add(tree: Integers, source: int, change: int) -> None:
    node = tree_leaf(tree, source)
    while node:
        tree[node] += change
        node //= 2


@step
def tree_last(tree: Integers) -> int:
    """The last source whose count is not zero."""
    node = 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node + 1] > 0)
    return node - len(tree) // 2


@step
def tree_next(tree: Integers, source: int) -> int:
    """The first source after this one, cyclically, whose count is not zero. There must be one."""
    node = tree_leaf(tree, source)
    while node > 1 and (node % 2 == 1 or tree[node + 1] == 0):
        node //= 2
    node += node > 1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node] == 0)
    return node - len(tree) // 2
