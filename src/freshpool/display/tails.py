"""The tail of an age distribution, on a logarithmic scale."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.distribution import Distribution
from ..model.errors import InvalidInput
from ..model.result import Result
from ..model.units import Units
from .chart import Chart, Line, Rule, with_unit
from .drawing import draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DOWN_TO = 1e-6
_POINTS = 201


def tail_grid(
    laws: Sequence[Distribution], deadlines: Sequence[float] = (), down_to: float = DOWN_TO
) -> Floats:
    """Even ages from 0 to where every tail is down to `down_to`, and past every deadline."""
    ends = [float(law.isf(down_to)) for law in laws] + [1.1 * deadline for deadline in deadlines]
    return np.linspace(0, max(ends, default=1.0), _POINTS)


def tail_chart(
    laws: Mapping[str, Distribution],
    units: Units,
    *,
    title: str = "",
    deadlines: Sequence[float] = (),
    down_to: float = DOWN_TO,
) -> Chart:
    x = tail_grid(list(laws.values()), deadlines, down_to)
    size, unit = units.time_scale(x[-1])
    lines = [Line(label, x / size, law.sf(x)) for label, law in laws.items()]
    lowest = min(
        (np.min(line.y, where=np.greater(line.y, 0), initial=1) for line in lines), default=1
    )
    marked = [float(law.sf(deadline)) for law in laws.values() for deadline in deadlines]
    floor = max(lowest, min([down_to, *(chance / 10 for chance in marked if chance > 1e-300)]))
    rules = [Rule(f"deadline {units.time(deadline)}", x=deadline / size) for deadline in deadlines]
    return Chart(
        title, with_unit("x", unit), "P(age > x)", lines, rules, log_y=True, y_floor=floor / 2
    )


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
