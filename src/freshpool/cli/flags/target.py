"""The flags that state a target."""

from typing import Annotated, Any

from typer import Option

from ...scenario.scenario import Scenario
from ...support.errors import InvalidInput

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
