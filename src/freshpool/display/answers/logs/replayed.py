"""The answer for a log replayed on one pool or on several."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from ....logs.evidence.start_up import start_up_remarks
from ....logs.replaying import Replay
from ....logs.system.finding import System
from ....model.pool import Pool
from ....model.units import counted, percent
from ....support.table import Table
from ...answer import Answer
from ...chart import Chart, Line, Rule, with_unit
from .. import ages, deliveries
from ..ages import MOST_SOURCES_SHOWN, Figures
from ..pools import policy_key, rule_texts, rules_data
from .measured import (
    DELIVERY_HEADER,
    DELIVERY_KEY,
    SECONDS,
    TOO_SHORT,
    Deadlines,
    age_cells,
    all_meet,
    delivery_cells,
    interval_tables,
    is_open,
    judged_share,
    log_data,
    measured_figures,
    sawtooth_chart,
    share_over,
    stalest,
    too_short,
)

# The figures of every source in one pool.
Outcome = list[Figures]


def replay_figures(
    replay: Replay, deadlines: Deadlines, epsilons: Mapping[str, float], peak: bool
) -> Outcome:
    return [
        {"servers": replay.servers, "policy": replay.policy}
        | rules_data(replay.rules)
        | measured_figures(replay, source, marks, epsilons.get(source), peak)
        | {"fates": replay.fates(source)._asdict(), "overload": replay.overload}
        for source, marks in deadlines.items()
    ]


def replay_answer(
    outcomes: Sequence[Outcome], last: Replay, deadlines: Deadlines, peak: bool
) -> Answer:
    measure = "peak_aoi" if peak else "aoi"
    outcomes = sorted(outcomes, key=lambda outcome: outcome[0]["servers"])
    varied = _varied([outcome[0] for outcome in outcomes])
    worst = [
        next((each for each in outcome if each["aoi"] is None), stalest(outcome, measure))
        | {"meets_target": all_meet(outcome)}
        for outcome in outcomes
    ]
    verdicts = [each["meets_target"] for each in worst if each["meets_target"] is not None]
    notes = [*_rule_notes(worst, last), DELIVERY_KEY, *last.log.notes]
    notes += start_up_remarks(last, set(deadlines))
    if len(deadlines) > 1:
        notes.insert(0, "Each row shows the pool's stalest source; --json and --csv have all.")
    if last.service_times == "given":
        notes.append(f"The seed of the draws is {last.seed}.")
    elif last.drawn:
        notes.append(
            f"{last.drawn:,} rows had no duration, and drew one of their source's with seed "
            f"{last.seed}."
        )
    unsure = _too_short(outcomes)
    keys = ["servers", *varied, *["source"] * (len(deadlines) > 1)]
    everything = [each for outcome in outcomes for each in outcome]
    return Answer(
        headline=_headline(worst, measure) + TOO_SHORT * bool(unsure),
        tables=[_table(worst, measure, len(deadlines) > 1), *interval_tables(worst, keys)],
        data={
            "log": log_data(last),
            "drawn": last.drawn,
            "seed": last.seed,
            "results": everything,
            "meets_target": any(verdicts) if verdicts else None,
        },
        charts=lambda: _charts(worst, last, deadlines, measure),
        records=lambda: _records(everything),
        notes=unsure + notes,
        warnings=[
            *last.log.warnings,
            *last._departures,
            *_overloads(worst),
            *_starvation(everything),
        ],
    )


def _varied(pools: Sequence[Figures]) -> list[str]:
    """What tells pools of one size apart, if anything. A queue leaves no choice of policy."""
    depths = {each["queue"] for each in pools}
    return ["queue"] if len(depths) > 1 else ["policy"] * (not any(depths))


def _rule_notes(worst: Sequence[Figures], last: Replay) -> Iterator[str]:
    if rules := "; ".join(rule_texts(last.rules, SECONDS)):
        yield f"Rules{', with the longest queue' * ('queue' in _varied(worst))}: {rules}."
    if not last.rules.queue:
        yield policy_key(each["policy"] for each in worst)


def describe_traffic(answer: Answer, system: System, rules: Pool, given: Collection[str]) -> None:
    """What was found in the log, and assumed of the fields of the pool that were not `given`."""
    notes = [system.basis_note, *system.notes]
    if system.rules:
        notes.append(f"The log's own pool is {_flags_of(system.rules)}.")
    if "servers" not in given and rules.servers == math.inf:
        notes.insert(
            0, "No --servers was given, so they are unlimited: no update waits or is lost."
        )
    elif "servers" not in given:
        notes.insert(0, "No --servers was given, so they are as many as the log shows.")
    elif "queue" not in given and system.rules.get("queue"):
        notes.insert(0, "No --queue was given, so these pools have none, unlike the log's own.")
    if "parallelism" not in given and "parallelism" in system.rules:
        notes.append("Its parallelism is kept, as that is the hardware's.")
    elif "parallelism" not in given and rules.servers > system.rules.get("servers", math.inf):
        notes.append("Further servers are taken to run at full speed; see --parallelism.")
    answer.notes[:0] = notes
    answer.data |= {"service_times": system.basis, "log_pool": system.rules}


def _flags_of(rules: Mapping[str, Any]) -> str:
    """Those that are not the default."""
    plain, words = Pool(arrival_rate=1), []
    for name, value in rules.items():
        if value != getattr(plain, name):
            words.append(f"--{name.replace('_', '-')}")
            words += [f"{value:.4g}" if isinstance(value, float) else str(value)] * (
                value is not True
            )
    return " ".join(words)


def _too_short(outcomes: Sequence[Outcome]) -> list[str]:
    """For the pool in the headline, or a smaller one, if the log leaves its verdict open."""
    least = min((own[0]["servers"] for own in outcomes if all_meet(own)), default=math.inf)
    ranked = sorted(outcomes, key=lambda own: not all_meet(own))
    unsure = [own for own in ranked if own[0]["servers"] <= least and is_open(own)]
    return [f"On {_pool_name(own[0])}: {text}" for own in unsure[:1] for text in too_short(own)]


def _overloads(worst: Sequence[Figures]) -> list[str]:
    """That of the largest pool that has one."""
    found = [each["overload"] for each in worst if each["overload"]]
    return [text + " So it does on fewer." * (len(found) > 1) for text in found[-1:]]


def _starvation(figures: Sequence[Figures]) -> Iterator[str]:
    """The first pool's warnings in full, and a count of the other pools that have some."""
    pools: dict[str, list[str]] = {}
    for each in figures:
        if each["warnings"]:
            pools.setdefault(_pool_name(each), []).extend(each["warnings"])
    # A pool that is passed in spite of a silence is the one to hear about.
    passed = [_pool_name(each) for each in figures if each["warnings"] and each["meets_target"]]
    for name in [*passed, *pools][:1]:
        yield from (f"On {name}: {text}" for text in pools.pop(name)[:MOST_SOURCES_SHOWN])
    if pools:
        yield f"There is such a silence in {counted(len(pools), 'other pool')}; --json has all."


def _pool_name(figures: Figures) -> str:
    return f"{counted(figures['servers'], 'server')} {_rule(figures['queue'], figures['policy'])}"


def _rule(queue: float, policy: str) -> str:
    if queue == math.inf:
        return "with an unlimited queue"
    return f"with a queue of {queue:,}" if queue else f"under {policy}"


def _label(figures: Figures, varied: Sequence[str]) -> str:
    return f"queue {figures['queue']:,}" if "queue" in varied else figures["policy"] * len(varied)


def _mean(figures: Figures, measure: str) -> float:
    return figures[measure]["mean"] if figures[measure] else math.inf


def _headline(worst: Sequence[Figures], measure: str) -> str:
    meeting = [each for each in worst if each["meets_target"]]
    if meeting:
        best = min(meeting, key=lambda each: (each["servers"], judged_share(each) or 0))
    else:
        best = min(worst, key=lambda each: _mean(each, measure))
    pool = _pool_name(best)
    if meeting:
        return f"This traffic would have met the target on {pool}."
    if best["aoi"] is None:
        return "In none of these pools would every source have had an age."
    missed = "None of these pools meets the target. " * (best["meets_target"] is False)
    return (
        f"{missed}On {pool} the mean {ages.MEASURES[measure].lower()} would have been "
        f"{SECONDS.time(_mean(best, measure))}{', the least of these pools' * (len(worst) > 1)}."
    )


def _table(worst: Sequence[Figures], measure: str, several: bool) -> Table:
    has_shares = any(share_over(each) is not None for each in worst)
    has_target = worst[0]["meets_target"] is not None
    varied = _varied(worst)
    rows = [
        [
            f"{each['servers']:,}",
            *(str(each[key]) for key in varied),
            *[each["source"]] * several,
            *age_cells(each, measure),
        ]
        + [percent(judged_share(each))] * has_shares
        + delivery_cells(each)
        + ["met" if each["meets_target"] else "missed"] * has_target
        for each in worst
    ]
    header = [
        "servers",
        *varied,
        *["source"] * several,
        f"mean {ages.MEASURES[measure].lower()}",
        "99 %",
    ]
    return Table(
        "",
        [
            *header,
            *["too old"] * has_shares,
            *DELIVERY_HEADER,
            *["target"] * has_target,
        ],
        rows,
    )


def _charts(
    worst: Sequence[Figures], last: Replay, deadlines: Deadlines, measure: str
) -> list[Chart]:
    finite = [each for each in worst if each["servers"] < math.inf and each[measure]]
    name, varied = ages.MEASURES[measure].lower(), _varied(worst)
    if len({each["servers"] for each in finite}) < 2:
        return _one_size(worst, last, deadlines, measure)

    def lines(value: Any) -> list[Line]:
        groups: dict[str, list[Figures]] = {}
        for each in finite:
            groups.setdefault(_label(each, varied), []).append(each)
        return [
            Line(label, [each["servers"] for each in group], list(map(value, group)), marked=True)
            for label, group in groups.items()
        ]

    size, unit = SECONDS.time_scale(max(_mean(each, measure) for each in finite))
    means = lines(lambda each: _mean(each, measure) / size)
    charts = [
        Chart("Mean by pool size", "servers", with_unit(f"mean {name}", unit), means, whole_x=True)
    ]
    if last.rules.queue and len(deadlines) == 1:  # The stalest of several can change with the size.
        rates = lines(lambda each: each["delivery_rate"])
        charts.append(
            Chart(
                "Deliveries by pool size", "servers", "useful updates a second", rates, whole_x=True
            )
        )
    if any(map(judged_share, finite)):
        rules = [
            Rule("target", y=epsilon) for epsilon in {each["epsilon"] for each in finite} - {None}
        ]
        shares = lines(lambda each: judged_share(each) or 0)
        charts.append(
            Chart(
                "Violation by pool size"
                + " (0 is not drawn)" * (not all(map(judged_share, finite))),
                "servers",
                f"P({name} > deadline)",
                shares,
                rules,
                log_y=True,
                whole_x=True,
            )
        )
    return charts


def _one_size(
    worst: Sequence[Figures], last: Replay, deadlines: Deadlines, measure: str
) -> list[Chart]:
    laws = [(each, each[measure]) for each in worst if each[measure]]
    size, unit = SECONDS.time_scale(max((law["quantiles"]["0.99"] for _, law in laws), default=1))
    varied = _varied(worst)
    has_sizes = "policy" in varied or len({each["servers"] for each in worst}) > 1
    bars = [
        Line(
            _label(each, varied) + f" on {each['servers']}" * has_sizes
            if varied
            else counted(each["servers"], "server"),
            range(3),
            [value / size for value in (law["mean"], *map(law["quantiles"].get, ("0.9", "0.99")))],
        )
        for each, law in laws
    ]
    charts = [
        Chart(
            ages.MEASURES[measure],
            "",
            with_unit("age", unit),
            bars,
            x_names=["mean", "90 %", "99 %"],
        )
    ]
    stalest_first = [each["source"] for each in worst if _is_of(each, last)] + list(deadlines)
    for source in [name for name in stalest_first if last.has_age(name)][:1]:
        sawtooth = sawtooth_chart(last, source, deadlines[source])
        rule = _rule(last.rules.queue, last.policy)
        charts.append(sawtooth._replace(title=f"{sawtooth.title}, {rule}"))
    return charts


def _is_of(figures: Figures, replay: Replay) -> bool:
    return all(figures[key] == getattr(replay.rules, key) for key in ("servers", "policy", "queue"))


def _records(figures: Sequence[Figures]) -> Iterator[dict[str, Any]]:
    for each in figures:
        row = {key: each[key] for key in ("servers", "policy", "source")}
        for measure in ages.MEASURES:
            law = each[measure]
            row[f"{measure}_mean"], row[f"{measure}_p99"] = (
                (law["mean"], law["quantiles"]["0.99"]) if law else (None, None)
            )
            row[f"{measure}_violation"] = share_over(each, measure)
        yield (
            row
            | each["fates"]
            | {"violation": each["violation"]}
            | deliveries.delivery_columns(each)
            | {"queue": each["queue"]}
        )
