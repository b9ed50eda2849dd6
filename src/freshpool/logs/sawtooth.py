"""From deliveries in any order to each source's fresh ones.

A delivery is fresh unless another was generated no earlier and delivered no later. The fresh ones
form a staircase, rising in both times. Logs are nearly in order, so it is built by insertion.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats, Integers
from ..model.compiled import allocation_free, compiled

_STEPS_A_ROW = 12


class Staircase(NamedTuple):
    """One source's fresh deliveries, in ticks, and how many others it had."""

    generated: Floats
    delivered: Floats
    obsolete: int
    undelivered: int


def staircases(
    source: Integers, generated: Floats, delivered: Floats, count: int
) -> Iterator[Staircase]:
    starts, lost = _counts(source, delivered, count)
    sent, done = np.empty(starts[-1]), np.empty(starts[-1])
    _gather(source, generated, delivered, starts[:-1].copy(), sent, done)
    for n in range(count):
        own_sent, own_done = sent[starts[n] : starts[n + 1]], done[starts[n] : starts[n + 1]]
        deliveries = len(own_sent)
        fresh, taken = _climb(own_sent, own_done, _STEPS_A_ROW * deliveries + 1000)
        if taken < deliveries:
            left = np.r_[:fresh, taken:deliveries]
            order = left[own_sent[left].argsort()]
            own_sent, own_done = own_sent[order], own_done[order]
            fresh = _climb(own_sent, own_done, 2**62)[0]
        yield Staircase(own_sent[:fresh], own_done[:fresh], deliveries - fresh, int(lost[n]))


@compiled
def _counts(source: Integers, delivered: Floats, count: int) -> tuple[Integers, Integers]:
    starts, lost = np.zeros(count + 1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for n in range(len(source)):
        if np.isnan(delivered[n]):
            lost[source[n]] += 1
        else:
            starts[source[n] + 1] += 1
    for n in range(count):
        starts[n + 1] += starts[n]
    return starts, lost


@allocation_free
def _gather(
    source: Integers,
    generated: Floats,
    delivered: Floats,
    place: Integers,
    sent: Floats,
    done: Floats,
) -> None:
    for n in range(len(source)):
        if not np.isnan(delivered[n]):
            sent[place[source[n]]], done[place[source[n]]] = generated[n], delivered[n]
            place[source[n]] += 1


@allocation_free
def _climb(sent: Floats, done: Floats, patience: int) -> tuple[int, int]:
    """Builds the staircase at the front, in place. Returns its size, and the rows taken in."""
    size = 0
    for n in range(len(sent)):
        if patience < 0:
            return size, n
        stamp, time, later = sent[n], done[n], size
        while later and sent[later - 1] >= stamp:
            later -= 1
        patience -= size - later
        if later < size and done[later] <= time:
            continue
        place = later
        while place and done[place - 1] >= time:
            place -= 1
        if later < size and sent[later] == stamp:
            later += 1
        # The steps from `later` on move up or down to follow the new one.
        shift = place + 1 - later
        for k in range(size - later if shift else 0):
            old = size - 1 - k if shift > 0 else later + k
            sent[old + shift], done[old + shift] = sent[old], done[old]
        sent[place], done[place] = stamp, time
        size += shift
    return size, len(sent)
