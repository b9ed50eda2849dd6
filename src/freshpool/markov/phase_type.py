"""A chain's law as a plain phase-type representation, for other tools to take."""

from typing import Any, NamedTuple

import numpy as np

from ..model.laws import PhaseType
from ..support.checks import Floats
from ..support.errors import NotSolvable
from .chain import Chain

MOST_DENSE_PHASES = 6000
MOST_SPARSE_PHASES = 2_000_000


class SparsePhaseType(NamedTuple):
    alpha: Floats
    T: Any


def phase_type_of(chain: Chain, speed: float, sparse: bool) -> PhaseType | SparsePhaseType:
    """Condition the chain on exiting, by Doob's transform with the chance of an exit."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    if chain.states > (MOST_SPARSE_PHASES if sparse else MOST_DENSE_PHASES):
        raise NotSolvable(
            f"this law has {chain.states:,} phases; the limit is {MOST_DENSE_PHASES:,}, "
            f"or {MOST_SPARSE_PHASES:,} with phase_type(sparse=True)"
        )
    start, matrix, exits = chain.matrices()
    moves = matrix - diags_array(matrix.diagonal())
    can_lose = (-matrix.diagonal() > (moves.sum(axis=1) + exits) * (1 + 1e-14)).any()
    chance = spsolve(-matrix.tocsc(), exits) if can_lose else np.ones_like(exits)
    kept = np.flatnonzero(chance > 1e-300)
    chance = chance[kept]
    moves = diags_array(speed / chance) @ moves[kept][:, kept] @ diags_array(chance)
    rates = moves - diags_array(moves.sum(axis=1) + speed * exits[kept] / chance)
    alpha = start[kept] * chance / (start[kept] @ chance)
    return SparsePhaseType(alpha, rates.tocsr()) if sparse else PhaseType(alpha, rates.toarray())
