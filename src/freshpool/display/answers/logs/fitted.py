"""The answer for a pool that was fitted to a log."""

from collections.abc import Iterator
from typing import Any

from ....logs.evidence.agreement import FACTOR
from ....logs.fitted import FittedPool, SourceFit
from ....model.distributions.distribution import Distribution
from ....model.units import counted, percent
from ....support.table import MOST_ROWS, Table
from ...answer import Answer
from ...chart import Chart
from .. import ages
from ..ages import MOST_SOURCES_SHOWN, Figures
from ..pools import pool_data, pool_sentence
from ..tails import tail_chart
from .measured import SECONDS, Deadlines, age_cells, log_data, share_over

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
            "agreement": agreed._asdict() if (agreed := fitted.agreement.get(name)) else None,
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
        tables=_tables(figures[:MOST_ROWS]) + _agreement_tables(fitted),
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
        f"The model's mean age is within {percent(max(errors), 2)} of the measured one{every}."
        if errors
        else "The model's age could not be compared with the log's."
    )
    return " ".join([closeness, *_agreement_sentences(fitted)])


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
            [kind, *age_cells(each, kind), *[percent(share_over(each, kind))] * has_shares]
            for kind in ("measured", "predicted")
        )
    return [
        Table("", ["source", "rate", "arrivals", "mean service"], sources),
        Table("", ["", "mean age", "99 %", *["too old"] * has_shares], rows),
    ]


def _agreement_sentences(fitted: FittedPool) -> Iterator[str]:
    """For the source whose range is shortest."""
    if not fitted.agreement:
        return
    name, found = max(
        fitted.agreement.items(), key=lambda pair: (pair[1].down_to or 1, -pair[1].episodes)
    )
    several, tail = len(fitted.agreement) > 1, f"a factor of {FACTOR:g} of the log's"
    if found.down_to is None:
        whose = f"The tail of {ages.source_label(name)}" if several else "Its tail"
        yield f"{whose} is not within {tail} even at 10 %."
        return
    whose = "Every" if several else "Its"
    yield (
        f"{whose} tail is within {tail} down to {percent(found.down_to)}; "
        f"beyond that {ages.source_label(name) if several else 'the log'} has "
        f"{counted(found.episodes, 'separate episode')}."
    )


def _agreement_tables(fitted: FittedPool) -> list[Table]:
    rows = [
        [
            name,
            "stretches" if name in (fitted.stretches or ()) else "independent",
            percent(found.down_to),
            SECONDS.time(found.age),
            f"{found.episodes:,}",
            "the log ends" if found.is_log_spent else "they differ",
        ]
        for name, found in list(fitted.agreement.items())[:MOST_ROWS]
    ]
    header = ["source", "draws", "agrees down to", "at age", "episodes beyond", "then"]
    return [Table("", header, rows)] * bool(rows)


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
