"""A chain of any shape, held as a sparse matrix."""

import math
from typing import Any

import numpy as np

from ...support.checks import Flags, Floats
from ...support.compiling import allocation_free
from ...support.errors import NotSolvable
from ...support.progress import Progress
from ...support.threads import mapped
from ..chain import MASS_SCALE, TINY, Complexes, Transform, transform_threads
from . import block_solve
from .blocks import Blocks, in_blocks

_MOST_TRANSFORM_WORK = 2e10
_WORK_FOR_THREADS = 1e5
_WORK_BETWEEN_INTERRUPTS = 1e8
_HUGE = 1e290  # Leaves room to add without overflow.


def _too_stiff() -> NotSolvable:
    return NotSolvable(
        "this chain is too large for rates so far apart, or for a tail so deep; "
        "estimate it with freshpool.simulate(pool)"
    )


def _solved(blocks: Blocks, theta: complex, inflow: Floats) -> tuple[np.ndarray, float]:
    Progress("", None).advance()  # One solve can take seconds, and may no longer be wanted.
    y = inflow.astype(type(theta))
    work = block_solve.solve(blocks, theta, y)
    if work == block_solve.FAILED:
        raise _too_stiff()
    return y, work


def stationary(rates: Any) -> Floats:
    """The stationary law, from the time spent in each state between visits to the first."""
    blocks, order = in_blocks(rates[1:, 1:], rates[1:, :1].toarray().ravel())
    inflow = rates[:1, 1:].toarray().ravel()[order]
    # Under heavy load the first state may be too rare to serve as the unit.
    for unit in (1.0, 1e-280):
        times = np.full(rates.shape[0], unit)
        times[1 + order] = _solved(blocks, 0.0, inflow * unit)[0]
        if times.max() < _HUGE:
            return times / times.sum()
    raise _too_stiff()


class SparseChain:
    """`rates` has the jumps between states. `at_risk` marks those from which mass may be lost."""

    step_limit = 50_000

    def __init__(
        self, start: Floats, rates: Any, exit: Floats, loss: Floats, at_risk: Flags
    ) -> None:
        self.blocks, order = in_blocks(rates, exit + loss)
        self.start, self.exit, self.at_risk = start[order], exit[order], at_risk[order]
        self.states, self.top_rate = len(start), float(self.blocks.leaving.max())

    def walker(self, threshold: float) -> "SparseWalker":
        return SparseWalker(self, max(threshold, TINY))

    def transform(self, thetas: Complexes, depth: float) -> Transform:
        def flow(theta: complex) -> tuple[complex, float]:
            y, work = _solved(self.blocks, complex(theta), self.start)
            with np.errstate(all="ignore"):
                return (y * self.exit).sum(), work

        first, work = flow(thetas[0])
        if work * len(thetas) > _MOST_TRANSFORM_WORK or not TINY < first.real < _HUGE:
            raise _too_stiff()
        values, threads = [first], transform_threads() if work > _WORK_FOR_THREADS else 1
        with Progress("Inverting", len(thetas) - 1) as progress:
            for value, _ in mapped(flow, list(thetas[1:]), threads):
                values.append(value)
                progress.advance()
        return Transform(np.array(values), 0.0, -math.inf)

    def moments(self, order: int) -> Floats:
        y, moments = self.start, np.empty(order + 1)
        with np.errstate(all="ignore"):
            for n in range(order + 1):
                y = _solved(self.blocks, 0.0, y * max(n, 1))[0] if y.max() < 1e300 else y * math.inf
                moments[n] = y @ self.exit
        return moments

    def decay_rate(self) -> float:
        rate = block_solve.slowest_decay(self.blocks)
        if not rate > 0:
            raise _too_stiff()
        return rate

    def matrices(self) -> tuple[Floats, Any, Floats]:
        from scipy.sparse import csr_array, diags_array

        first, target, rate, leaving, *_ = self.blocks
        jumps = csr_array((rate, target, first), shape=(self.states, self.states))
        return self.start, (jumps - diags_array(leaving)).tocsr(), self.exit


class SparseWalker:
    def __init__(self, chain: SparseChain, threshold: float) -> None:
        self._chain, self._threshold = chain, threshold
        self._mass, self._spare = chain.start * MASS_SCALE, np.zeros(chain.states)
        self.dropped = 0.0

    def advance(self, steps: int) -> Floats:
        chain, exits = self._chain, np.zeros(steps)
        stretch = 2 + 2 * int(_WORK_BETWEEN_INTERRUPTS / (len(chain.blocks.rate) + 1))
        for done in range(0, steps, stretch):
            self.dropped += _walk(
                chain.blocks, chain.exit, chain.top_rate, self._threshold,
                self._mass, self._spare, exits[done : done + stretch],
            )  # fmt: skip
        if steps % 2:
            self._mass, self._spare = self._spare, self._mass
        return exits

    def remaining(self) -> tuple[float, float]:
        at_risk = self._chain.at_risk
        return float(self._mass[~at_risk].sum()), float(self._mass[at_risk].sum())


@allocation_free
def _walk(
    blocks: Blocks,
    exit: Floats,
    top_rate: float,
    threshold: float,
    old: Floats,
    new: Floats,
    exits: Floats,
) -> float:
    """`new` holds zeros, and the two change places at every step. Returns the mass dropped."""
    first, target, rate, leaving = blocks[:4]
    dropped = 0.0
    for step in range(len(exits)):
        exiting = 0.0
        for k in range(len(old)):
            mass, old[k] = old[k], 0.0
            if mass < threshold:
                dropped += mass
                continue
            mass /= top_rate
            new[k] += mass * (top_rate - leaving[k])
            exiting += mass * exit[k]
            for n in range(np.uint64(first[k]), np.uint64(first[k + 1])):
                new[np.uint32(target[n])] += mass * rate[n]
        exits[step] = exiting
        old, new = new, old
    return dropped
