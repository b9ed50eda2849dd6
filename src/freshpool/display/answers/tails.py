"""The tail of an age distribution, on a logarithmic scale."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...model.distributions.distribution import Distribution
from ...model.units import Units
from ...support.checks import Floats
from ..chart import Chart, Line, Rule, with_unit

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
