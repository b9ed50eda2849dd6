"""The figures of an age, the same whether it was solved, simulated or measured."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ...model.distributions.distribution import Distribution
from ...model.result import Result
from ...model.units import Units, number
from ..chart import Chart
from .tails import tail_chart, tail_grid

QUANTILES = (0.5, 0.9, 0.99, 0.999)
LEVEL = 0.95
MOST_SOURCES_SHOWN = 6
MEASURES = {"aoi": "Age", "peak_aoi": "Peak age"}

Figures = dict[str, Any]


def law_figures(law: Distribution, deadlines: Sequence[float]) -> Figures:
    figures: Figures = {
        "mean": law.mean(),
        "std": law.std(),
        "quantiles": dict(zip(map(str, QUANTILES), law.ppf(QUANTILES), strict=True)),
        "violations": [{"deadline": x, "probability": law.sf(x)} for x in deadlines],
    }
    if hasattr(law, "mean_interval") and hasattr(law, "sf_interval"):
        figures["mean_interval"] = law.mean_interval(LEVEL)
        for violation in figures["violations"]:
            violation["interval"] = law.sf_interval(violation["deadline"], LEVEL)
    return figures


def age_figures(result: Result, source: str, deadlines: Sequence[float]) -> Figures:
    if not result.has_age(source):
        return {"source": source, "aoi": None, "peak_aoi": None, "mean_cycle": None}
    return {
        "source": source,
        "aoi": law_figures(result.aoi(source), deadlines),
        "peak_aoi": law_figures(result.peak_aoi(source), deadlines),
        "mean_cycle": result.mean_cycle(source),
    }


def span(ends: Sequence[float], write: Callable[[float], str] = number) -> str:
    return f"{write(ends[0])} to {write(ends[1])}"


def figure_of(
    measure: str, deadline: float | None, units: Units
) -> tuple[str, Callable[[float], str]]:
    """The name of a mean, or with a deadline of a violation probability; and how to write it."""
    name = MEASURES[measure].lower()
    if deadline is None:
        return f"mean {name}", units.time
    return f"P({name} > {units.time(deadline)})", number


def _law_cells(law: Figures, units: Units) -> Iterator[tuple[str, str]]:
    yield "mean", units.time(law["mean"])
    if "mean_interval" in law:
        yield "  95 % interval", span(law["mean_interval"], units.time)
    yield "std", units.time(law["std"])
    for level, age in law["quantiles"].items():
        yield "median" if level == "0.5" else f"{100 * float(level):g} %", units.time(age)
    for violation in law["violations"]:
        yield f"P(> {units.time(violation['deadline'])})", number(violation["probability"])
        if "interval" in violation:
            yield "  95 % interval", span(violation["interval"], lambda p: number(p, 3))


def age_rows(columns: Sequence[Figures], units: Units) -> list[list[str]]:
    """Table rows with one column for each of `columns`, which share their deadlines."""
    rows: list[list[str]] = []
    for key, title in MEASURES.items():
        cells = [list(_law_cells(column[key], units)) if column[key] else [] for column in columns]
        rows.append([title])
        for line, (label, _) in enumerate(next(filter(None, cells), [("mean", "")])):
            rows.append([label, *(column[line][1] if column else "none" for column in cells)])
    return rows


def source_charts(
    results: Mapping[str, Result],
    deadlines: Mapping[str, Sequence[float]],
    units: Units,
    label: Callable[[str, str], str] = lambda name, source: name,
) -> list[Chart]:
    """For each of the first sources in `deadlines`, a chart with a curve for each result."""
    charts = []
    for source in list(deadlines)[:MOST_SOURCES_SHOWN]:
        laws = {
            label(name, source): each.aoi(source)
            for name, each in results.items()
            if each.has_age(source)
        }
        title = age_title(next(iter(results.values())).sources, source)
        charts.append(tail_chart(laws, units, title=title, deadlines=deadlines[source]))
    return charts


def age_title(sources: Sequence[str], source: str) -> str:
    return f"Age of {source_label(source)}" if len(sources) > 1 else "Age"


def source_label(source: str) -> str:
    return f"source {source}" if source.isdigit() else source


def curve_records(
    results: Sequence[tuple[Figures, Result]],
    deadlines: Mapping[str, Sequence[float]],
    closing: Callable[[Figures, str], Figures] = lambda labels, source: {},
) -> Iterator[Figures]:
    """Rows of curves on one grid for each source. Each result comes with its label columns.

    `closing` gives the columns that follow the curves, for those labels and a source.
    """
    for source, marks in deadlines.items():
        aged = [(labels, result) for labels, result in results if result.has_age(source)]
        x = tail_grid([result.aoi(source) for _, result in aged], marks)
        for labels, result in aged:
            curves = {"x": x} | {
                f"{measure}_{curve}": getattr(getattr(result, measure)(source), curve)(x)
                for measure in MEASURES
                for curve in ("sf", "cdf", "pdf")
            }
            first, last = labels | {"source": source}, closing(labels, source)
            for values in zip(*curves.values(), strict=True):
                yield first | dict(zip(curves, map(float, values), strict=True)) | last
