"""The answer for a pool that was fitted to a log."""

from collections.abc import Iterator
from typing import Any

from ...logs.fitted import FittedPool, SourceFit
from ...model.distributions.distribution import Distribution
from ...model.units import counted, number
from ...support.table import MOST_ROWS, Table
from ..answer import Answer
from ..chart import Chart
from . import ages
from .ages import MOST_SOURCES_SHOWN, Figures
from .measured import SECONDS, Deadlines, age_cells, log_data, share_over
from .pools import pool_data, pool_sentence
from .tails import tail_chart

_MOST_WARNINGS = 20


def _laws(found: SourceFit) -> dict[str, Distribution]:
    both = {"measured": found.measured, "predicted": found.predicted}
    return {name: law for name, law in both.items() if law is not None}


def fit_answer(fitted: FittedPool, deadlines: Deadlines) -> Answer:
    laws = dict(zip(fitted.sources, fitted.service_laws, strict=True))
    figures: list[Figures] = [
        {
            "source": name,
            "rate": found.rate,
            "arrivals": found.arrivals,
            "mean_service_time": (
                laws[name].mean() if len(found.pool.rates) > 1 else found.pool.mean_service_time
            ),
            "measured": None,
            "predicted": None,
            "error": found.error,
            "is_exact": found.is_exact,
        }
        | {kind: ages.law_figures(law, deadlines[name]) for kind, law in _laws(found).items()}
        for name, found in fitted.diagnostics.items()
    ]
    notes = [pool_sentence(fitted, SECONDS)]
    if fitted.most_in_service:
        notes.append(f"The most updates in service at once: {fitted.most_in_service:,}.")
    is_apart = fitted.capacity == float("inf") and fitted.service_times != "given"
    if is_apart and len(figures) > len(fitted.distinct_laws) == 1:
        notes.append("Each source is predicted from its own durations; the pool has those of all.")
    if not all(each["is_exact"] for each in figures):
        notes.append("Predictions with no exact method are simulated.")
    more = len(fitted.warnings) - _MOST_WARNINGS
    return Answer(
        headline=_headline(fitted),
        tables=_tables(figures[:MOST_ROWS]),
        data={
            "log": log_data(fitted.measurement),
            "pool": pool_data(fitted) | {"policy": fitted.policy},
            "most_in_service": fitted.most_in_service,
            "service_times": fitted.service_times,
            "undetermined": list(fitted.undetermined),
            "results": figures,
        },
        charts=lambda: _charts(fitted, deadlines),
        records=lambda: _records(figures),
        notes=[*notes, *fitted.notes, *fitted.measurement.log.notes],
        warnings=fitted.warnings[:_MOST_WARNINGS]
        + [f"There are {more:,} more; see them with --source."] * (more > 0),
    )


def _headline(fitted: FittedPool) -> str:
    errors = [
        abs(found.error) for found in fitted.diagnostics.values() if found.error == found.error
    ]
    every = " for every source" * (len(errors) > 1)
    closeness = (
        f"The model's mean age is within {number(100 * max(errors), 2)} % of the measured "
        f"one{every}."
        if errors
        else "The model's age could not be compared with the log's."
    )
    if not fitted.warnings:
        return f"{closeness} No reason was found to distrust it."
    return f"{closeness} Do not trust it yet: see the {counted(len(fitted.warnings), 'warning')}."


def _tables(figures: list[Figures]) -> list[Table]:
    sources = [
        [
            each["source"],
            SECONDS.rate(each["rate"]),
            each["arrivals"],
            SECONDS.time(each["mean_service_time"]),
        ]
        for each in figures
    ]
    has_shares = any(share_over(each, "measured") is not None for each in figures)
    rows = []
    for each in figures:
        rows += [[ages.source_label(each["source"])]] * (len(figures) > 1)
        rows += (
            [kind, *age_cells(each, kind), *[ages.percent(share_over(each, kind))] * has_shares]
            for kind in ("measured", "predicted")
        )
    return [
        Table("", ["source", "rate", "arrivals", "mean service"], sources),
        Table("", ["", "mean age", "99 %", *["too old"] * has_shares], rows),
    ]


def _charts(fitted: FittedPool, deadlines: Deadlines) -> list[Chart]:
    charts = []
    for name, found in list(fitted.diagnostics.items())[:MOST_SOURCES_SHOWN]:
        # A log shows little of the tail below one over its length.
        depth = 0.1 / max(fitted.measurement.counts(name).fresh, 10)
        title = ages.age_title(fitted.sources, name)
        charts.append(
            tail_chart(_laws(found), SECONDS, title=title, deadlines=deadlines[name], down_to=depth)
        )
    return charts


def _records(figures: list[Figures]) -> Iterator[dict[str, Any]]:
    for each in figures:
        means = {
            f"{kind}_mean": each[kind] and each[kind]["mean"] for kind in ("measured", "predicted")
        }
        yield {
            key: each[key] for key in ("source", "rate", "arrivals", "mean_service_time")
        } | means
