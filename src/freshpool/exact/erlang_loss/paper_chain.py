"""The absorbing chain of Akar and Ulukus, state for state and unlumped.

A state is (i, j, k, stage): i older and j fresher updates of the source, and k of other sources,
beside a tagged update that is in service in stage 1 and delivered in stage 2. With one source k
is left out. Answers do not come from here; tests hold them against this chain.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...model.policies import Victim
from ...model.pool import Pool
from ...model.scope import traits_of
from ...support.checks import Floats
from ...support.errors import NotSolvable
from .family import PAPER
from .occupancy import occupancy, split_occupancy

MOST_STATES = 1_200_000
State = tuple[int, int, int, int]


class AbsorbingChain(NamedTuple):
    """The paper's chain. The age has density β e^(Ax) h and the peak age β e^(Ax) s, normalised.

    Attributes:
        states: (i, j, stage) with one source, and (i, j, k, stage) with several.
        A: The transient matrix, as a SciPy sparse array.
        beta: The initial probabilities.
        s: The rates into the successful absorbing state.
        h: 1 on the states of stage 2.
    """

    states: list[tuple[int, ...]]
    A: Any
    beta: Floats
    s: Floats
    h: Floats

    def __repr__(self) -> str:
        return f"<AbsorbingChain: {len(self.states):,} states>"


def _transitions(
    state: State, c: int, own: float, others: float, mu: float, victim: Victim
) -> Iterator[tuple[State | str, float]]:
    """The paper's table of transition rates in the multi-source scenario, line by line."""
    i, j, k, stage = state
    if stage == 1:
        full = i + j + k == c - 1
        yield (i, j + 1, k, 1), 0 if full else own
        yield (i, j, k + 1, 1), 0 if full else others
        yield (i - 1, j, k, 1), i * mu
        yield "u", j * mu
        yield (i, j, k - 1, 1), k * mu
        yield (i, j, k, 2), mu
        if full and victim is Victim.RANDOM:
            yield (i - 1, j + 1, k, 1), i / (i + j + 1) * own
            yield "u", 1 / (i + j + 1) * own
        if full and victim is Victim.STALEST:
            yield (i - 1, j + 1, k, 1) if i > 0 else "u", own
    else:
        full = i + j + k == c
        yield (i, j + 1, k, 2), 0 if full else own
        yield (i, j, k + 1, 2), 0 if full else others
        yield (i - 1, j, k, 2), i * mu
        yield (i, j, k - 1, 2), k * mu
        yield "s", j * mu
        if full and i > 0 and victim is Victim.RANDOM:
            yield (i - 1, j + 1, k, 2), i / (i + j) * own
        if full and i > 0 and victim is Victim.STALEST:
            yield (i - 1, j + 1, k, 2), own


def _initial_weight(state: State, c: int, pi: Floats, victim: Victim) -> float:
    i, j, k, stage = state
    if j > 0 or stage == 2:
        return 0.0
    by_preempting = victim is not Victim.NOBODY and i + k == c - 1
    return pi[i, k] + (pi[i + 1, k] if by_preempting else 0.0)


def paper_chain(pool: Pool, source: int) -> AbsorbingChain:
    from scipy.sparse import coo_array

    mu = pool.service_laws[source].exponential_rate
    if mu is None or not PAPER.accepts(traits_of(pool)):
        raise NotSolvable(
            "the paper's chain needs finitely many servers, Poisson sources, one exponential "
            "service law, preempt='own', and no queue, parallelism or discarding; "
            "aoi().phase_type() may serve instead"
        )
    c, own = int(pool.servers), pool.rates[source]
    others = math.fsum(pool.rates[:source] + pool.rates[source + 1 :])
    size = math.comb(c + 2, 3) + math.comb(c + 3, 3) - 1 if others else c * c + 2 * c
    if size > MOST_STATES:
        raise NotSolvable(
            f"the paper's chain would have {size:,} states, and the limit is {MOST_STATES:,}; "
            "aoi() and peak_aoi() do not need it"
        )
    states = [
        (i, j, k, stage)
        for stage, seats in ((1, c - 1), (2, c))
        for i in range(c - 1, -1, -1)
        for j in range(seats - i + 1)
        for k in range(seats - i - j + 1 if others else 1)
    ]
    index: dict[State | str, int] = {state: n for n, state in enumerate(states)}
    entries, s = [], np.zeros(size)
    for n, state in enumerate(states):
        leaving = 0.0
        for target, rate in _transitions(state, c, own, others, mu, pool.victim):
            leaving += rate
            if target == "s":
                s[n] = rate
            elif target != "u" and rate > 0:
                entries.append((rate, n, index[target]))
        entries.append((-leaving, n, n))
    rates, rows, columns = zip(*entries, strict=True)
    pi = split_occupancy(c, own / mu, others / mu) if others else occupancy(c, own / mu)[:, None]
    beta = np.array([_initial_weight(state, c, pi, pool.victim) for state in states])
    return AbsorbingChain(
        states=[state if others else (*state[:2], state[3]) for state in states],
        A=coo_array((rates, (rows, columns)), shape=(size, size)).tocsr(),
        beta=beta / beta.sum(),
        s=s,
        h=np.array([float(stage == 2) for *_, stage in states]),
    )
