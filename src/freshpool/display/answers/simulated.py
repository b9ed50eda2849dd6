"""What a simulation found, how it was run, and whether it bears out the exact answer."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...exact.solution import Solution
from ...model.units import LEAST_PERCENT, Units, counted, number, percent
from ...planning.judge import averages_over_offsets
from ...planning.targets import estimate_phrase, estimate_texts
from ...simulation.result import Simulation
from ...support.table import Table
from ..answer import Answer
from ..chart import Chart
from . import ages, deliveries
from .policies import policies_answer
from .tails import tail_grid

# All intervals hold together with this confidence, so that a miss is seldom chance.
_JOINT_LEVEL = 0.999
_POINTS_AN_INTERVAL = 12
_VAGUE = 30  # A ratio of ends. Intervals past the first such would only hide the curves.

ESTIMATED, WITH_INTERVALS = "Estimated by simulation", ", with 95 % intervals"
OFFSETS_NOTE = (
    "The figures are averages over random offsets, and one set of offsets can do far worse: "
    "--offsets aligned has all sources send at the same instant."
)


def simulated_answer(
    runs: Sequence[Simulation], deadlines: Mapping[str, Sequence[float]], units: Units
) -> Answer:
    """The answer that `solve` would give, marked as an estimate wherever it may be read alone."""
    answer = policies_answer(runs, deadlines, units)
    headline = _headline(answer.data["results"], bool(runs[0].pool.queue), units)
    answer.headline, charts = headline or answer.headline, answer.charts
    answer.charts = lambda: list(map(partial(_marked, runs), charts(), deadlines.items()))
    if averages_over_offsets(runs[0].pool):
        answer.notes.append(OFFSETS_NOTE)
    describe_runs(answer, runs)
    return answer


def _headline(results: Sequence[ages.Figures], has_queue: bool, units: Units) -> str | None:
    """None if every policy has a source without an age."""

    def mean(result: ages.Figures) -> tuple[float, ...]:
        age = result["aoi"]
        return (age["mean"], *age["mean_interval"]) if age else (math.inf,) * 3

    stalest = {
        policy: max((each for each in results if each["policy"] == policy), key=mean)
        for policy in dict.fromkeys(each["policy"] for each in results)
    }
    best = min(stalest.values(), key=mean)
    if best["aoi"] is None:
        return None
    whose = f" of the stalest, {ages.source_label(best['source'])}," * (len(results) > len(stalest))
    sentence = f"The mean age{whose} is {estimate_phrase(mean(best), units.time)}"
    if not has_queue:
        sentence += f" under {best['policy']}"
    rivals = {policy: mean(each) for policy, each in stalest.items() if each is not best}
    if level := [policy for policy, (_, low, _) in rivals.items() if low <= mean(best)[2]]:
        sentence += f", too close to tell from {' and '.join(level)}"
    elif rivals:
        sentence += ", the least of these policies"
    for violation in best["aoi"]["violations"][:1]:
        value, (low, high) = violation["probability"], violation["interval"]
        write = percent if (low or high) >= LEAST_PERCENT else number
        share, ends = estimate_texts((value, low, high), "about", write)
        sentence += f"; it is over {units.time(violation['deadline'])} for {share} of the time"
        sentence += f" ({ends})" if share.startswith("about") else ""
    return f"{sentence}." + (f" {deliveries.delivery_sentence(best, units)}" if has_queue else "")


def _marked(runs: Sequence[Simulation], chart: Chart, asked: tuple[str, Sequence[float]]) -> Chart:
    """With intervals at some points of each curve, staggered so that they do not overlap."""
    source, deadlines = asked
    laws = [run.aoi(source) for run in runs if run.has_age(source)]
    x, lines = tail_grid(laws, deadlines), []
    for position, (line, law) in enumerate(zip(chart.lines, laws, strict=True)):
        ends = np.c_[line.y, line.y]
        for point in range(1 + 2 * position, len(x), _POINTS_AN_INTERVAL):
            ends[point] = law.sf_interval(x[point], ages.LEVEL)
            if ends[point, 1] > _VAGUE * ends[point, 0]:
                break
        lines.append(line._replace(intervals=ends))
    return chart._replace(title=f"{chart.title}, estimated{WITH_INTERVALS}", lines=lines)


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
