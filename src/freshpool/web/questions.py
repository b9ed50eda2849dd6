"""What the page may ask about a setting, and the answers as plain data."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial

from ..scenario.presets import PRESETS
from ..simulation.stretches import beyond_reach
from ..support import checks
from ..support.errors import NeverDelivered, Overloaded
from . import reproduction, sentences
from .curves import curve
from .figures import Data, Effort, evaluate, everything
from .setting import Setting, read_setting
from .start import Start, rule_text
from .timeline import timeline
from .work import Allowance

# The page asks for each round in turn, until the answer is exact or the rounds run out.
ANSWER_ROUNDS = (Effort(0.4, 20_000), Effort(2, 200_000), Effort(8, 2_000_000, is_final=True))
CURVE_ROUNDS = (Effort(0.1, 20_000), Effort(0.7, 200_000))
_PROMPT_SECONDS = 0.025

Query = Mapping[str, str]


def opening(start: Start) -> Data:
    """All that the page needs to lay out its controls."""
    presets = {
        name: {
            "system": preset.system,
            "values": {key: rule_text(key, x, start.units) for key, x in preset.rules.items()},
        }
        for name, preset in PRESETS.items()
    }
    return {
        "values": start.values,
        "stand_ins": start.stand_ins,
        "origin": start.origin,
        "sources": start.pool.sources,
        "is_periodic": start.pool.arrival_kind == "periodic",
        "presets": presets,
        "notes": list(start.notes),
        "warnings": list(start.warnings),
    }


def _index(query: Query, name: str, count: int) -> int:
    return int(checks.one_of(name, query.get(name, "0"), map(str, range(count))))


def _answer(start: Start, setting: Setting, query: Query, allowance: Allowance) -> Data:
    effort = ANSWER_ROUNDS[_index(query, "round", len(ANSWER_ROUNDS))]
    common = {"notes": sentences.notes(start, setting), "needs_file": setting.leans_on_start}
    by = time.monotonic() + _PROMPT_SECONDS if effort == ANSWER_ROUNDS[0] else math.inf
    try:
        found = evaluate(
            setting.pool, setting.targets, effort, allowance, partial(everything, by=by)
        )
    except NeverDelivered as error:
        source, target = next(iter(setting.targets.items()))
        common |= {"verdict": "overloaded", "source": source, **target._asdict()}
        if isinstance(error, Overloaded):
            return common | {"is_final": True} | sentences.overload_sentences(setting)
        return common | {"is_final": effort.is_final} | sentences.starved_sentences(setting, error)
    is_final = effort.is_final if found["updates"] else "fresh" in found["figures"]
    if not found["updates"]:  # A simulation warns of this by itself.
        late = {found["source"]: found["figures"]["late"].value}
        found["warnings"] = list(beyond_reach(setting.pool, late))
    settled = found | {"updates": found["updates"] and ANSWER_ROUNDS[-1].updates}
    return {
        **common,
        **found,
        "is_final": is_final,
        "sentence": sentences.answer_sentence(setting, found),
        "hint": sentences.hint(setting, found),
        "figures": sentences.worded_figures(setting, found),
        "command": reproduction.command(setting, settled),
        "python": reproduction.python(setting, settled),
    }


def _curve(axis: str, _: Start, setting: Setting, query: Query, allowance: Allowance) -> Data:
    effort = CURVE_ROUNDS[_index(query, "round", len(CURVE_ROUNDS))]
    found = curve(setting, axis, effort, allowance)
    return found | {"is_final": found["is_exact"] or effort == CURVE_ROUNDS[-1]}


def _timeline(_: Start, setting: Setting, query: Query, __: Allowance) -> Data:
    return timeline(setting.pool, _index(query, "of", len(setting.pool.sources)))


def _scenario(start: Start, setting: Setting, *_: object) -> Data:
    return {
        "name": reproduction.FILE_NAME,
        "text": reproduction.scenario_file(setting, start.warnings),
    }


QUESTIONS: dict[str, Callable[..., Data]] = {
    "answer": _answer,
    "rate": partial(_curve, "rate"),
    "servers": partial(_curve, "servers"),
    "timeline": _timeline,
    "scenario": _scenario,
}


def ask(start: Start, question: str, query: Query, allowance: Allowance) -> Data:
    """`query` has the values of the controls, and the question's own `round` or `of`."""
    return QUESTIONS[question](start, read_setting(start, query), query, allowance)
