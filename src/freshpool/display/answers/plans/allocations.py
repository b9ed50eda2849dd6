"""A split of the total rate, as a table and a chart."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ....model.units import Units, number
from ....planning.allocation.allocate import Allocation
from ....planning.outcomes import plans_of
from ....planning.refusals import under
from ....planning.targets import estimate_phrase
from ....support.table import MOST_ROWS
from ...answer import Answer
from ...chart import Chart, Line, with_unit
from ..ages import source_label
from .answer import outcome_row, plans_answer
from .estimates import Figure, figure_of, figure_rows

_GOALS = {
    "mean": "weighted mean {age}",
    "violation": "weighted violation probability",
    "worst": "worst weighted mean {age}",
    "worst_violation": "worst weighted violation probability",
}
_FIELDS = ("objective", "rates", "shares", "means", "violations", "starved", "is_global")
_INTERVALS = ("objective_interval", "mean_intervals", "violation_intervals")
_MOST_NAMED = 12


def _mean(name: str, plan: Allocation) -> Figure:
    return figure_of(plan.means[name], (plan.mean_intervals or {}).get(name))


def _violation(name: str, plan: Allocation) -> Figure:
    return figure_of(plan.violations[name], (plan.violation_intervals or {}).get(name))


def _mean_line(plan: Allocation, means: Sequence[float], size: float, marked: bool) -> Line:
    line = Line(plan.pool.policy, np.arange(len(means)), np.divide(means, size), marked)
    if plan.mean_intervals is None:
        return line
    ends = np.divide(list(plan.mean_intervals.values()), size)
    ends[np.isnan(means)] = np.nan
    return line._replace(label=f"{line.label}, estimated", intervals=ends)


def allocation_charts(plans: Sequence[Allocation], units: Units) -> list[Chart]:
    names = plans[0].pool.sources
    places, few = np.arange(len(names)), len(names) <= _MOST_NAMED
    means = [
        [
            np.nan if name in plan.starved or mean == np.inf else mean
            for name, mean in plan.means.items()
        ]
        for plan in plans
    ]
    size, unit = units.time_scale(float(np.nanmax(means)))
    shares = [Line(plan.pool.policy, places, list(plan.shares.values()), few) for plan in plans]
    ages = [_mean_line(plan, y, size, few) for plan, y in zip(plans, means, strict=True)]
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
            mean = (plan.mean_intervals or {}).get(name, (None, None))
            violation = (plan.violation_intervals or {}).get(name, (None, None))
            yield {
                "policy": plan.pool.policy,
                "source": name,
                "rate": plan.rates[name],
                "share": plan.shares[name],
                "mean": plan.means[name],
                "violation": plan.violations.get(name),
                "method": plan.method,
                "mean_low": mean[0],
                "mean_high": mean[1],
                "violation_low": violation[0],
                "violation_high": violation[1],
            }


def allocation_answer(
    outcomes: Mapping[str, Allocation | Exception], objective: str, peak: bool, units: Units
) -> Answer:
    plans = plans_of(outcomes)
    best, age = min(plans, key=lambda plan: plan.objective), "peak age" if peak else "age"
    goal = _GOALS[objective].format(age=age)
    write: Any = number if "violation" in objective else units.time

    rows = [
        ["Least"],
        *figure_rows(
            goal, outcomes, lambda plan: figure_of(plan.objective, plan.objective_interval), write
        ),
        *figure_rows("aligned", outcomes, lambda plan: plan.aligned, write),
    ]
    shown = best.pool.sources[: MOST_ROWS // 4]
    for name in shown:
        rows += [
            [source_label(name)],
            outcome_row("share", outcomes, "{:.5f}".format, "shares", name),
            outcome_row("rate", outcomes, units.rate, "rates", name),
            *figure_rows(f"mean {age}", outcomes, partial(_mean, name), units.time),
        ]
        if name in best.violations:
            rows += figure_rows("violation", outcomes, partial(_violation, name))
    least = write(best.objective)
    if best.objective_interval:
        least = estimate_phrase((best.objective, *best.objective_interval), write)
    headline = f"The least {goal} is {least}{under(best.pool) and ','}{under(best.pool)}."
    answer = plans_answer(headline, outcomes, best.pool, rows, (*_FIELDS, *_INTERVALS), units)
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
    is_timed = best.pool.arrival_kind == "periodic" and best.pool.offsets != "random"
    if is_timed and best.method != "exact" and len(set(best.pool.rates)) > 1:
        answer.notes.append(
            "Offsets last only while the rates keep their exact ratios: take those from --json."
        )
    answer.warnings += (
        f"{source_label(name)} is best left out; it keeps a token rate."
        for name in best.starved[:MOST_ROWS]
    )
    return answer
