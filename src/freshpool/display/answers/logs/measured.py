"""The answer for a measured log."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....logs.evidence.start_up import start_up_remarks
from ....logs.measurement import Measurement
from ....model.units import Units, counted, number, percent, percent_range
from ....support.table import MOST_ROWS, Table
from ...answer import Answer
from ...chart import Chart, Line, Rule, with_unit
from .. import ages, deliveries
from ..ages import MOST_SOURCES_SHOWN, Figures
from ..tails import tail_chart

SECONDS = Units(seconds=True)
DELIVERY_HEADER = ("a second", "latency", "dropped")
DELIVERY_KEY = "The updates a second, and their mean latency, are those that lowered the age."
TOO_SHORT = " The log is too short to be sure."
_MOST_CYCLES, _EPISODES = 1000, 5

Deadlines = Mapping[str, Sequence[float]]


def measured_figures(
    measured: Measurement,
    source: str,
    deadlines: Sequence[float],
    epsilon: float | None,
    peak: bool,
) -> Figures:
    """A source with no age cannot be shown to meet a target."""
    figures = ages.age_figures(measured, source, deadlines)
    share = max((measured.violation(x, source, peak=peak) for x in deadlines), default=None)
    figures |= deliveries.delivery_figures(measured, source)
    figures |= _evidence_figures(measured, source, deadlines, epsilon, peak)
    return figures | {
        "counts": measured.counts(source)._asdict(),
        "epsilon": epsilon,
        "warnings": list(measured._silences_of(measured._aged(source))) if figures["aoi"] else [],
        "violation": share,
        "meets_target": epsilon and (share or 0) <= epsilon,
    }


def _evidence_figures(
    measured: Measurement,
    source: str,
    deadlines: Sequence[float],
    epsilon: float | None,
    peak: bool,
) -> Figures:
    """For the shortest deadline, which is the one that a target is judged by."""
    figures: Figures = dict.fromkeys(("violation_interval", "length", "length_needed"))
    if measured.has_age(source):
        times = measured._window(measured._aged(source)).delivered
        figures["length"] = float((times[-1] - times[0]) * measured.log._clock.tick)
    if deadlines and measured.has_age(source):
        deadline = min(deadlines)
        figures["violation_interval"] = measured.violation_interval(deadline, source, peak=peak)
        if epsilon:
            figures["length_needed"] = measured.length_needed(deadline, epsilon, source, peak=peak)
    return figures


def _interval_cell(figures: Figures) -> str:
    if not (ends := figures["violation_interval"]):
        return "none"
    return percent_range(*ends)


def interval_tables(figures: Sequence[Figures], keys: Sequence[str]) -> list[Table]:
    """Apart from the other figures, whose table has no room. `keys` tell the rows apart."""
    rows = [
        [*(str(each[key]) for key in keys), percent(each["violation"]), _interval_cell(each)]
        for each in figures
        if each["violation_interval"]
    ]
    return [Table("In the long run", [*keys, "too old", "95 % interval"], rows)] * bool(rows)


def too_short(figures: Sequence[Figures]) -> list[str]:
    """One note, for the source that needs the longest log."""
    short = [each for each in figures if each["length_needed"]]
    if not short:
        return []
    worst = max(short, key=lambda each: each["length_needed"])
    whose = f" of {ages.source_label(worst['source'])}" * (len(figures) > 1)
    others = f" It is too short for {counted(len(short) - 1, 'other source')} too."
    return [
        f"The log is too short to tell whether the violation{whose} is under "
        f"{percent(worst['epsilon'])} in the long run: its 95 % interval is "
        f"{_interval_cell(worst)}. It covers {SECONDS.time(worst['length'], 3)}; about "
        f"{SECONDS.time(worst['length_needed'], 3)} would do.{others * (len(short) > 1)}"
    ]


def is_open(figures: Sequence[Figures]) -> bool:
    """Whether the verdict could be chance: it is not if any source clearly misses."""
    judged = [each for each in figures if each["meets_target"] is False]
    return (all if judged else any)(each["length_needed"] for each in judged or figures)


def all_meet(figures: Sequence[Figures]) -> bool | None:
    verdicts = [each["meets_target"] for each in figures if each["meets_target"] is not None]
    return all(verdicts) if verdicts else None


def stalest(figures: Sequence[Figures], measure: str = "aoi") -> Figures:
    """One that misses its target; else the one most often over its deadline; else the oldest."""

    def staleness(each: Figures) -> tuple[float, ...]:
        law = each[measure] or {"mean": -1}
        return each["meets_target"] is False, judged_share(each) or 0, law["mean"]

    return max(figures, key=staleness)


def share_over(figures: Figures, measure: str = "aoi") -> float | None:
    law = figures[measure]
    return max((each["probability"] for each in law["violations"]), default=None) if law else None


def judged_share(figures: Figures) -> float | None:
    """With the silences at the ends of the sending. None without an age or a deadline."""
    return figures["violation"] if figures["aoi"] else None


def _silence_counts(figures: Figures, measure: str) -> bool:
    return percent(judged_share(figures)) != percent(share_over(figures, measure)) or (
        figures["meets_target"] is False
        and (share_over(figures, measure) or 1) <= figures["epsilon"]
    )


def age_cells(figures: Figures, measure: str) -> list[str]:
    law = figures[measure]
    if law is None:
        return ["none"] * 2
    return [SECONDS.time(law["mean"]), SECONDS.time(law["quantiles"]["0.99"])]


def delivery_cells(figures: Figures) -> list[str]:
    rate, latency, dropped = deliveries.delivery_columns(figures).values()
    return [number(rate), SECONDS.time(latency), percent(dropped)]


def measurement_answer(
    measured: Measurement, deadlines: Deadlines, epsilons: Mapping[str, float], peak: bool
) -> Answer:
    figures: list[Figures] = []
    for source, marks in deadlines.items():
        own = measured_figures(measured, source, marks, epsilons.get(source), peak)
        over = own["aoi"] and (marks[0] if marks else own["aoi"]["quantiles"]["0.99"])
        episodes = measured.episodes(over, source, most=_EPISODES) if own["aoi"] else []
        figures.append(
            own | {"episodes_over": over, "episodes": [each._asdict() for each in episodes]}
        )
    log, measure = measured.log, "peak_aoi" if peak else "aoi"
    worst = stalest(figures, measure)
    notes = too_short(figures) + [DELIVERY_KEY] * (len(figures) > 1) + list(log.notes)
    notes += start_up_remarks(measured, set(deadlines))
    columns = {each["source"]: deliveries.delivery_columns(each) for each in figures}
    if len(figures) > MOST_ROWS:
        notes.append(
            f"The first {MOST_ROWS} of {len(figures):,} sources are shown; --json has all."
        )
    tables = [_summary(figures[:MOST_ROWS], measure) if len(figures) > 1 else _details(worst)]
    tables += interval_tables(figures[:MOST_ROWS], ["source"]) * (len(figures) > 1)
    return Answer(
        headline=_headline(worst, len(figures) > 1, measure, all_meet(figures))
        + TOO_SHORT * is_open(figures),
        tables=tables + _episodes(measured, figures, any(deadlines.values())),
        data={"log": log_data(measured), "results": figures, "meets_target": all_meet(figures)},
        charts=lambda: _charts(measured, deadlines, worst),
        records=lambda: ages.curve_records(
            [({}, measured)], deadlines, lambda _, name: columns[name]
        ),
        notes=notes,
        warnings=[
            *log.warnings,
            *[text for each in figures for text in each["warnings"]][:MOST_ROWS],
            *(
                f"There is no age for {ages.source_label(each['source'])}: it has fewer than two "
                f"fresh deliveries."
                for each in figures[:MOST_ROWS]
                if each["aoi"] is None
            ),
        ],
    )


def log_data(measured: Measurement) -> dict[str, Any]:
    log = measured.log
    return {"rows": len(log), "dropped": log.dropped, "columns": log.columns, "origin": log.origin}


def _headline(worst: Figures, several: bool, measure: str, meets: bool | None) -> str:
    verdict = {None: "", True: " The target is met.", False: " The target is missed."}[meets]
    law, name = worst[measure], ages.source_label(worst["source"])
    if law is None:
        return f"There is no age for {name}.{verdict}"
    whose = f" of the stalest, {name}," if several else ""
    sentence = f"The mean {ages.MEASURES[measure].lower()}{whose} was {SECONDS.time(law['mean'])}"
    for violation in law["violations"][:1]:
        sentence += (
            f"; it was over {SECONDS.time(violation['deadline'])} for "
            f"{percent(violation['probability'])} of the "
            f"{'time' if measure == 'aoi' else 'peaks'}"
        )
    if _silence_counts(worst, measure):
        sentence += f", or {percent(worst['violation'])} with the silence at the log's ends"
    return f"{sentence}.{verdict}"


def _details(figures: Figures) -> Table:
    counts = [[name, f"{count:,}"] for name, count in figures["counts"].items()]
    dropped = ["share dropped", percent(figures["dropped_share"])]
    rows = ages.age_rows([figures], SECONDS) + deliveries.delivery_rows([figures], SECONDS)
    return Table("", ["", "measured"], [*rows, ["Updates"], *counts, dropped])


def _summary(figures: Sequence[Figures], measure: str) -> Table:
    has_shares = any(share_over(each) is not None for each in figures)
    has_silence = any(_silence_counts(each, measure) for each in figures)
    rows = [
        [each["source"], *age_cells(each, "aoi"), age_cells(each, "peak_aoi")[0]]
        + [percent(share_over(each, measure))] * has_shares
        + [percent(judged_share(each))] * has_silence
        + delivery_cells(each)
        + [f"{each['counts'][name]:,}" for name in ("fresh", "obsolete")]
        for each in figures
    ]
    header = [
        "source",
        "mean age",
        "99 %",
        "mean peak",
        *["too old"] * has_shares,
        *["with silence"] * has_silence,
        *DELIVERY_HEADER,
        "fresh",
        "obsolete",
    ]
    return Table("", header, rows)


def _episodes(measured: Measurement, figures: Sequence[Figures], has_deadline: bool) -> list[Table]:
    found = [(each["source"], episode) for each in figures for episode in each["episodes"]]
    longest = sorted(found, key=lambda pair: -pair[1]["duration"])[:_EPISODES]
    log, several = measured.log, len(figures) > 1
    rows = [
        [log._clock.label(episode["start"] - log.origin), *[source] * several]
        + [SECONDS.time(episode[key]) for key in ("duration", "peak")]
        for source, episode in longest
    ]
    title = f"Longest episodes over the {'deadline' if has_deadline else '99 % age'}"
    return [Table(title, ["from", *["source"] * several, "lasted", "peak age"], rows)] * bool(rows)


def _charts(measured: Measurement, deadlines: Deadlines, worst: Figures) -> list[Chart]:
    aged = [name for name in dict.fromkeys([worst["source"], *deadlines]) if measured.has_age(name)]
    laws = {
        name if len(deadlines) > 1 else deliveries.delivery_label(worst, SECONDS): measured.aoi(
            name
        )
        for name in aged[: MOST_SOURCES_SHOWN + 1]
    }
    marks = deadlines[worst["source"]]
    tail = tail_chart(laws, SECONDS, title="Tail of the age", deadlines=marks)
    return [*(sawtooth_chart(measured, name, deadlines[name]) for name in aged[:1]), tail]


def sawtooth_chart(measured: Measurement, source: str, deadlines: Sequence[float] = ()) -> Chart:
    """Of very many cycles, each run is drawn as one that spans their lowest and highest age."""
    times, lows, highs = measured._cycles(source)
    firsts = np.arange(0, len(lows), 1 + len(lows) // _MOST_CYCLES)
    x = np.column_stack([times[firsts], times[np.r_[firsts[1:], -1]]]).ravel() - times[0]
    y = np.column_stack(
        [np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts)]
    ).ravel()
    (across, x_unit), (up, y_unit) = SECONDS.time_scale(x[-1]), SECONDS.time_scale(y.max())
    clock = measured.log._clock
    is_late = times[0] < clock.seconds(measured._stairs[measured._aged(source)].delivered[0])
    event = "a delivery was first due" if is_late else "the first delivery"
    start = event if clock.zone is None else clock.label(times[0])
    return Chart(
        f"{ages.age_title(measured.sources, source)} over time",
        with_unit(f"time since {start}", x_unit),
        with_unit("age", y_unit),
        [Line("", x / across, y / up, thin=True)],
        [Rule(f"deadline {SECONDS.time(deadline)}", y=deadline / up) for deadline in deadlines],
    )
