"""The paper's three figures, and its numbers beside ours."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...exact.solution import solve
from ...model.policies import POLICIES
from ...model.pool import Pool
from ...model.units import number
from ...planning import paper
from ...support.table import Table
from ..answer import Answer
from ..chart import Chart, Line, Rule


def tail_figure() -> Iterator[Chart]:
    x = np.linspace(0, 4, 200)
    for rate, servers in paper.TAIL_POOLS:
        pools = [Pool(servers=servers, arrival_rate=rate, policy=policy) for policy in POLICIES]
        lines = [Line(pool.policy, x, solve(pool).aoi().sf(x)) for pool in pools]
        yield Chart(f"λ = {rate}, c = {servers}", "x", "P(age > x)", lines, log_y=True)


def sizing_figure() -> Iterator[Chart]:
    for rate in paper.SIZED_RATES:
        sizes = range(1, 2 * rate + 3)
        lines = [
            Line(p, sizes, [paper.violation(rate, c, p) for c in sizes], True) for p in POLICIES
        ]
        rules = [
            Rule("unlimited servers", y=paper.violation(rate)),
            Rule("c = λ/μ", x=rate, label_high=True),
        ]
        yield Chart(
            f"λ = {rate}",
            "servers",
            f"P(age > {paper.DEADLINE})",
            lines,
            rules,
            log_y=True,
            whole_x=True,
        )


def allocation_figure() -> Iterator[Chart]:
    weights = [0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99]
    for budget in paper.BUDGETS:
        lines = [
            Line(p, weights, [paper.best_split(budget, p, w).shares["0"] for w in weights])
            for p in POLICIES
        ]
        yield Chart(f"Λ = {budget}", "weight κ of source 1", "best share of source 1", lines)


FIGURES = {"tails": tail_figure, "sizing": sizing_figure, "allocation": allocation_figure}


def paper_answer(entries: Sequence[paper.TableEntry], figures: Sequence[paper.Figure]) -> Answer:
    columns = list(dict.fromkeys((entry.rate, entry.policy) for entry in entries))
    rows: dict[float, list[str]] = {}
    for entry in entries:
        cell = f"{number(entry.published)} / {number(entry.computed)}"
        rows.setdefault(entry.epsilon, [f"{entry.epsilon:.0e}".replace("e-0", "e-")]).append(cell)
    agreed = sum(entry.published == entry.computed for entry in entries)
    return Answer(
        headline=(
            f"{agreed} of the {len(entries)} entries of the provisioning table agree with the "
            "paper."
        ),
        tables=[
            Table(
                f"Fewest servers with P(age > {paper.DEADLINE}) ≤ epsilon: published / computed",
                ["epsilon", *(f"λ={rate} {policy}" for rate, policy in columns)],
                list(rows.values()),
            ),
            Table(
                "Figures quoted in the text",
                ["", "published", "computed"],
                [
                    [name, number(published), number(computed, 6)]
                    for name, published, computed in figures
                ],
            ),
        ],
        data={
            "table": [entry._asdict() for entry in entries],
            "figures": [each._asdict() for each in figures],
        },
        records=lambda: [entry._asdict() for entry in entries],
        notes=[
            f"Source: {paper.CITATION}. A dash means that no number of servers is enough.",
            "Means and shares are for 8 servers, a total rate of 16 and weights 0.9 and 0.1.",
        ],
    )
