"""One attempt at a plan for each policy."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from ..model.pool import Pool
from ..support.errors import Infeasible, NotSolvable

Plan = TypeVar("Plan")


def plans_of(outcomes: Mapping[str, Plan | Exception]) -> list[Plan]:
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
