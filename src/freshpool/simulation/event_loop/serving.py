"""What happens to each update: the rules of the pool, applied to real time stamps.

Instants within `slack` of each other are one. Completions then come before arrivals, and of a
source's deliveries only the freshest counts.

An update that has waited too long is dropped when that first matters, which comes to the same.
"""

import math

from ...support.compiling import allocation_free, at_once, step
from .queueing import join, leave, longest_waiting, next_to_start, queue_of
from .seating import needs_more_room, stalest_of, take_seat, vacate, victim_of
from .shared_hardware import move_clock, next_completion
from .state import BLOCKED, NOBODY, OBSOLETE, PREEMPTED, USEFUL, Arrivals, Output, Rules, State
from .structures import EARLIEST, set_due, tree_count


@at_once
@allocation_free
def serve(rules: Rules, state: State, arrivals: Arrivals, first_row: int, output: Output) -> int:
    """Run these arrivals. Returns how many were run: fewer if `state` needs more room."""
    for n in range(len(arrivals.times)):
        now, source = arrivals.times[n], arrivals.sources[n]
        while next_completion(rules, state) <= now + rules.slack:
            seat = finish_next(rules, state, now)
            _report(rules, state, seat, output)
            if rules.discards:
                discard_older(rules, state, seat, output)
            while rules.places and can_start(rules, state):
                start_next(rules, state, output)
        if source == len(state.monitors):
            continue
        move_clock(rules, state, now)
        if needs_more_room(rules, state, source):
            return n
        row = NOBODY if first_row == NOBODY else first_row + n
        arrive(rules, state, source, arrivals.services[n], arrivals.picks[n], row, output)
    return len(arrivals.times)


@step
def arrive(
    rules: Rules, state: State, source: int, service: float, pick: float, row: int, output: Output
) -> int:
    """An update arrives now. Returns its seat if it starts at once, else NOBODY."""
    is_full = state.counters[0]["busy"] == rules.servers
    if is_full:
        if rules.places:
            is_admitted = _free_a_place(rules, state, queue_of(rules, source), output)
        else:
            is_admitted = _free_a_server(rules, state, source, pick, output)
        if not is_admitted:
            _record(state, output, source, row, BLOCKED, math.nan)
            return NOBODY
    seat = take_seat(rules, state, source)
    update = state.seats[seat]
    update["generated"], update["service"], update["row"] = state.counters[0]["time"], service, row
    if is_full and rules.places:
        update["started"] = math.nan
        join(rules, state, seat)
        return NOBODY
    _start(state, seat, output)
    return seat


@step
def _free_a_server(rules: Rules, state: State, source: int, pick: float, output: Output) -> bool:
    victim = victim_of(rules, state, source, pick)
    if victim != NOBODY:
        update = state.seats[victim]
        _record(state, output, update["source"], update["row"], PREEMPTED, math.nan)
        # Its completion time is left standing, as the arrival takes this seat and sets its own.
        state.counters[0]["busy"] -= 1
        vacate(rules, state, victim)
    return victim != NOBODY


@step
def _free_a_place(rules: Rules, state: State, queue: int, output: Output) -> bool:
    while tree_count(state.waiting, queue):
        oldest = longest_waiting(state, queue)
        is_pushed_out = rules.drops_oldest and tree_count(state.waiting, queue) == rules.places
        if not (is_pushed_out or _has_timed_out(rules, state, oldest)):
            break
        _drop(rules, state, oldest, PREEMPTED, output)
    return tree_count(state.waiting, queue) < rules.places


@step
def _has_timed_out(rules: Rules, state: State, seat: int) -> bool:
    update = state.seats[seat]
    waited = state.counters[0]["time"] - update["generated"]
    return math.isnan(update["started"]) and waited > rules.max_wait + rules.slack


@step
def can_start(rules: Rules, state: State) -> bool:
    return state.counters[0]["busy"] < min(rules.servers, state.counters[0]["seated"])


@step
def start_next(rules: Rules, state: State, output: Output) -> int:
    """Returns the seat that left the queue for a server; NOBODY if it had waited too long."""
    seat = next_to_start(rules, state)
    if _has_timed_out(rules, state, seat):
        _drop(rules, state, seat, PREEMPTED, output)
        return NOBODY
    leave(rules, state, seat)
    _start(state, seat, output)
    return seat


@step
def _start(state: State, seat: int, output: Output) -> None:
    counters, update, ledger = state.counters[0], state.seats[seat], output.ledger
    counters["busy"] += 1
    counters["last_started"], update["started"] = update["source"], counters["time"]
    set_due(state.due, state.winner, seat, counters["work"] + update["service"])
    if len(ledger.started) and update["row"] >= ledger.first:
        ledger.started[update["row"] - ledger.first] = output.origin + counters["time"]


@step
def _stop(state: State, seat: int) -> None:
    state.counters[0]["busy"] -= 1
    set_due(state.due, state.winner, seat, math.inf)


@step
def finish_next(rules: Rules, state: State, latest: float) -> int:
    """Move on to the earliest completion. Its seat can be read until the next arrival."""
    move_clock(rules, state, min(next_completion(rules, state), latest))
    seat = state.winner[EARLIEST]
    _stop(state, seat)
    vacate(rules, state, seat)
    return seat


@step
def _report(rules: Rules, state: State, seat: int, output: Output) -> None:
    update, source = state.seats[seat], state.seats[seat]["source"]
    if update["generated"] <= state.monitors[source]["stamp"]:
        _record(state, output, source, update["row"], OBSOLETE, state.counters[0]["time"])
    else:
        _deliver(rules, state, seat, output)


@step
def discard_older(rules: Rules, state: State, seat: int, output: Output) -> None:
    update, source = state.seats[seat], state.seats[seat]["source"]
    while tree_count(state.held, source):
        stalest = stalest_of(state, source)
        if state.seats[stalest]["generated"] >= update["generated"]:
            break
        fate = PREEMPTED if _has_timed_out(rules, state, stalest) else OBSOLETE
        _drop(rules, state, stalest, fate, output)


@step
def _deliver(rules: Rules, state: State, seat: int, output: Output) -> None:
    """A useful delivery ends one cycle of its source's age, and begins the next."""
    update, source = state.seats[seat], state.seats[seat]["source"]
    monitor, counters, cycles = state.monitors[source], state.counters[0], output.cycles
    now = counters["time"]
    # With no delivery counted, the cycle began at the edge of a batch and not at a delivery.
    if now - monitor["since"] <= rules.slack and monitor["deliveries"]:
        # The last delivery was at this same instant, and turns out not to be the freshest.
        now = monitor["since"]
        state.fates[source, USEFUL] -= monitor["row"] != NOBODY
        monitor["deliveries"] -= 1
        monitor["latencies"] -= monitor["age"]
        _record(state, output, source, monitor["row"], OBSOLETE, now)
    elif monitor["since"] > -math.inf:
        cycle = counters["cycles"]
        cycles.source[cycle], cycles.low[cycle] = source, monitor["age"]
        cycles.length[cycle] = now - monitor["since"]
        counters["cycles"] += 1
    _record(state, output, source, update["row"], USEFUL, now)
    # The service time as drawn keeps digits that a difference of clock readings would lose.
    served = now - update["started"] if rules.shares_hardware else update["service"]
    monitor["stamp"], monitor["row"] = update["generated"], update["row"]
    monitor["since"], monitor["age"] = now, update["started"] - update["generated"] + served
    monitor["deliveries"] += 1
    monitor["latencies"] += monitor["age"]


@step
def _drop(rules: Rules, state: State, seat: int, fate: int, output: Output) -> None:
    update = state.seats[seat]
    _record(state, output, update["source"], update["row"], fate, math.nan)
    if rules.places and math.isnan(update["started"]):
        leave(rules, state, seat)
    else:
        _stop(state, seat)
    vacate(rules, state, seat)


@step
def _record(state: State, output: Output, source: int, row: int, fate: int, time: float) -> None:
    ledger = output.ledger
    if row != NOBODY:
        state.fates[source, fate] += 1
        if len(ledger.fate) and row >= ledger.first:
            ledger.fate[row - ledger.first] = fate
            ledger.delivered[row - ledger.first] = output.origin + time
