"""Waiting for a server. Each queue holds seats in order of arrival."""

from ...support.compiling import step
from .state import NOBODY, Rules, State
from .structures import (
    ring_append,
    ring_newest,
    ring_next,
    ring_oldest,
    ring_remove,
    tree_add,
    tree_leaf,
    tree_next,
)


@step
def queue_of(rules: Rules, source: int) -> int:
    return source * rules.queue_per_source


@step
def join(rules: Rules, state: State, seat: int) -> None:
    queue = queue_of(rules, state.seats[seat]["source"])
    ring_append(state.queues, queue, len(state.monitors) + seat)
    _count(rules, state, queue, +1)


@step
def leave(rules: Rules, state: State, seat: int) -> None:
    ring_remove(state.queues, len(state.monitors) + seat)
    _count(rules, state, queue_of(rules, state.seats[seat]["source"]), -1)


@step
def _count(rules: Rules, state: State, queue: int, change: int) -> None:
    if rules.queue_per_source:
        tree_add(state.waiting, queue, change)
    else:
        state.waiting[tree_leaf(state.waiting, 0)] += change  # Only taking turns reads the sums.


@step
def longest_waiting(state: State, queue: int) -> int:
    """NOBODY if the queue is empty."""
    return max(ring_oldest(state.queues, queue) - len(state.monitors), NOBODY)


@step
def waiting_behind(state: State, seat: int) -> int:
    """NOBODY behind the newest."""
    return max(ring_next(state.queues, len(state.monitors) + seat) - len(state.monitors), NOBODY)


@step
def next_to_start(rules: Rules, state: State) -> int:
    """Somebody must be waiting."""
    queue = 0
    if rules.queue_per_source:
        queue = tree_next(state.waiting, state.counters[0]["last_started"])
    if rules.lifo:
        return ring_newest(state.queues, queue) - len(state.monitors)
    return longest_waiting(state, queue)
