"""From deliveries in any order to each source's fresh ones.

A delivery is fresh unless another was generated no earlier and delivered no later. The fresh ones
form a staircase, rising in both times. Logs are nearly in order, so it is built by insertion.
"""

from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free, compiled
from ..support.threads import mapped

_STEPS_A_ROW = 12


class Staircase(NamedTuple):
    """One source's fresh deliveries, in ticks, and how many others it had.

    Where runs were spliced, each of the `joints` is a step that stands for two fresh deliveries.
    """

    generated: Floats
    delivered: Floats
    obsolete: int
    undelivered: int
    joints: int = 0


def staircases(
    source: Integers, generated: Floats, delivered: Floats, count: int
) -> list[Staircase]:
    starts, lost = _counts(source, delivered, count)
    sent, done = np.empty(starts[-1]), np.empty(starts[-1])
    _gather(source, generated, delivered, starts[:-1].copy(), sent, done)

    def staircase(n: int) -> Staircase:
        own = slice(starts[n], starts[n + 1])
        fresh = _fresh(sent[own], done[own])
        return Staircase(*fresh, len(sent[own]) - len(fresh[0]), int(lost[n]))

    return list(mapped(staircase, range(count), 2 if len(sent) > 100_000 * count else 1))


def _fresh(sent: Floats, done: Floats) -> tuple[Floats, Floats]:
    """Works in place. If the rows prove shuffled they are ordered, at first only roughly."""
    fresh, taken = _climb(sent, done, _STEPS_A_ROW)
    for is_rough in (True, False):
        if taken < len(sent):
            # Rows that were taken in but are off the staircase are spent.
            spent = taken - fresh
            sent[spent:taken], done[spent:taken] = sent[:fresh], done[:fresh]
            sent, done = sent[spent:], done[spent:]
            order = _rough_order(sent, sent.min(), sent.max()) if is_rough else sent.argsort()
            sent[:], done[:] = sent.take(order), done.take(order)
            fresh, taken = _climb(sent, done, _STEPS_A_ROW if is_rough else len(sent))
    return sent[:fresh], done[:fresh]


@compiled
def _rough_order(times: Floats, low: float, high: float) -> Integers:
    """By equal slices of time, with a few rows in each."""
    slices = len(times) // 6 + 1
    scale, places = (slices - 1) / max(high - low, 1e-290), np.zeros(slices + 1, dtype=np.uint32)
    for time in times:
        places[int((time - low) * scale) + 1] += 1
    for n in range(slices):
        places[n + 1] += places[n]
    order = np.empty(len(times), dtype=np.int64)
    for n in range(len(times)):
        own = int((times[n] - low) * scale)
        order[places[own]] = n
        places[own] += 1
    return order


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
    """Builds the staircase at the front, in place. Returns its size, and the rows taken in.

    It stops early if rows are, on average, more than `patience` steps out of order.
    """
    size = steps = 0
    for n in range(len(sent)):
        if steps > patience * (n + 10_000):
            return size, n
        stamp, time, later = sent[n], done[n], size
        while later and sent[later - 1] >= stamp:
            later -= 1
        steps += size - later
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
