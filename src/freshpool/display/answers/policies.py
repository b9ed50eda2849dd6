"""The answer for one pool under several policies, side by side."""

from collections.abc import Mapping, Sequence

from ...model.result import Fates, PoolResult
from ...model.units import Units
from ...support.errors import NotSolvable
from ...support.table import Table
from ..answer import Answer
from . import ages
from .ages import MOST_SOURCES_SHOWN, Figures
from .pools import POLICY_KEY, pool_data, pool_sentence


def policies_answer(
    results: Sequence[PoolResult], deadlines: Mapping[str, Sequence[float]], units: Units
) -> Answer:
    """`deadlines` has an entry for each source to report."""
    pool, by_policy = results[0].pool, {result.pool.policy: result for result in results}
    figures: dict[str, list[Figures]] = {
        source: [
            {"policy": policy}
            | ages.age_figures(result, source, marks)
            | {"fates": _fates(result, source)}
            for policy, result in by_policy.items()
        ]
        for source, marks in deadlines.items()
    }
    tables = [
        Table(
            ages.source_label(source) if len(pool.sources) > 1 else "",
            ["", *by_policy],
            ages.age_rows(columns, units) + ages.fate_rows(columns, units),
        )
        for source, columns in list(figures.items())[:MOST_SOURCES_SHOWN]
    ]
    notes = [pool_sentence(pool, units), POLICY_KEY]
    if len(figures) > MOST_SOURCES_SHOWN:
        notes.append(
            f"The first {MOST_SOURCES_SHOWN} of {len(figures):,} sources are shown: "
            "pick others with --source, or get all with --json."
        )
    everything = [column for columns in figures.values() for column in columns]
    if any(None in column["fates"].values() for column in everything):
        notes.append("The shares marked – have no exact value here: freshpool simulate gives them.")
    return Answer(
        headline=_headline(figures, units),
        tables=tables,
        data={"pool": pool_data(pool), "results": everything},
        charts=lambda: ages.source_charts(by_policy, deadlines, units),
        records=lambda: ages.curve_records(
            [({"policy": policy}, result) for policy, result in by_policy.items()], deadlines
        ),
        notes=notes,
    )


def _fates(result: PoolResult, source: str) -> dict[str, float | None]:
    try:
        return dict(result.fates(source)._asdict())
    except NotSolvable:
        rate = result.pool.rates[result.sources.index(source)]
        return dict.fromkeys(Fates._fields) | {"useful": 1 / (rate * result.mean_cycle(source))}


def _headline(figures: Mapping[str, Sequence[Figures]], units: Units) -> str:
    def mean(column: Figures) -> float:
        return column["aoi"]["mean"] if column["aoi"] else float("inf")

    stalest = [max(sources, key=mean) for sources in zip(*figures.values(), strict=True)]
    best = min(stalest, key=mean)
    if best["aoi"] is None:
        return f"There is no age for {ages.source_label(best['source'])}: it is not delivered."
    whose = f" of the stalest, {ages.source_label(best['source'])}," if len(figures) > 1 else ""
    tied = len(stalest) > 1 and mean(max(stalest, key=mean)) <= mean(best) * (1 + 1e-9)
    under = "every policy" if tied else best["policy"]
    least = ", the least of these policies" if len(stalest) > 1 and not tied else ""
    sentence = f"The mean age{whose} is {units.time(mean(best))} under {under}{least}"
    for violation in best["aoi"]["violations"][:1]:
        share = ages.percent(violation["probability"])
        sentence += f"; it is over {units.time(violation['deadline'])} for {share} of the time"
    return sentence + "."
