"""`freshpool size`."""

from functools import partial

from ...display.answers.plans.answer import servers_answer
from ...planning.outcomes import plans_of
from ...planning.servers import min_servers
from ...planning.targets import Targets
from ..flags.approximation import Approximation
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.preset import describe_preset
from ..flags.run import MethodFlags
from ..flags.target import Epsilons, Peak, target_of

EXAMPLE = "freshpool size --rate 100Hz --service-time 80ms --deadline 200ms --epsilon 0.01%"


def size(
    flags: PoolFlags,
    approximation: Approximation,
    method: MethodFlags,
    output: Output,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    peak: Peak = False,
) -> None:
    """Find the fewest servers that meet a target."""
    scenario = flags.read(deadline=deadline, epsilon=epsilon)
    target = target_of(scenario)
    pools = approximation.of_pools(scenario.pools, resized=True)
    outcomes = approximation.planned(
        pools,
        partial(
            min_servers, **target, peak=peak, **method.options(is_fitted=bool(approximation.fits))
        ),
        sized=Targets.read(scenario.pool, **target, peak=peak),
    )
    for plan in plans_of(outcomes):
        approximation.check_size(plan)
    answer = servers_answer(outcomes, scenario.units)
    describe_preset(answer, scenario.preset, varied=["servers"])
    output.emit(approximation.declared(answer, scenario.units), scenario.units)
