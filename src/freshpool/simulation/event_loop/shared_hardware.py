"""Busy servers all work at one speed, so one clock of work times all their completions.

This is the virtual time of processor sharing. Without a limit on parallelism it is the time itself.
"""

from ...support.compiling import step
from .state import Rules, State
from .structures import EARLIEST


@step
def _slowdown(rules: Rules, state: State) -> float:
    return max(state.counters[0]["busy"] / rules.parallelism, 1.0)


@step
def next_completion(rules: Rules, state: State) -> float:
    if not rules.shares_hardware:
        return state.due[EARLIEST]
    clock = state.counters[0]
    return clock["time"] + (state.due[EARLIEST] - clock["work"]) * _slowdown(rules, state)


@step
def move_clock(rules: Rules, state: State, now: float) -> None:
    """To be called before the number of busy servers changes."""
    clock = state.counters[0]
    if rules.shares_hardware:
        clock["work"] += (now - clock["time"]) / _slowdown(rules, state)
    else:
        clock["work"] = now
    clock["time"] = now
