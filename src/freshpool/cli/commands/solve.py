"""`freshpool solve`."""

from typing import Annotated

from typer import Exit, Option

from ...display.answers.plans.answer import failures
from ...display.answers.policies import policies_answer
from ...display.answers.simulated import add_check
from ...exact.solution import solve as solve_pool
from ...model.overload import require_steady
from ...planning.outcomes import for_each_policy, plans_of
from ...planning.real_law import figure_claims
from ..flags.approximation import Approximation
from ..flags.idle_rules import warn_of_idle_rules
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags, Sources, reported
from ..flags.preset import describe_preset
from ..flags.run import RunFlags
from ..status import Status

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
    deadlines = reported(scenario.deadlines, source)
    require_steady(scenario.pool)  # before any law is fitted
    outcomes = for_each_policy(approximation.of_pools(scenario.pools), solve_pool)
    for outcome in outcomes.values():
        if isinstance(outcome, Exception) and scenario.policies_named:
            raise outcome
    solutions = plans_of(outcomes)
    answer = policies_answer(solutions, deadlines, scenario.units)
    for each in solutions:
        approximation.check(each.pool, figure_claims(each, deadlines, (False, True)))
    approximation.declared(answer, scenario.units)
    if check and answer.data["approximations"]:
        answer.notes.append("--check simulates the fitted law, so it tests only the solver.")
    answer.warnings += failures(outcomes)
    runs = run.simulate([each.pool for each in solutions], deadlines.values()) if check else []
    agreed = not check or add_check(
        answer, list(zip(solutions, runs, strict=False)), deadlines, scenario.units
    )
    describe_preset(answer, scenario.preset)
    warn_of_idle_rules(answer, scenario.pool, scenario.preset)
    output.emit(answer, scenario.units)
    if runs and runs[-1].interrupted:
        raise Exit(Status.INTERRUPTED)
    if not agreed:
        raise Exit(Status.CHECK_FAILED)
