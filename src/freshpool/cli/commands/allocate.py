"""`freshpool allocate`."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

from typer import Option

from ...display.answers.plans.allocations import allocation_answer
from ...model.units import MESSAGE_UNITS
from ...planning.allocation.allocate import OBJECTIVES, Allocation
from ...planning.allocation.allocate import allocate as allocate_rates
from ...planning.outcomes import plans_of
from ...planning.real_law import Claim
from ...scenario.scenario import Scenario
from ...support import checks
from ..flags.approximation import Approximation
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.preset import describe_preset
from ..flags.run import MethodFlags
from ..flags.target import Epsilons, Peak, epsilon_of

EXAMPLE = "freshpool allocate --servers 8 --total 16 --weight camera=0.9 --weight lidar=0.1"


def allocate(
    flags: PoolFlags,
    approximation: Approximation,
    method: MethodFlags,
    output: Output,
    total: Annotated[
        str | None,
        Option(metavar="RATE", help="The rate to split; the sum of the rates by default."),
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(
            "--weight",
            "--weights",
            metavar="[NAME=]W",
            help="A source's weight. Repeatable, or a list: 0.9,0.1.",
        ),
    ] = None,
    objective: Annotated[
        str, Option(metavar="GOAL", help="mean, violation, worst or worst-violation.")
    ] = "mean",
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    min_rate: Annotated[
        list[str] | None, Option(metavar="[NAME=]RATE", help="A lower bound on a rate.")
    ] = None,
    max_rate: Annotated[
        list[str] | None, Option(metavar="[NAME=]RATE", help="An upper bound on a rate.")
    ] = None,
    peak: Peak = False,
) -> None:
    """Split a total rate among sources, for the least weighted age."""
    weights = [
        part for text in weight or [] for part in ([text] if "=" in text else text.split(","))
    ]
    scenario = flags.read(
        rates_needed=total is None,
        weight=weights,
        deadline=deadline,
        epsilon=epsilon,
        min_rate=min_rate,
        max_rate=max_rate,
    )
    pools, count = scenario.pools, len(scenario.pool.rates)
    if total is not None:
        pools = [
            pool.with_rates([scenario.quantities.rate("total", total) / count] * count)
            for pool in pools
        ]
        MESSAGE_UNITS.set(scenario.units)  # The total may be all that has a unit.
    spellings = [each.replace("_", "-") for each in OBJECTIVES]
    goal = checks.one_of("--objective", objective.replace("_", "-"), spellings).replace("-", "_")
    pools = approximation.of_pools(pools)
    plan = partial(
        allocate_rates,
        weights=scenario.weights,
        objective=goal,
        deadline=scenario.deadline,
        epsilon=epsilon_of(scenario),
        min_rates=scenario.min_rates,
        max_rates=scenario.max_rates,
        peak=peak,
        **method.options(is_fitted=bool(approximation.fits)),
    )
    outcomes = approximation.planned(pools, plan)
    for split in plans_of(outcomes):
        approximation.check(split.pool, _claims(split, scenario, peak))
    answer = allocation_answer(outcomes, goal, peak, scenario.units)
    describe_preset(answer, scenario.preset)
    output.emit(approximation.declared(answer, scenario.units), scenario.units)


def _claims(split: Allocation, scenario: Scenario, peak: bool) -> Iterator[Claim]:
    for source in split.pool.sources:
        if source in split.starved:
            continue
        yield Claim.near(source, peak, None, split.means[source])
        if scenario.deadline and source in split.violations:
            claim = Claim.near(source, peak, scenario.deadline[source], split.violations[source])
            yield claim._replace(most=min(claim.most, (scenario.epsilon or {}).get(source, 1.0)))
