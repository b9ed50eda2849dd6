"""The answer for one pool: under several policies side by side, or alone if it has a queue."""

from collections.abc import Mapping, Sequence

from ...model.overload import backlog_warning
from ...model.pool import Pool
from ...model.result import Fates, PoolResult
from ...model.units import Units, percent
from ...support.errors import NotSolvable
from ...support.table import Table
from ..answer import Answer
from . import ages, deliveries
from .ages import MOST_SOURCES_SHOWN, Figures
from .pools import policy_notes, pool_data, pool_sentence


def policies_answer(
    results: Sequence[PoolResult], deadlines: Mapping[str, Sequence[float]], units: Units
) -> Answer:
    """`deadlines` has an entry for each source to report."""
    pool, by_policy = results[0].pool, {result.pool.policy: result for result in results}
    figures = {
        source: {policy: _figures(result, source, marks) for policy, result in by_policy.items()}
        for source, marks in deadlines.items()
    }
    columns = {source: list(own.values()) for source, own in figures.items()}
    everything = [column for own in columns.values() for column in own]
    notes = [pool_sentence(pool, units), *policy_notes(result.pool for result in results)]
    if len(figures) > MOST_SOURCES_SHOWN:
        notes.append(
            f"The first {MOST_SOURCES_SHOWN} of {len(figures):,} sources are shown: "
            "pick others with --source, or get all with --json."
        )
    if any(None in column["fates"].values() for column in everything):
        notes.append("The shares marked – have no exact value here: freshpool simulate gives them.")

    def label(policy: str, source: str) -> str:
        return deliveries.delivery_label(figures[source][policy], units) if pool.queue else policy

    return Answer(
        headline=_headline(columns, bool(pool.queue), units),
        tables=[_table(pool, own, units) for own in list(columns.values())[:MOST_SOURCES_SHOWN]],
        data={"pool": pool_data(pool), "results": everything},
        charts=lambda: ages.source_charts(by_policy, deadlines, units, label),
        records=lambda: ages.curve_records(
            [({"policy": policy}, result) for policy, result in by_policy.items()],
            deadlines,
            lambda labels, source: deliveries.delivery_columns(figures[source][labels["policy"]]),
        ),
        notes=notes,
        warnings=list(filter(None, [backlog_warning(pool)])),
    )


def _figures(result: PoolResult, source: str, deadlines: Sequence[float]) -> Figures:
    return (
        {"policy": result.pool.policy}
        | ages.age_figures(result, source, deadlines)
        | deliveries.delivery_figures(result, source)
        | {"fates": _fates(result, source)}
    )


def _table(pool: Pool, columns: Sequence[Figures], units: Units) -> Table:
    return Table(
        ages.source_label(columns[0]["source"]) if len(pool.sources) > 1 else "",
        ["", *("this pool" if pool.queue else column["policy"] for column in columns)],
        ages.age_rows(columns, units)
        + deliveries.delivery_rows(columns, units)
        + deliveries.fate_rows(columns, deliveries.loss_labels(pool)),
    )


def _fates(result: PoolResult, source: str) -> dict[str, float | None]:
    try:
        return dict(result.fates(source)._asdict())
    except NotSolvable:
        rate = result.pool.rates[result.sources.index(source)]
        return dict.fromkeys(Fates._fields) | {"useful": 1 / (rate * result.mean_cycle(source))}


def _headline(figures: Mapping[str, Sequence[Figures]], has_queue: bool, units: Units) -> str:
    def mean(column: Figures) -> float:
        return column["aoi"]["mean"] if column["aoi"] else float("inf")

    stalest = [max(sources, key=mean) for sources in zip(*figures.values(), strict=True)]
    best = min(stalest, key=mean)
    if best["aoi"] is None:
        return f"There is no age for {ages.source_label(best['source'])}: it is not delivered."
    whose = f" of the stalest, {ages.source_label(best['source'])}," if len(figures) > 1 else ""
    tied = len(stalest) > 1 and mean(max(stalest, key=mean)) <= mean(best) * (1 + 1e-9)
    under = "" if has_queue else f" under {'every policy' if tied else best['policy']}"
    least = ", the least of these policies" if len(stalest) > 1 and not tied else ""
    sentence = f"The mean age{whose} is {units.time(mean(best))}{under}{least}"
    for violation in best["aoi"]["violations"][:1]:
        share = percent(violation["probability"])
        sentence += f"; it is over {units.time(violation['deadline'])} for {share} of the time"
    return (
        f"{sentence}. {deliveries.delivery_sentence(best, units)}" if has_queue else f"{sentence}."
    )
