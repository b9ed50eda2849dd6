"""The violation probability around the choice of a plan for servers or rates."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....model.pool import Pool
from ....model.units import Units
from ....planning.judge import Judge
from ....planning.rates import RatePlan
from ....planning.servers import ServerPlan
from ....planning.targets import TargetPlan, Targets
from ....support.errors import NotSolvable
from ...chart import Chart, Line, Rule, with_unit

_SIZES_DRAWN, _ESTIMATES_DRAWN, _PRECISION = 16, 10, 0.3


def chance_of(targets: Targets, index: int | None, units: Units) -> str:
    age = "peak age" if targets.peak else "age"
    deadlines = {target.deadline for n, target in targets.by_source.items() if index in (n, None)}
    return f"P({age} > {units.time(deadlines.pop()) if len(deadlines) == 1 else 'deadline'})"


def _estimated_line(
    plan: TargetPlan,
    places: Sequence[float],
    pool_at: Callable[[Pool, Any], Pool],
    epsilon: float | None,
) -> Line:
    """What the search saw, so that the chart agrees with the table, and a few more places."""
    targets = plan._targets
    seen = {x: each for x, each in (plan._tried or {}).items() if places[0] <= x <= places[-1]}
    judge = Judge(targets, "auto", plan.seed)
    for x in places[:: max(len(places) // _ESTIMATES_DRAWN, 1)]:
        if x not in seen:
            seen[x] = judge(pool_at(plan.pool, x), screened=True).refine(_PRECISION).figures
    rows = []
    for x, figures in sorted(seen.items()):
        index = targets.tightest({n: figure.value for n, figure in figures.items()})
        scale = 1 if epsilon else targets.by_source[index].epsilon
        rows.append([x, *np.divide(figures[index][:3], scale)])
    table, label = np.array(rows), f"{plan.pool.policy}, estimated (95 % intervals)"
    return Line(label, table[:, 0], table[:, 1], marked=True, intervals=table[:, 2:])


def _target_chart(
    plans: Sequence[TargetPlan],
    places: Sequence[float],
    pool_at: Callable[[Pool, Any], Pool],
    units: Units,
    marked: bool,
) -> Chart:
    """The tightest source's violation, or with differing epsilons its ratio to its target."""
    targets = plans[0]._targets
    epsilons = {target.epsilon for target in targets.by_source.values()}
    epsilon = epsilons.pop() if len(epsilons) == 1 else None
    lines = []
    for plan in plans:
        if plan.method != "exact":
            lines.append(_estimated_line(plan, places, pool_at, epsilon))
            continue
        points = {}
        for x in places:
            with contextlib.suppress(NotSolvable):
                violations = targets.violations(pool_at(plan.pool, x))
                tightest = violations[targets.tightest(violations)]
                points[x] = tightest if epsilon else math.exp(targets.excess(violations))
        lines.append(Line(plan.pool.policy, list(points), list(points.values()), marked))
    ratio = "violation / epsilon, at the tightest source"
    y_label = chance_of(targets, None, units) if epsilon else ratio
    return Chart("", "", y_label, lines, [Rule("target", y=epsilon or 1)], log_y=True)


def servers_chart(plans: Sequence[ServerPlan], units: Units) -> Chart:
    chosen = [plan.servers for plan in plans]
    spread = np.linspace(max(min(chosen) // 3, 1), 1.4 * max(chosen) + 2, _SIZES_DRAWN)
    sizes = sorted({*chosen, *spread.astype(int).tolist()})
    chart = _target_chart(plans, sizes, lambda pool, n: pool.replace(servers=n), units, marked=True)
    return chart._replace(title="Violation by pool size", x_label="servers", whole_x=True)


def rates_chart(plans: Sequence[RatePlan], units: Units) -> Chart:
    def scaled(pool: Pool, total: float) -> Pool:
        return pool.with_rates(np.array(pool.rates) * total / sum(pool.rates))

    chosen = [sum(plan.pool.rates) for plan in plans]
    totals = np.union1d(np.geomspace(min(chosen) / 2, 3 * max(chosen), 40), chosen)
    label = with_unit("total rate" if len(plans[0].rates) > 1 else "rate", "Hz" * units.seconds)
    chart = _target_chart(plans, totals.tolist(), scaled, units, marked=False)
    return chart._replace(title="Violation by rate", x_label=label)
