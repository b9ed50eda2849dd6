"""What happens to each update: the rules of the pool, applied to real time stamps."""

import math
from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free
from .structures import NEWER, NOBODY, ring_append, ring_remove, set_due, tree_add, tree_last

BLOCKED, PREEMPTED, OBSOLETE, USEFUL = range(4)


class Rules(NamedTuple):
    servers: int
    at_random: bool
    stalest: bool
    any_source: bool
    by_priority: bool
    discards: bool


class State(NamedTuple):
    seats: np.ndarray
    due: Floats
    winner: Integers
    free: Integers  # from place `busy` on, the free seats
    by_source: Integers  # a ring for each source
    overall: Integers  # one ring of all
    members: Integers  # [source, n]: its seats, to pick from at random
    tree: Integers
    monitors: np.ndarray
    fates: Integers  # [source, fate], of counted updates


class Teeth(NamedTuple):
    """Rises of the age: each starts at `low` and lasts for `length`."""

    source: Integers
    low: Floats
    length: Floats


class Ledger(NamedTuple):
    """The end of each counted update from row `first` on. Empty when nobody wants it."""

    first: int
    fate: Integers
    delivered: Floats


@allocation_free
def serve(
    rules: Rules,
    state: State,
    busy: int,
    times: Floats,
    sources: Integers,
    services: Floats,
    picks: Floats,
    first_row: int,
    slack: float,
    origin: float,
    ledger: Ledger,
    room: Teeth,
    teeth: int,
) -> tuple[int, int, int]:
    """Run these arrivals. Returns how many were run, the servers busy, and the teeth in `room`.

    It stops early if `state` needs more room. A source past the last only moves the clock.
    Instants within `slack` are one: completions come first, and of a source's deliveries the
    freshest counts.
    """
    seats, due, winner, free, by_source, overall, members, tree, monitors, fates = state
    count, leaves = len(monitors), len(tree) // 2
    keeps_order = rules.discards or (rules.stalest and not rules.any_source)
    keeps_overall = rules.stalest and rules.any_source
    keeps_members = rules.at_random and not rules.any_source
    tooth_source, low, length = room
    fate_of, delivered_at = ledger.fate, ledger.delivered

    def record(source: int, row: int, fate: int, delivered: float) -> None:
        if row != NOBODY:
            fates[source, fate] += 1
            if len(fate_of) and row >= ledger.first:
                fate_of[row - ledger.first], delivered_at[row - ledger.first] = (
                    fate,
                    origin + delivered,
                )

    def vacate(seat: int, busy: int) -> int:
        source = seats[seat]["source"]
        if keeps_order:
            ring_remove(by_source, count + seat)
        if keeps_overall:
            ring_remove(overall, 1 + seat)
        if keeps_members:
            moved = members[source, tree[leaves + source] - 1]
            members[source, seats[seat]["place"]] = moved
            seats[moved]["place"] = seats[seat]["place"]
        if rules.by_priority:
            tree_add(tree, source, -1)
        elif keeps_order or keeps_members:
            tree[leaves + source] -= 1
        set_due(due, winner, seat, math.inf)
        free[busy - 1] = seat
        return busy - 1

    for n in range(len(times)):
        now, source = times[n], sources[n]
        while due[1] <= now + slack:
            time, seat = min(due[1], now), winner[1]
            update, sender = seats[seat], seats[seat]["source"]
            monitor = monitors[sender]
            busy = vacate(seat, busy)
            if update["generated"] <= monitor["stamp"]:
                record(sender, update["row"], OBSOLETE, time)
                continue
            if time - monitor["since"] <= slack:
                time = monitor["since"]
                fates[sender, USEFUL] -= monitor["row"] != NOBODY
                record(sender, monitor["row"], OBSOLETE, time)
            elif monitor["since"] > -math.inf:
                tooth_source[teeth], low[teeth] = sender, monitor["age"]
                length[teeth] = time - monitor["since"]
                teeth += 1
            record(sender, update["row"], USEFUL, time)
            monitor["stamp"], monitor["age"] = update["generated"], update["service"]
            monitor["since"], monitor["row"] = time, update["row"]
            monitor["drops"] += 1
            while rules.discards and tree[leaves + sender]:
                oldest = by_source[sender, NEWER] - count
                if seats[oldest]["generated"] >= monitor["stamp"]:
                    break
                record(sender, seats[oldest]["row"], OBSOLETE, math.nan)
                busy = vacate(oldest, busy)
        if source == count:
            continue
        if busy == len(seats) < rules.servers or (
            keeps_members and tree[leaves + source] == members.shape[1]
        ):
            return n, busy, teeth

        row = NOBODY if first_row == NOBODY else first_row + n
        if busy == rules.servers:
            victim, owner = NOBODY, tree_last(tree) if rules.by_priority else source
            if rules.any_source:
                victim = overall[0, NEWER] - 1 if rules.stalest else int(picks[n] * busy)
            elif owner >= source and tree[leaves + owner] > 0:
                if rules.stalest:
                    victim = by_source[owner, NEWER] - count
                elif rules.at_random:
                    victim = members[owner, int(picks[n] * tree[leaves + owner])]
            if victim == NOBODY:
                record(source, row, BLOCKED, math.nan)
                continue
            record(seats[victim]["source"], seats[victim]["row"], PREEMPTED, math.nan)
            busy = vacate(victim, busy)

        seat = free[busy]
        update = seats[seat]
        update["generated"], update["service"] = now, services[n]
        update["row"], update["source"] = row, source
        if keeps_order:
            ring_append(by_source, source, count + seat)
        if keeps_overall:
            ring_append(overall, 0, 1 + seat)
        if keeps_members:
            update["place"] = tree[leaves + source]
            members[source, update["place"]] = seat
        if rules.by_priority:
            tree_add(tree, source, 1)
        elif keeps_order or keeps_members:
            tree[leaves + source] += 1
        busy += 1
        set_due(due, winner, seat, now + services[n])
    return len(times), busy, teeth
