"""`freshpool solve`."""

from ..display.policies import policies_answer
from ..exact.solution import solve as solve_pool
from .output import Output
from .pool_flags import Deadlines, PoolFlags, Sources

EXAMPLE = "freshpool solve --servers 8 --rate camera=30Hz --service-time 120ms --deadline 200ms"


def solve(
    flags: PoolFlags, output: Output, deadline: Deadlines = None, source: Sources = None
) -> None:
    """Compute the exact distribution of the age."""
    setup = flags.read()
    deadlines = setup.deadlines(deadline, source)
    solutions = [solve_pool(pool) for pool in setup.pools]
    output.emit(policies_answer(solutions, deadlines, setup.units), setup.units)
