"""A sparse chain in block-triangular order: mass circles in a block, then moves to a later one."""

from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ...support.compiling import compiled


class Blocks(NamedTuple):
    first: Integers  # State k jumps to target[n] at rate[n], for first[k] ≤ n < first[k + 1].
    target: Integers
    rate: Floats
    leaving: Floats  # the whole rate out of each state
    escaping: Floats  # the part of that which leaves its block, or ends the chain
    bounds: Integers  # Block b has the states bounds[b] ≤ k < bounds[b + 1].
    reach: Integers  # the longest jump within each block


def in_blocks(rates: Any, ending: Floats) -> tuple[Blocks, Integers]:
    """The blocks, and the old number of each state."""
    from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

    count, label = connected_components(rates, connection="strong")
    narrow = np.arange(len(label))
    if count < len(label):
        inner = rates.copy()
        inner.data[np.repeat(label, np.diff(rates.indptr)) != label[rates.indices]] = 0
        inner.eliminate_zeros()
        narrow = reverse_cuthill_mckee(inner)[::-1]
        del inner
    by_label = narrow[np.argsort(label[narrow], kind="stable")].astype(np.int64)
    first, target = rates.indptr.astype(np.int64), rates.indices.astype(np.int32, copy=False)
    order, bounds = _sorted(first, target, label, by_label, count)
    return Blocks(*_renumbered(first, target, rates.data, ending, order, bounds)), order


@compiled
def _sorted(
    first: Integers, target: Integers, label: Integers, by_label: Integers, count: int
) -> tuple[Integers, Integers]:
    """Kahn's algorithm: a block is listed once all that feed it are."""
    starts, feeders = np.zeros(count + 1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for k in range(len(label)):
        starts[label[k] + 1] += 1
        for n in range(first[k], first[k + 1]):
            feeders[label[target[n]]] += label[target[n]] != label[k]
    ready, listed = np.empty(count, dtype=np.int64), 0
    for block in range(count):
        starts[block + 1] += starts[block]
        if feeders[block] == 0:
            ready[listed] = block
            listed += 1
    order, bounds, placed = np.empty_like(by_label), np.zeros_like(starts), 0
    for position in range(count):
        block = ready[position]
        for k in by_label[starts[block] : starts[block + 1]]:
            order[placed] = k
            placed += 1
            for n in range(first[k], first[k + 1]):
                fed = label[target[n]]
                feeders[fed] -= fed != block
                if fed != block and feeders[fed] == 0:
                    ready[listed] = fed
                    listed += 1
        bounds[position + 1] = placed
    return order, bounds


@compiled
def _renumbered(
    first: Integers,
    target: Integers,
    rate: Floats,
    ending: Floats,
    order: Integers,
    bounds: Integers,
) -> tuple[Integers, Integers, Floats, Floats, Floats, Integers, Integers]:
    place = np.empty_like(order)
    for k in range(len(order)):
        place[order[k]] = k
    new_first, new_target, new_rate = (
        np.zeros_like(first),
        np.empty_like(target),
        np.empty_like(rate),
    )
    leaving, escaping = np.empty_like(ending), np.empty_like(ending)
    reach, written = np.zeros(len(bounds) - 1, dtype=np.int64), 0
    for block in range(len(reach)):
        for k in range(bounds[block], bounds[block + 1]):
            leaving[k] = escaping[k] = ending[order[k]]
            for n in range(first[order[k]], first[order[k] + 1]):
                to = place[target[n]]
                new_target[written], new_rate[written] = to, rate[n]
                written += 1
                leaving[k] += rate[n]
                if to >= bounds[block + 1]:
                    escaping[k] += rate[n]
                else:
                    reach[block] = max(reach[block], abs(to - k))
            new_first[k + 1] = written
    return new_first, new_target, new_rate, leaving, escaping, bounds, reach
