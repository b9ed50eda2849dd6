"""The answers for plans of servers and of rates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ...model.units import Units, counted, number
from ...planning.rates import RatePlan
from ...planning.servers import ServerPlan
from ...planning.targets import TargetPlan, Targets
from ...support.errors import Infeasible
from ...support.table import MOST_ROWS, Table
from ..answer import Answer
from .ages import source_label
from .plan_charts import chance_of, rates_chart, servers_chart
from .pools import POLICY_KEY, pool_data, pool_sentence


def _target_text(targets: Targets, units: Units) -> str:
    distinct = set(targets.by_source.values())
    return (
        f"{chance_of(targets, None, units)} ≤ {number(distinct.pop().epsilon)}"
        if len(distinct) == 1
        else "every target"
    )


def _violation_rows(outcomes: Sequence[Any], plan: TargetPlan, units: Units) -> Iterator[list[str]]:
    for index in list(plan._targets.by_source)[:MOST_ROWS]:
        name = plan.pool.sources[index]
        whose = f"{source_label(name)}: " if len(plan.pool.sources) > 1 else ""
        cells = [
            number(each.violations[name]) if isinstance(each, TargetPlan) else "–"
            for each in outcomes
        ]
        yield [whose + chance_of(plan._targets, index, units), *cells]


def cell(outcome: Any, write: Callable[[Any], str]) -> str:
    return "–" if isinstance(outcome, Exception) else write(outcome)


def outcome_records(outcomes: Mapping[str, Any], fields: Sequence[str]) -> list[dict[str, Any]]:
    """For JSON: each policy's plan, or why it has none."""
    return [
        {
            "policy": policy,
            "feasible": False if isinstance(each, Infeasible) else None,
            "floor": getattr(each, "floor", None),
            "reason": str(each),
        }
        if isinstance(each, Exception)
        else {"policy": policy, "feasible": True} | {name: getattr(each, name) for name in fields}
        for policy, each in outcomes.items()
    ]


def failures(outcomes: Mapping[str, Any]) -> list[str]:
    return [
        f"{policy}: {each}." for policy, each in outcomes.items() if isinstance(each, Exception)
    ]


def _plan_rows(plans: Sequence[Any]) -> Iterator[dict[str, Any]]:
    for plan in plans:
        for name, rate in zip(plan.pool.sources, plan.pool.rates, strict=True):
            where = {"policy": plan.pool.policy, "source": name, "servers": plan.pool.servers}
            yield where | {"rate": rate, "violation": plan.violations.get(name)}


def servers_answer(outcomes: Mapping[str, ServerPlan | Exception], units: Units) -> Answer:
    plans = [each for each in outcomes.values() if isinstance(each, ServerPlan)]
    best, columns = (
        min(plans, key=lambda plan: (plan.servers, plan.violation)),
        list(outcomes.values()),
    )
    rows = [
        ["servers", *(cell(each, lambda plan: f"{plan.servers:,}") for each in columns)],
        *_violation_rows(columns, best, units),
        [
            "with one server fewer",
            *(cell(each, lambda plan: number(plan.one_fewer)) for each in columns),
        ],
    ]
    return Answer(
        headline=(
            f"It takes {counted(best.servers, 'server')} under {best.pool.policy} to meet "
            f"{_target_text(best._targets, units)}."
        ),
        tables=[Table("", ["", *outcomes], rows)],
        data={
            "pool": pool_data(best.pool),
            "results": outcome_records(
                outcomes, ("servers", "violation", "violations", "one_fewer")
            ),
        },
        charts=lambda: [servers_chart(plans, units)],
        records=lambda: _plan_rows(plans),
        notes=[pool_sentence(best.pool, units), POLICY_KEY],
        warnings=failures(outcomes),
    )


def rates_answer(outcomes: Mapping[str, RatePlan | Exception], units: Units) -> Answer:
    plans = [each for each in outcomes.values() if isinstance(each, RatePlan)]
    best, columns = min(plans, key=lambda plan: sum(plan.pool.rates)), list(outcomes.values())
    several = len(best.rates) > 1
    rows = [
        [f"{source_label(name)}: rate" if several else "rate"]
        + [
            units.rate(_rounded_up(each.rates[name]), 5) if isinstance(each, RatePlan) else "–"
            for each in columns
        ]
        for name in list(best.rates)[:MOST_ROWS]
    ]
    total = units.rate(_rounded_up(sum(best.pool.rates)), 5)
    return Answer(
        headline=(
            f"It takes a {'total ' * several}rate of {total} under {best.pool.policy} to meet "
            f"{_target_text(best._targets, units)}."
        ),
        tables=[Table("", ["", *outcomes], [*rows, *_violation_rows(columns, best, units)])],
        data={
            "pool": pool_data(best.pool),
            "results": outcome_records(outcomes, ("rates", "violation", "violations")),
        },
        charts=lambda: [rates_chart(plans, units)],
        records=lambda: _plan_rows(plans),
        notes=[
            pool_sentence(best.pool, units),
            POLICY_KEY,
            "Rates are rounded up. A much higher rate need not meet the target.",
        ],
        warnings=failures(outcomes),
    )


def _rounded_up(rate: float) -> float:
    """To five digits, so that the rate as printed still meets the target."""
    step = 10.0 ** min(math.floor(math.log10(rate)) - 4, 0 if rate < 1e7 else 300)
    return math.ceil(rate / step - 1e-9) * step
