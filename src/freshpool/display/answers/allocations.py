"""A split of the total rate, as a table and a chart."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...model.units import Units, number
from ...planning.allocation.allocate import Allocation
from ...planning.outcomes import plans_of
from ...support.table import MOST_ROWS
from ..answer import Answer
from ..chart import Chart, Line, with_unit
from .ages import source_label
from .plans import outcome_row, plans_answer

_GOALS = {
    "mean": "weighted mean {age}",
    "violation": "weighted violation probability",
    "worst": "worst weighted mean {age}",
    "worst_violation": "worst weighted violation probability",
}
_FIELDS = ("objective", "rates", "shares", "means", "violations", "starved", "is_global")
_MOST_NAMED = 12


def allocation_charts(plans: Sequence[Allocation], units: Units) -> list[Chart]:
    names = plans[0].pool.sources
    places, few = np.arange(len(names)), len(names) <= _MOST_NAMED
    means = [
        [np.nan if name in plan.starved else plan.means[name] for name in names] for plan in plans
    ]
    size, unit = units.time_scale(float(np.nanmax(means)))
    shares = [Line(plan.pool.policy, places, list(plan.shares.values()), few) for plan in plans]
    ages = [
        Line(plan.pool.policy, places, np.divide(y, size), few)
        for plan, y in zip(plans, means, strict=True)
    ]
    labels = names if few else ()
    return [
        Chart("Share of the total rate", "source", "share", shares, x_names=labels),
        Chart(
            "Mean age at that share", "source", with_unit("mean age", unit), ages, x_names=labels
        ),
    ]


def _records(plans: Sequence[Allocation]) -> Iterator[dict[str, Any]]:
    for plan in plans:
        for name in plan.pool.sources:
            yield {
                "policy": plan.pool.policy,
                "source": name,
                "rate": plan.rates[name],
                "share": plan.shares[name],
                "mean": plan.means[name],
                "violation": plan.violations.get(name),
            }


def allocation_answer(
    outcomes: Mapping[str, Allocation | Exception], objective: str, peak: bool, units: Units
) -> Answer:
    plans = plans_of(outcomes)
    best, age = min(plans, key=lambda plan: plan.objective), "peak age" if peak else "age"
    goal = _GOALS[objective].format(age=age)
    write: Any = number if "violation" in objective else units.time

    rows = [["Least"], outcome_row(goal, outcomes, write, "objective")]
    shown = best.pool.sources[: MOST_ROWS // 4]
    for name in shown:
        rows += [
            [source_label(name)],
            outcome_row("share", outcomes, "{:.5f}".format, "shares", name),
            outcome_row("rate", outcomes, units.rate, "rates", name),
            outcome_row(f"mean {age}", outcomes, units.time, "means", name),
        ]
        if name in best.violations:
            rows.append(outcome_row("violation", outcomes, number, "violations", name))
    headline = f"The least {goal} is {write(best.objective)}, under {best.pool.policy}."
    answer = plans_answer(headline, outcomes, best.pool, rows, _FIELDS, units)
    answer.charts, answer.records = lambda: allocation_charts(plans, units), lambda: _records(plans)
    if len(shown) < len(best.pool.sources):
        answer.notes.append(
            f"The first {len(shown)} sources are shown; --csv and --json have them all."
        )
    if not all(plan.is_global for plan in plans):
        answer.notes.append(
            "The costs here need not be convex: this is the best split that a search from many "
            "starts found."
        )
    answer.warnings += (
        f"{source_label(name)} is best left out; it keeps a token rate."
        for name in best.starved[:MOST_ROWS]
    )
    return answer
