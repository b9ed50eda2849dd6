"""`freshpool solve`."""

from typing import Annotated

from typer import Exit, Option

from ..display.policies import policies_answer
from ..display.simulated import add_check
from ..exact.solution import solve as solve_pool
from .output import Output
from .pool_flags import Deadlines, PoolFlags, Sources, reported
from .run_flags import RunFlags
from .status import Status

EXAMPLE = "freshpool solve --servers 8 --rate camera=30Hz --service-time 120ms --deadline 200ms"


def solve(
    flags: PoolFlags,
    run: RunFlags,
    output: Output,
    deadline: Deadlines = None,
    source: Sources = None,
    check: Annotated[
        bool,
        Option(
            "--check", help="Simulate too, and show whether the exact values lie in the intervals."
        ),
    ] = False,
) -> None:
    """Compute the exact distribution of the age."""
    scenario = flags.read(deadline=deadline)
    deadlines = reported(scenario._deadlines, source)
    solutions = [solve_pool(pool) for pool in scenario.pools]
    answer = policies_answer(solutions, deadlines, scenario._units)
    runs = run.simulate(scenario.pools, deadlines.values()) if check else []
    agreed = not check or add_check(
        answer, list(zip(solutions, runs, strict=False)), deadlines, scenario._units
    )
    output.emit(answer, scenario._units)
    if runs and runs[-1].interrupted:
        raise Exit(Status.INTERRUPTED)
    if not agreed:
        raise Exit(Status.CHECK_FAILED)
