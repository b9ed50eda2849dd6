"""How a simulation was run, and whether it bears out the exact answer."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...exact.solution import Solution
from ...model.units import Units, counted
from ...simulation.result import Simulation
from ...support.table import Table
from ..answer import Answer
from . import ages

# All intervals hold together with this confidence, so that a miss is seldom chance.
_JOINT_LEVEL = 0.999


def describe_runs(answer: Answer, runs: Sequence[Simulation]) -> None:
    answer.data["runs"] = [
        {"policy": run.pool.policy}
        | {
            key: getattr(run, key)
            for key in ("seed", "updates", "warm_up", "replications", "interrupted")
        }
        for run in runs
    ]
    for run in runs:
        whose = "" if run.pool.queue else f"{run.pool.policy}: "
        answer.notes.append(
            f"{whose}{run.updates:,} updates after {run.warm_up:,} of warm-up, in "
            f"{counted(run.replications, 'run')}, seed {run.seed}."
        )
        answer.warnings += (whose + warning for warning in run.warnings)


def _comparisons(
    exact: Solution, run: Simulation, source: str, deadlines: Sequence[float], level: float
) -> Iterator[dict[str, Any]]:
    for measure in ages.MEASURES:
        solved, estimated = getattr(exact, measure)(source), getattr(run, measure)(source)
        figures: list[Any] = [(None, solved.mean(), estimated.mean_interval(level))]
        figures += [(x, solved.sf(x), estimated.sf_interval(x, level)) for x in deadlines]
        for deadline, value, (low, high) in figures:
            where = {
                "policy": run.pool.policy,
                "source": source,
                "measure": measure,
                "deadline": deadline,
            }
            yield where | {
                "exact": value,
                "interval": (low, high),
                "inside": bool(low <= value <= high),
            }


def add_check(
    answer: Answer,
    pairs: Sequence[tuple[Solution, Simulation]],
    deadlines: Mapping[str, Sequence[float]],
    units: Units,
) -> bool:
    """Add the table of exact values beside simulated intervals. Says whether all lie inside."""
    count = 2 * len(pairs) * sum(1 + len(marks) for marks in deadlines.values())
    checked = [
        comparison
        for exact, run in pairs
        for source, marks in deadlines.items()
        if run.has_age(source) and exact.has_age(source)
        for comparison in _comparisons(exact, run, source, marks, 1 - (1 - _JOINT_LEVEL) / count)
    ]
    rows = []
    for each in checked:
        figure, write = ages.figure_of(each["measure"], each["deadline"], units)
        whose = f" {ages.source_label(each['source'])}" if len(deadlines) > 1 else ""
        cells = write(each["exact"]), ages.span(each["interval"], write)
        policy = "" if pairs[0][1].pool.queue else each["policy"]
        rows.append(
            [f"{policy}{whose} {figure}".lstrip(), *cells, "yes" if each["inside"] else "NO"]
        )
    title = f"Check by simulation ({100 * _JOINT_LEVEL:g} % confidence for all rows together)"
    answer.tables.append(Table(title, ["", "exact", "simulated", "inside"], rows))
    answer.data["check"] = checked
    describe_runs(answer, [run for _, run in pairs])
    return all(each["inside"] for each in checked)
