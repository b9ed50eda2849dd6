"""The answer of `advise`."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from ....model.pool import Pool
from ....model.units import Units, counted, number
from ....planning.advice.options import Advice, Option
from ....support.table import Table
from ...answer import Answer
from ..ages import percent, source_label
from ..pools import pool_data, pool_sentence, rule_texts
from .charts import advice_charts

_MOST_WARNINGS = 8
_VERDICTS = {True: "met", False: "missed", None: "unsure"}
# Smaller shares read better as powers of ten than as percentages.
_LEAST_PERCENT = 1e-5


def advice_answer(advice: Advice, units: Units) -> Answer:
    now, options = _data(advice.now), list(map(_data, advice.options))
    more = len(advice.warnings) - _MOST_WARNINGS
    return Answer(
        headline=" ".join([_present(advice, units), *_recommendation(advice, units)]),
        tables=[_table(advice, units)],
        data={
            "pool": now["pool"],
            "now": now,
            "modelled": _data(advice.modelled) if advice.modelled else None,
            "options": options,
            "results": [now, *options],
            "meets_target": advice.now.meets_target,
            "seed": advice.seed,
        },
        charts=lambda: advice_charts(advice, units),
        records=lambda: map(_record, [advice.now, *advice.options]),
        notes=[*_instructions(advice), *_key(advice, units), *advice.notes],
        warnings=advice.warnings[:_MOST_WARNINGS]
        + [f"There are {more:,} more; fit shows them."] * (more > 0),
    )


def _share(value: float | None) -> str:
    return number(value, 2) if value and value < _LEAST_PERCENT else percent(value)


def _present(advice: Advice, units: Units) -> str:
    now, goal, several = advice.now, advice._goal, len(advice.now.pool.sources) > 1
    if now.mean_age == math.inf:
        if now.delivery_rate is None:
            return "The pool is overloaded, so the age grows without end."
        return f"{'The source' if not several else source_label(now.source)} is never delivered."
    whose = f" of {source_label(now.source)}" * several + ", the stalest," * (len(goal.watched) > 1)
    about = "about " * (now.method == "simulate")
    sentence = f"The mean age{whose} is {about}{units.time(now.mean_age, 3)}"
    if goal.targets is None:
        return f"{sentence}."
    verdict = {True: "is met", False: "is missed", None: "may or may not be met"}[now.meets_target]
    return f"{sentence}, and the target {verdict}."


def _recommendation(advice: Advice, units: Units) -> Iterator[str]:
    now, has_target = advice.now, advice._goal.targets is not None
    if not advice.options:
        yield "No change was found that is clearly better."
    else:
        best = advice.options[0]
        if has_target and not best.meets_target:
            yield "No change that was tried is shown to meet it."
        about = "about " * (best.method != "exact")
        result = f"gives a mean age of {about}{units.time(best.mean_age, 3)}"
        if best.meets_target:
            result += f" and {'still ' * bool(now.meets_target)}meets the target"
        yield f"{best.change} That {result}."
        yield from best.caveats
    yield from advice._reservations


def _table(advice: Advice, units: Units) -> Table:
    goal = advice._goal
    several = len(goal.watched) > 1
    deadlines = set(goal.deadlines.values())
    too_old = f"over {units.time(min(deadlines))}" if len(deadlines) == 1 else "too old"

    def row(label: str, option: Option) -> list[str]:
        return [
            label,
            _age_cell(option, units),
            *([_violation_cell(option)] if deadlines else []),
            *([_VERDICTS[option.meets_target]] if goal.targets else []),
            *[option.source] * several,
            number(option.delivery_rate, 3),
            percent(option.dropped_share),
        ]

    rows = [row("now", advice.now)]
    if advice.modelled:
        rows = [row("now, measured", advice.now), row(advice.modelled.label, advice.modelled)]
    rows += (row(f"{n}. {each.label}", each) for n, each in enumerate(advice.options, start=1))
    header = ["", "mean age", *[too_old] * bool(deadlines), *["target"] * bool(goal.targets)]
    header += ["stalest"] * several
    return Table("", [*header, "a second" if units.seconds else "useful rate", "dropped"], rows)


def _age_cell(option: Option, units: Units) -> str:
    if option.mean_age == math.inf:
        return "unbounded"
    age, (size, _) = units.time(option.mean_age, 3), units.time_scale(option.mean_age)
    low, high = (number(end / size, 3) for end in option.mean_age_interval)
    return age if option.method == "exact" else f"{age} ({low}–{high})"


def _violation_cell(option: Option) -> str:
    value, (low, high) = option.violation or 0.0, option.violation_interval or (0.0, 0.0)
    if low == high:
        return _share(value)
    if not value:
        return f"under {_share(float(f'{high:.2g}'))}"
    scale = 1 if value < _LEAST_PERCENT else 100
    digits = 3 if value > 0.1 else 2
    ends = "–".join(number(scale * end, digits) for end in (low, high))
    return f"{_share(float(f'{value:.{digits}g}'))} ({ends})"


def _instructions(advice: Advice) -> Iterator[str]:
    for position, option in enumerate(advice.options, start=1):
        yield " ".join(
            filter(None, [f"{position}. {option.change}", option.setting, *option.caveats])
        )


def _pool_in_brief(pool: Pool, units: Units) -> str:
    if len(pool.distinct_laws) == 1:
        return pool_sentence(pool, units)
    parts = [
        counted(pool.servers, "server"),
        f"{counted(len(pool.rates), 'source')} at rate {units.rate(sum(pool.rates))} in all",
        f"a mean service time of {units.time(pool.mean_service_time)}",
        *rule_texts(pool, units),
    ]
    return f"Pool: {'; '.join(parts)}."


def _key(advice: Advice, units: Units) -> Iterator[str]:
    yield _pool_in_brief(advice.now.pool, units)
    sentences = ["Figures are for the worst source."] * (len(advice._goal.watched) > 1)
    if any(each.method != "exact" for each in (advice.now, *advice.options)):
        sentences.append("Brackets hold 95 % intervals.")
    if advice.modelled and advice.options:
        sentences.append("Those of the options leave out any error in the fit.")
    if sentences:
        yield " ".join(sentences)


def _data(option: Option) -> dict[str, Any]:
    data = {field.name: getattr(option, field.name) for field in fields(option)}
    return data | {"pool": pool_data(option.pool) | {"policy": option.pool.policy}}


def _record(option: Option) -> dict[str, Any]:
    record = {"change": option.change, "servers": option.pool.servers, "source": option.source}
    for name in ("mean_age", "violation"):
        low, high = getattr(option, f"{name}_interval") or (None, None)
        record |= {name: getattr(option, name), f"{name}_low": low, f"{name}_high": high}
    others = "meets_target", "delivery_rate", "dropped_share", "method", "setting"
    return (
        record
        | {name: getattr(option, name) for name in others}
        | {"caveats": " ".join(option.caveats)}
    )
