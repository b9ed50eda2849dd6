"""Plots of tails, plans and sweeps, for a library user's own Axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..model.distributions.distribution import Distribution
from ..model.result import Result
from ..model.units import Units
from ..planning.allocation.allocate import Allocation
from ..planning.rates import RatePlan
from ..planning.servers import ServerPlan
from ..support import checks
from ..support.errors import InvalidInput
from .answers.plans.allocations import allocation_charts
from .answers.plans.charts import rates_chart, servers_chart
from .answers.sweeps import sweep_chart
from .answers.tails import DOWN_TO, tail_chart
from .rendering.drawing import draw

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes


def plot_plan(plan: ServerPlan | RatePlan | Allocation, ax: "Axes | None" = None) -> "Axes":
    """Draw the violation probability around a plan's choice, or the shares of an allocation."""
    if isinstance(plan, ServerPlan):
        return draw(servers_chart([plan], Units()), ax)
    if isinstance(plan, RatePlan):
        return draw(rates_chart([plan], Units()), ax)
    if isinstance(plan, Allocation):
        return draw(allocation_charts([plan], Units())[0], ax)
    raise InvalidInput("plan must come from min_servers, min_rate or allocate")


def plot_sweep(
    table: "pl.DataFrame", ax: "Axes | None" = None, *, x: str | None = None, y: str | None = None
) -> "Axes":
    """Draw column `y` of a sweep against column `x`, with a line for each value of the others.

    By default `x` is the first numeric axis, and `y` the violation probability or the mean age.
    """
    return draw(sweep_chart(table, Units(), x, y), ax)


def plot_tail(
    ages: Distribution | Result | Mapping[str, Distribution],
    ax: "Axes | None" = None,
    *,
    deadline: float | None = None,
    down_to: float = DOWN_TO,
) -> "Axes":
    """Draw P(age > x) on a logarithmic scale, and return the Axes.

    Args:
        ages: A distribution, a mapping from label to distribution, or a result for the age of
            each of its sources.
        ax: Where to draw; a new figure by default.
        deadline: An age to mark.
        down_to: The probability that the curves reach.
    """
    if isinstance(ages, Result):
        ages = {name if len(ages.sources) > 1 else "": ages.aoi(name) for name in ages.sources}
    laws = ages if isinstance(ages, Mapping) else {"": ages}
    if not laws or not all(isinstance(law, Distribution) for law in laws.values()):
        raise InvalidInput("ages must be a distribution, a mapping of them, or a result")
    deadlines = [] if deadline is None else [checks.positive("deadline", deadline)]
    labelled = {str(label): law for label, law in laws.items()}
    depth = checks.fraction("down_to", down_to)
    return draw(tail_chart(labelled, Units(), deadlines=deadlines, down_to=depth), ax)
