"""A second method for small queues: every update is listed, with its source drawn on arrival.

It shares no code with the library, and only ever adds non-negative numbers.
"""

import numpy as np
from scipy import special, stats

OLD, TAGGED, FRESH = "old", "tagged", "fresh"  # Other sources' updates count as old.


def _arrive(pool, state, kind):
    serving, waiting = state
    if len(serving) < pool.servers:
        return tuple(sorted((*serving, kind))), waiting
    if len(waiting) < pool.queue:
        return serving, (*waiting, kind)
    return (serving, (*waiting, kind)[1:]) if pool.drop == "oldest" else state


def _has_tagged(state):
    return TAGGED in state[0] + state[1]


def _moves(pool, state):
    for kind, rate in ((FRESH, pool.rates[0]), (OLD, sum(pool.rates[1:]))):
        after = _arrive(pool, state, kind)
        yield "lost" if _has_tagged(state) > _has_tagged(after) else after, rate
    serving, waiting = state
    queue = waiting if pool.order == "fifo" else waiting[::-1]
    left = queue[1:] if pool.order == "fifo" else queue[1:][::-1]
    for n, kind in enumerate(serving):
        after = tuple(sorted(serving[:n] + serving[n + 1 :] + queue[:1])), left
        ended = "lost" if _has_tagged(state) else "exit"
        yield ended if kind == FRESH else after, min(1, pool.parallelism / len(serving))


def _start(pool, peak):
    state, weight, start, total = ((), ()), 1.0, {}, 0.0
    for n in range(1, int(pool.servers + pool.queue) + 2):
        first, total = _arrive(pool, state, TAGGED) if peak else state, total + weight
        if _has_tagged(first) == peak:
            start[first] = start.get(first, 0) + weight
        state = _arrive(pool, state, OLD)
        weight *= sum(pool.rates) / min(n, pool.capacity)
    return {state: weight / total for state, weight in start.items()}


def tails(pool, peak, x):
    """The first source's cdf and sf at μ = 1, and the chance of an exit."""
    start = _start(pool, peak)
    states, jumps, top = ["lost", "exit", *start], [], sum(pool.rates) + pool.capacity + 1
    for n, state in enumerate(states):
        for after, rate in _moves(pool, state) if n > 1 else ():
            if after not in states:
                states.append(after)
            jumps.append((n, states.index(after), rate / top))
    step = np.zeros((len(states), len(states)))
    for n, to, chance in jumps:
        step[n, to] += chance
    step[2:] += np.diag(1 - step.sum(axis=1))[2:]
    mass, exits = np.array([start.get(state, 0.0) for state in states]), []
    while len(exits) < 1.5 * top * max(x) or mass.sum() > 1e-150:
        mass = mass @ step
        exits.append(mass[1])
    steps, mean = np.arange(len(exits)), top * np.array(x)[:, None]
    success = sum(exits)
    below, above = stats.poisson.sf(steps, mean), special.gammaincc(steps + 1, mean)
    return below @ exits / success, above @ exits / success, success
