"""What the planning commands share: their target flags, and one attempt for each policy."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from typer import Option

from ...model.pool import Pool
from ...scenario.scenario import Scenario
from ...support.errors import Infeasible, InvalidInput, NotSolvable

Plan = TypeVar("Plan")

Epsilons = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]SHARE", help="The most that P(age > deadline) may be: 1e-4 or 0.01%."),
]
Peak = Annotated[bool, Option("--peak", help="Use the peak age in place of the age.")]


def target_of(scenario: Scenario) -> dict[str, Any]:
    if scenario.deadline is None or scenario.epsilon is None:
        raise InvalidInput("there is no target: give --deadline and --epsilon")
    return {"deadline": scenario.deadline, "epsilon": epsilon_of(scenario)}


def epsilon_of(scenario: Scenario) -> Any:
    """One epsilon for all sources applies to those that have a deadline."""
    values = list((scenario.epsilon or {}).values())
    return (
        values[0]
        if len(values) == len(scenario.pool.rates) and len(set(values)) == 1
        else scenario.epsilon
    )


def plans_of(outcomes: dict[str, Plan | Exception]) -> list[Plan]:
    return [each for each in outcomes.values() if not isinstance(each, Exception)]


def for_each_policy(
    pools: Sequence[Pool], plan: Callable[[Pool], Plan]
) -> dict[str, Plan | Exception]:
    """Each policy's plan, or why it has none. If none has one, that is the command's error."""
    outcomes: dict[str, Plan | Exception] = {}
    for pool in pools:
        try:
            outcomes[pool.policy] = plan(pool)
        except (Infeasible, NotSolvable) as error:
            outcomes[pool.policy] = error
    errors = [each for each in outcomes.values() if isinstance(each, Exception)]
    if len(errors) == len(outcomes):
        raise min(errors, key=lambda error: getattr(error, "floor", -1))
    return outcomes
