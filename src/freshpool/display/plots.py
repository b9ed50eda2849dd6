"""Plots of plans and sweeps, for a library user's own Axes."""

from typing import TYPE_CHECKING

from ..model.errors import InvalidInput
from ..model.units import Units
from ..planning.allocation import Allocation
from ..planning.rates import RatePlan
from ..planning.servers import ServerPlan
from .allocations import allocation_charts
from .drawing import draw
from .plan_charts import rates_chart, servers_chart
from .sweeps import sweep_chart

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
