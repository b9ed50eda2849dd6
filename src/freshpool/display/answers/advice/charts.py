"""The present pool and the options, side by side."""

import math
import textwrap

from ....model.units import Units
from ....planning.advice.options import Advice, Option
from ...chart import Chart, Line, Rule, with_unit

_LONGEST_NAME = 36


def advice_charts(advice: Advice, units: Units) -> list[Chart]:
    """A pool with no steady age has a name, and no bar."""
    shown, goal = [advice.now, *advice.options], advice._goal
    names = [_name(position, option) for position, option in enumerate(shown)]
    finite = [option.mean_age for option in shown if option.mean_age < math.inf]
    size, unit = units.time_scale(min(finite, default=1))

    def bars(title: str, label: str, figures: list[list[float]], *rules: Rule) -> Chart:
        drawn = [[x if x < math.inf else math.nan for x in row] for row in figures]
        line = Line(
            "", range(len(shown)), [row[0] for row in drawn], intervals=[row[1:] for row in drawn]
        )
        return Chart(title, "", label, [line], rules, x_names=names)

    ages = [[age / size for age in (each.mean_age, *each.mean_age_interval)] for each in shown]
    charts = [bars("Mean age", with_unit("mean age", unit), ages)]
    if goal.deadlines:
        shares = [[each.violation or 0.0, *(each.violation_interval or ())] for each in shown]
        epsilons = set(map(goal.epsilon, goal.watched)) if goal.targets else set()
        rules = [Rule("target", y=epsilon) for epsilon in epsilons if len(epsilons) == 1]
        # Where no violation was seen, the upper end of its interval is all there is to show.
        floor = min([*epsilons, *(value or high or 1 for value, _, high in shares)]) / 5
        chart = bars("Too old", "share of the time", shares, *rules)
        charts.append(chart._replace(log_y=True, y_floor=floor))
    rates = [[each.delivery_rate or math.nan] + [math.nan] * 2 for each in shown]
    often = "a second" if units.seconds else "a unit of time"
    return [*charts, bars("Useful deliveries", often, rates)]


def _name(position: int, option: Option) -> str:
    if not position:
        return "now" if option.mean_age < math.inf else "now: no steady age"
    return textwrap.shorten(f"{position}. {option.label}", _LONGEST_NAME, placeholder="…")
