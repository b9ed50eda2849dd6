"""`freshpool rate`."""

from functools import partial

from ...display.answers.plans.answer import rates_answer
from ...planning.outcomes import plans_of
from ...planning.rates import min_rate
from ...planning.real_law import target_claims
from ...support.errors import InvalidInput
from ..flags.approximation import Approximation
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.preset import describe_preset
from ..flags.run import MethodFlags
from ..flags.target import Epsilons, Peak, target_of

EXAMPLE = "freshpool rate --servers 8 --service-time 80ms --deadline 200ms --epsilon 0.01%"


def rate(
    flags: PoolFlags,
    approximation: Approximation,
    method: MethodFlags,
    output: Output,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    peak: Peak = False,
) -> None:
    """Find the lowest rates that meet a target.

    A source with a target needs no --rate. One without keeps the rate that it is given.
    """
    scenario = flags.read(rates_needed=False, deadline=deadline, epsilon=epsilon)
    target = target_of(scenario)
    for name in scenario.without_rate - target["deadline"].keys():
        raise InvalidInput(f"source {name!r} has neither a rate nor a deadline: give it one")
    pools = approximation.of_pools(scenario.pools)
    outcomes = approximation.planned(
        pools,
        partial(
            min_rate, **target, peak=peak, **method.options(is_fitted=bool(approximation.fits))
        ),
    )
    for plan in plans_of(outcomes):
        approximation.check(plan.pool, target_claims(plan, tight=True))
    answer = rates_answer(outcomes, scenario.units)
    describe_preset(answer, scenario.preset)
    output.emit(approximation.declared(answer, scenario.units), scenario.units)
