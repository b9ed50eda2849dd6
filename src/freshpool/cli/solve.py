"""`freshpool solve`."""

from typing import Annotated

from typer import Exit, Option

from ..display.plans import failures
from ..display.policies import policies_answer
from ..display.simulated import add_check
from ..exact.solution import solve as solve_pool
from .approximation import Approximation
from .output import Output
from .planning import for_each_policy
from .pool_flags import Deadlines, PoolFlags, Sources, reported
from .run_flags import RunFlags
from .status import Status

EXAMPLE = "freshpool solve --servers 8 --rate camera=30Hz --service-time 120ms --deadline 200ms"


def solve(
    flags: PoolFlags,
    run: RunFlags,
    approximation: Approximation,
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
    outcomes = for_each_policy(approximation.of_pools(scenario.pools), solve_pool)
    for outcome in outcomes.values():
        if isinstance(outcome, Exception) and scenario._policies_named:
            raise outcome
    solutions = [each for each in outcomes.values() if not isinstance(each, Exception)]
    answer = approximation.declared(policies_answer(solutions, deadlines, scenario._units))
    answer.warnings += failures(outcomes)
    runs = run.simulate([each.pool for each in solutions], deadlines.values()) if check else []
    agreed = not check or add_check(
        answer, list(zip(solutions, runs, strict=False)), deadlines, scenario._units
    )
    output.emit(answer, scenario._units)
    if runs and runs[-1].interrupted:
        raise Exit(Status.INTERRUPTED)
    if not agreed:
        raise Exit(Status.CHECK_FAILED)
