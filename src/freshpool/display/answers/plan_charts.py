"""The violation probability around the choice of a plan for servers or rates."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...model.pool import Pool
from ...model.units import Units
from ...planning.rates import RatePlan
from ...planning.servers import ServerPlan
from ...planning.targets import Targets
from ...support.errors import NotSolvable
from ..chart import Chart, Line, Rule, with_unit

_SIZES_DRAWN = 16


def chance_of(targets: Targets, index: int | None, units: Units) -> str:
    age = "peak age" if targets.peak else "age"
    deadlines = {target.deadline for n, target in targets.by_source.items() if index in (n, None)}
    return f"P({age} > {units.time(deadlines.pop()) if len(deadlines) == 1 else 'deadline'})"


def _curve(
    label: str, x: Iterable[float], pool_at: Callable[[Any], Pool], targets: Targets, marked: bool
) -> Line:
    """The tightest source's violation, or with differing epsilons its ratio to its target."""
    points = []
    for each in x:
        with contextlib.suppress(NotSolvable):
            violations = targets.violations(pool_at(each))
            tightest = violations[targets.tightest(violations)]
            points.append(
                (
                    each,
                    tightest if _common_epsilon(targets) else math.exp(targets.excess(violations)),
                )
            )
    return Line(label, [point[0] for point in points], [point[1] for point in points], marked)


def _common_epsilon(targets: Targets) -> float | None:
    epsilons = {target.epsilon for target in targets.by_source.values()}
    return epsilons.pop() if len(epsilons) == 1 else None


def _target_chart(
    title: str, x_label: str, lines: Sequence[Line], targets: Targets, units: Units
) -> Chart:
    epsilon = _common_epsilon(targets)
    y_label = (
        chance_of(targets, None, units)
        if epsilon
        else "violation / epsilon, at the tightest source"
    )
    return Chart(title, x_label, y_label, lines, [Rule("target", y=epsilon or 1)], log_y=True)


def servers_chart(plans: Sequence[ServerPlan], units: Units) -> Chart:
    chosen = [plan.servers for plan in plans]
    spread = np.linspace(max(min(chosen) // 3, 1), 1.4 * max(chosen) + 2, _SIZES_DRAWN)
    sizes = sorted({*chosen, *spread.astype(int).tolist()})
    lines = [
        _curve(plan.pool.policy, sizes, _resized(plan.pool), plan._targets, True) for plan in plans
    ]
    return _target_chart(
        "Violation by pool size", "servers", lines, plans[0]._targets, units
    )._replace(whole_x=True)


def _resized(pool: Pool) -> Callable[[int], Pool]:
    return lambda servers: pool.replace(servers=servers)


def rates_chart(plans: Sequence[RatePlan], units: Units) -> Chart:
    def scaled(pool: Pool) -> Callable[[float], Pool]:
        return lambda total: pool.with_rates(np.array(pool.rates) * total / sum(pool.rates))

    chosen = [sum(plan.pool.rates) for plan in plans]
    totals = np.union1d(np.geomspace(min(chosen) / 2, 3 * max(chosen), 40), chosen)
    lines = [
        _curve(plan.pool.policy, totals, scaled(plan.pool), plan._targets, False) for plan in plans
    ]
    label = with_unit("total rate" if len(plans[0].rates) > 1 else "rate", "Hz" * units.seconds)
    return _target_chart("Violation by rate", label, lines, plans[0]._targets, units)
