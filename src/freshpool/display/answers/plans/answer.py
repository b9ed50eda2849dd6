"""The answers for plans of servers and of rates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from ....model.pool import Pool
from ....model.units import Units, counted, number
from ....planning.outcomes import plans_of
from ....planning.rate_grid import rounded_rate
from ....planning.rates import RatePlan
from ....planning.refusals import under
from ....planning.servers import ServerPlan
from ....planning.targets import TargetPlan
from ....support.errors import Infeasible
from ....support.table import MOST_ROWS, Table
from ...answer import Answer
from ..ages import source_label
from ..pools import policy_notes, pool_data, pool_sentence
from .charts import chance_of, rates_chart, servers_chart
from .estimates import estimate_notes, figure_of, figure_rows

# Each policy's plan, or why it has none.
Outcomes = Mapping[str, Any]
_FIELDS = ("violation", "violations", "violation_interval", "violation_intervals")


def _headline(need: str, plan: TargetPlan, units: Units) -> str:
    distinct, target = set(plan._targets.by_source.values()), "every target"
    if len(distinct) == 1:
        target = f"{chance_of(plan._targets, None, units)} ≤ {number(distinct.pop().epsilon)}"
    how = "" if plan.method == "exact" else ", by simulation"
    if plan.aligned:
        how += " and on average over offsets"
    return f"It takes {need}{under(plan.pool)} to meet {target}{how}."


def _violation_rows(outcomes: Outcomes, plan: TargetPlan, units: Units) -> Iterator[list[str]]:
    def figure(name: str, each: TargetPlan) -> Sequence[float]:
        return figure_of(each.violations[name], each._figure(name)[1:3])

    indices, plans = list(plan._targets.by_source), plans_of(outcomes)
    distinct = {
        (plan._targets.by_source[n], *(each._figure(plan.pool.sources[n]) for each in plans))
        for n in indices
    }
    are_alike = len(distinct) == 1 < len(indices) == len(plan.pool.sources)
    is_shared = are_alike and any(each.method != "exact" for each in plans)
    for index in indices[: 1 if is_shared else MOST_ROWS]:
        name = plan.pool.sources[index]
        whose = f"{source_label(name)}: " if len(plan.pool.sources) > 1 else ""
        label = ("each: " if is_shared else whose) + chance_of(plan._targets, index, units)
        yield from figure_rows(label, outcomes, partial(figure, name))
    yield from figure_rows(
        "aligned, the worst source",
        outcomes,
        lambda each: each.aligned and figure_of(each.aligned.value, each.aligned[1:3]),
    )


def outcome_row(
    label: str,
    outcomes: Outcomes,
    write: Callable[[Any], str],
    field: str,
    source: str | None = None,
) -> list[str]:
    """One field of each policy's plan, or one source's entry in it."""

    def cell(plan: Any) -> str:
        value = getattr(plan, field)
        return write(value if source is None else value[source])

    return [
        label,
        *("–" if isinstance(each, Exception) else cell(each) for each in outcomes.values()),
    ]


def _outcome_records(outcomes: Outcomes, fields: Sequence[str]) -> list[dict[str, Any]]:
    """For JSON: each policy's plan, or why it has none."""
    return [
        {
            "policy": policy,
            "feasible": False if isinstance(each, Infeasible) else None,
            "floor": getattr(each, "floor", None),
            "floor_interval": getattr(each, "floor_interval", None),
            "reason": str(each),
        }
        if isinstance(each, Exception)
        else {"policy": policy, "feasible": True}
        | {name: getattr(each, name) for name in (*fields, "method", "seed")}
        | {"aligned": each.aligned and {"value": each.aligned[0], "interval": each.aligned[1:3]}}
        for policy, each in outcomes.items()
    ]


def failures(outcomes: Outcomes) -> list[str]:
    return [
        f"{policy}: {each}." for policy, each in outcomes.items() if isinstance(each, Exception)
    ]


def _plan_records(plans: Sequence[TargetPlan]) -> Iterator[dict[str, Any]]:
    for plan in plans:
        intervals = plan.violation_intervals
        for name, rate in zip(plan.pool.sources, plan.pool.rates, strict=True):
            where = {"policy": plan.pool.policy, "source": name, "servers": plan.pool.servers}
            low, high = intervals.get(name, (None, None))
            found = {"rate": rate, "violation": plan.violations.get(name), "method": plan.method}
            yield where | found | {"violation_low": low, "violation_high": high}


def plans_answer(
    headline: str,
    outcomes: Outcomes,
    best: Pool,
    rows: list[list[str]],
    fields: Sequence[str],
    units: Units,
) -> Answer:
    """A column for each policy. `fields` are those of a plan that go into JSON."""
    return Answer(
        headline=headline,
        tables=[Table("", ["", *(["queued"] if best.queue else outcomes)], rows)],
        data={"pool": pool_data(best), "results": _outcome_records(outcomes, fields)},
        records=lambda: _plan_records(plans_of(outcomes)),
        notes=[
            pool_sentence(best, units),
            *policy_notes([best] if best.queue else (plan.pool for plan in plans_of(outcomes))),
            *estimate_notes(outcomes),
        ],
        warnings=failures(outcomes),
    )


def servers_answer(outcomes: Mapping[str, ServerPlan | Exception], units: Units) -> Answer:
    plans = plans_of(outcomes)
    best = min(plans, key=lambda plan: (plan.servers, plan.violation))
    rows = [
        outcome_row("servers", outcomes, "{:,}".format, "servers"),
        *_violation_rows(outcomes, best, units),
        *figure_rows(
            "with one server fewer",
            outcomes,
            lambda plan: figure_of(plan.one_fewer, plan.one_fewer_interval),
        ),
    ]
    headline = _headline(counted(best.servers, "server"), best, units)
    fields = ("servers", *_FIELDS, "one_fewer", "one_fewer_interval", "fewer_may_do")
    answer = plans_answer(headline, outcomes, best.pool, rows, fields, units)
    answer.charts = lambda: [servers_chart(plans, units)]
    answer.warnings += (
        f"{plan.servers:,} servers are enough{under(plan.pool)}, but one fewer may do: the "
        "simulation could not tell whether a smaller pool meets the target."
        for plan in plans
        if plan.fewer_may_do
    )
    return answer


def rates_answer(outcomes: Mapping[str, RatePlan | Exception], units: Units) -> Answer:
    def write(rate: float) -> str:
        return units.rate(rounded_rate(rate, up=True), 5)  # As printed, it is still enough.

    plans = plans_of(outcomes)
    best = min(plans, key=lambda plan: sum(plan.pool.rates))
    several = len(best.rates) > 1
    rows = []
    for name in list(best.rates)[:MOST_ROWS]:
        whose = f"{source_label(name)}: " * several
        rows.append(outcome_row(f"{whose}rate", outcomes, write, "rates", name))
        if units.seconds and best.rates[name] < 1:
            rows.append(outcome_row("  one every", outcomes, partial(_gap, units), "rates", name))
    if any(plan.too_low for plan in plans):
        label = f"{'total ' * several}shown to be too low"
        rows.append(
            outcome_row(label, outcomes, lambda low: units.rate(low, 5) if low else "–", "too_low")
        )
    rows += _violation_rows(outcomes, best, units)
    headline = _headline(
        f"a {'total ' * several}rate of {write(sum(best.pool.rates))}", best, units
    )
    fields = ("rates", *_FIELDS, "too_low")
    answer = plans_answer(headline, outcomes, best.pool, rows, fields, units)
    answer.charts = lambda: [rates_chart(plans, units)]
    if any(plan.method != "exact" and not plan.too_low for plan in plans):
        answer.notes.append("These rates were shown to be enough; somewhat lower ones may do.")
    answer.notes.append("Rates are rounded up. A much higher rate need not meet the target.")
    return answer


def _gap(units: Units, rate: float) -> str:
    """Rounded down to four digits, as rates are rounded up."""
    size = units.time_scale(1 / rate)[0]
    step = size * 10.0 ** (math.floor(math.log10(1 / rate / size)) - 3)
    return units.time(math.floor(1 / rate / step + 1e-9) * step)
