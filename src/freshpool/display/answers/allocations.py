"""A split of the total rate, as a table and a chart."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...model.units import Units, number
from ...planning.allocation.allocate import Allocation
from ...support.table import MOST_ROWS, Table
from ..answer import Answer
from ..chart import Chart, Line, with_unit
from .ages import source_label
from .plans import cell, failures, outcome_records
from .pools import POLICY_KEY, pool_data, pool_sentence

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
            figures = {
                "rate": plan.rates[name],
                "share": plan.shares[name],
                "mean": plan.means[name],
            }
            yield (
                {"policy": plan.pool.policy, "source": name}
                | figures
                | {"violation": plan.violations.get(name)}
            )


def allocation_answer(
    outcomes: Mapping[str, Allocation | Exception], objective: str, peak: bool, units: Units
) -> Answer:
    plans = [each for each in outcomes.values() if isinstance(each, Allocation)]
    best, age = min(plans, key=lambda plan: plan.objective), "peak age" if peak else "age"
    goal = _GOALS[objective].format(age=age)
    write: Any = number if "violation" in objective else units.time

    def row(label: str, field: str, name: str, text: Any) -> list[str]:
        return [
            label,
            *(
                cell(each, lambda plan: text(getattr(plan, field)[name]))
                for each in outcomes.values()
            ),
        ]

    rows = [
        ["Least"],
        [goal, *(cell(each, lambda plan: write(plan.objective)) for each in outcomes.values())],
    ]
    shown = best.pool.sources[: MOST_ROWS // 4]
    for name in shown:
        rows += [[source_label(name)], row("share", "shares", name, "{:.5f}".format)]
        rows += [
            row("rate", "rates", name, units.rate),
            row(f"mean {age}", "means", name, units.time),
        ]
        if name in best.violations:
            rows.append(row("violation", "violations", name, number))
    notes = [pool_sentence(best.pool, units), POLICY_KEY]
    if len(shown) < len(best.pool.sources):
        notes.append(f"The first {len(shown)} sources are shown; --csv and --json have them all.")
    if not all(plan.is_global for plan in plans):
        notes.append(
            "The costs here need not be convex: this is the best split that a search from many "
            "starts found."
        )
    starved = [
        f"{source_label(name)} is best left out; it keeps a token rate." for name in best.starved
    ]
    return Answer(
        headline=f"The least {goal} is {write(best.objective)}, under {best.pool.policy}.",
        tables=[Table("", ["", *outcomes], rows)],
        data={"pool": pool_data(best.pool), "results": outcome_records(outcomes, _FIELDS)},
        charts=lambda: allocation_charts(plans, units),
        records=lambda: _records(plans),
        notes=notes,
        warnings=failures(outcomes) + starved[:MOST_ROWS],
    )
