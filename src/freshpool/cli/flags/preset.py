"""What an answer says of `--like`: what it set, and what overrode what."""

from collections.abc import Collection, Mapping
from typing import Any

from ...display.answer import Answer
from ...scenario.presets import PresetUse
from ...support import checks


def describe_preset(answer: Answer, use: PresetUse | None, varied: Collection[str] = ()) -> None:
    """`varied` has the fields of `Pool` for which the command tries values of its own."""
    if use is None:
        return
    preset, rules = use.preset, use.preset.rules
    flags = {key: _text(value) for key, value in use.flags.items()} | dict.fromkeys(
        varied, "varied"
    )
    kept = {key: value for key, value in rules.items() if key not in flags}
    overridden = {key: flags[key] for key in rules if key in flags}
    replaced = {
        key: _text(use.scenario[key])
        for key, value in kept.items()
        if key in use.scenario and _text(use.scenario[key]).lower() != _text(value).lower()
    }
    answer.data["preset"] = {
        "name": preset.name,
        "system": preset.system,
        "set": kept,
        "overridden": {key: {"preset": rules[key], "flag": flags[key]} for key in overridden},
        "replaced": {key: {"preset": rules[key], "scenario": replaced[key]} for key in replaced},
    }
    telling = {*preset.own_rules, *replaced, "policy", "order"}
    shown = {key: value for key, value in kept.items() if key in telling}
    sentences = [f"--like {preset.name} set {_listed(shown) or 'nothing'}."]
    if overridden:
        changes = (f"{_listed({key: rules[key]})} (now {flags[key]})" for key in overridden)
        sentences.append(f"Flags overrode its {', '.join(changes)}.")
    if replaced:
        sentences.append(f"It overrode the scenario's {_listed(replaced)}.")
    answer.notes.append(" ".join(sentences))
    given = flags.keys() | (use.scenario.keys() - rules.keys())
    answer.warnings += (text for key, text in preset.caveats.items() if key not in given)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else checks.shortened(str(value))


def _listed(rules: Mapping[str, Any]) -> str:
    return ", ".join(f"{key.replace('_', '-')} {_text(value)}" for key, value in rules.items())
