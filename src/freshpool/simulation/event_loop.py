"""What happens to each update: the rules of the pool, applied to real time stamps.

Instants within `slack` of each other are one. Completions then come before arrivals, and of a
source's deliveries only the freshest counts.
"""

import math

from ..support.compiling import allocation_free, inlined
from .seating import needs_more_room, stalest_of, take_seat, vacate, victim_of
from .state import BLOCKED, NOBODY, OBSOLETE, PREEMPTED, USEFUL, Arrivals, Output, Rules, State
from .structures import EARLIEST, set_due, tree_count


@allocation_free
def serve(
    rules: Rules, state: State, arrivals: Arrivals, first_row: int, slack: float, output: Output
) -> int:
    """Run these arrivals. Returns how many were run: fewer if `state` needs more room."""
    for n in range(len(arrivals.times)):
        now, source = arrivals.times[n], arrivals.sources[n]
        while state.due[EARLIEST] <= now + slack:
            _complete(rules, state, min(state.due[EARLIEST], now), slack, output)
        if source == len(state.monitors):
            continue
        if needs_more_room(rules, state, source):
            return n
        _arrive(rules, state, arrivals, n, NOBODY if first_row == NOBODY else first_row + n, output)
    return len(arrivals.times)


@inlined
def _arrive(
    rules: Rules, state: State, arrivals: Arrivals, n: int, row: int, output: Output
) -> None:
    source = arrivals.sources[n]
    if state.counters[0]["busy"] == rules.servers:
        victim = victim_of(rules, state, source, arrivals.picks[n])
        if victim == NOBODY:
            _record(state, output, source, row, BLOCKED, math.nan)
            return
        _drop(rules, state, victim, PREEMPTED, output)
    seat = take_seat(rules, state, source)
    update = state.seats[seat]
    update["generated"], update["service"] = arrivals.times[n], arrivals.services[n]
    update["row"] = row
    set_due(state.due, state.winner, seat, arrivals.times[n] + arrivals.services[n])


@inlined
def _complete(rules: Rules, state: State, now: float, slack: float, output: Output) -> None:
    """The earliest completion."""
    seat = state.winner[EARLIEST]
    update, source = state.seats[seat], state.seats[seat]["source"]
    vacate(rules, state, seat)
    if update["generated"] <= state.monitors[source]["stamp"]:
        _record(state, output, source, update["row"], OBSOLETE, now)
        return
    _deliver(state, seat, now, slack, output)
    while rules.discards and tree_count(state.held, source):
        stalest = stalest_of(state, source)
        if state.seats[stalest]["generated"] >= update["generated"]:
            break
        _drop(rules, state, stalest, OBSOLETE, output)


@inlined
def _deliver(state: State, seat: int, now: float, slack: float, output: Output) -> None:
    """A useful delivery ends one cycle of its source's age, and begins the next."""
    update, source = state.seats[seat], state.seats[seat]["source"]
    monitor, counters, cycles = state.monitors[source], state.counters[0], output.cycles
    if now - monitor["since"] <= slack:
        # The last delivery was at this same instant, and turns out not to be the freshest.
        now = monitor["since"]
        state.fates[source, USEFUL] -= monitor["row"] != NOBODY
        _record(state, output, source, monitor["row"], OBSOLETE, now)
    elif monitor["since"] > -math.inf:
        cycle = counters["cycles"]
        cycles.source[cycle], cycles.low[cycle] = source, monitor["age"]
        cycles.length[cycle] = now - monitor["since"]
        counters["cycles"] += 1
    _record(state, output, source, update["row"], USEFUL, now)
    monitor["stamp"], monitor["row"] = update["generated"], update["row"]
    monitor["since"], monitor["age"] = now, update["service"]
    monitor["deliveries"] += 1


@inlined
def _drop(rules: Rules, state: State, seat: int, fate: int, output: Output) -> None:
    _record(state, output, state.seats[seat]["source"], state.seats[seat]["row"], fate, math.nan)
    vacate(rules, state, seat)


@inlined
def _record(state: State, output: Output, source: int, row: int, fate: int, time: float) -> None:
    ledger = output.ledger
    if row != NOBODY:
        state.fates[source, fate] += 1
        if len(ledger.fate) and row >= ledger.first:
            ledger.fate[row - ledger.first] = fate
            ledger.delivered[row - ledger.first] = output.origin + time
