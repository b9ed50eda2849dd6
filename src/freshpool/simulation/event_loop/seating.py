"""Giving and taking away seats, and whom an arrival at a full pool preempts."""

from ...support.compiling import step
from .state import NOBODY, Rules, State
from .structures import (
    ring_append,
    ring_oldest,
    ring_remove,
    tree_add,
    tree_count,
    tree_last,
    tree_leaf,
)


@step
def needs_more_room(rules: Rules, state: State, source: int) -> bool:
    """Whether `state` must grow before an update of `source` can be seated."""
    if state.counters[0]["seated"] == len(state.seats) < rules.seats:
        return True
    return rules.lists_members and tree_count(state.held, source) == state.members.shape[1]


@step
def take_seat(rules: Rules, state: State, source: int) -> int:
    counters = state.counters[0]
    seat = state.free[counters["seated"]]
    counters["seated"] += 1
    state.seats[seat]["source"] = source
    if rules.orders_by_source:
        ring_append(state.by_source, source, len(state.monitors) + seat)
    if rules.orders_overall:
        ring_append(state.overall, 0, 1 + seat)
    if rules.lists_members:
        state.seats[seat]["place"] = place = tree_count(state.held, source)
        state.members[source, place] = seat
    _count_held(rules, state, source, +1)
    return seat


@step
def vacate(rules: Rules, state: State, seat: int) -> None:
    counters, source = state.counters[0], state.seats[seat]["source"]
    if rules.orders_by_source:
        ring_remove(state.by_source, len(state.monitors) + seat)
    if rules.orders_overall:
        ring_remove(state.overall, 1 + seat)
    if rules.lists_members:
        last = state.members[source, tree_count(state.held, source) - 1]
        state.seats[last]["place"] = place = state.seats[seat]["place"]
        state.members[source, place] = last
    _count_held(rules, state, source, -1)
    counters["seated"] -= 1
    state.free[counters["seated"]] = seat


@step
def _count_held(rules: Rules, state: State, source: int, change: int) -> None:
    if rules.by_priority:
        tree_add(state.held, source, change)
    elif rules.orders_by_source or rules.lists_members:
        state.held[tree_leaf(state.held, source)] += change  # Only priorities read the sums.


@step
def stalest_of(state: State, source: int) -> int:
    return ring_oldest(state.by_source, source) - len(state.monitors)


@step
def victim_of(rules: Rules, state: State, source: int, pick: float) -> int:
    """The seat that an arrival of `source` at a full pool takes over, or NOBODY."""
    if rules.any_source:
        return ring_oldest(state.overall, 0) - 1 if rules.stalest else int(pick * rules.servers)
    owner = tree_last(state.held) if rules.by_priority else source
    candidates = tree_count(state.held, owner)
    if owner < source or candidates == 0:
        return NOBODY
    if rules.stalest:
        return stalest_of(state, owner)
    return state.members[owner, int(pick * candidates)] if rules.at_random else NOBODY
