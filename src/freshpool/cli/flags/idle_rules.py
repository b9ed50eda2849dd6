"""A warning for rules of the queue that were given, where nothing can wait."""

import math
from collections.abc import Sequence
from typing import Any

from ...display.answer import Answer
from ...model.pool import Pool
from ...scenario.presets import PLAIN_RULES, PresetUse
from ...scenario.reading import flag_of

_OF_THE_QUEUE = ("queue", "drop", "order", "queue_per_source", "max_wait")


def warn_of_idle_rules(
    answer: Answer, pool: Pool, preset: PresetUse | None, **varied: Sequence[Any]
) -> None:
    """`varied` has the values that the command tries in place of the pool's own."""

    def values(name: str) -> Sequence[Any]:
        return varied.get(name, [getattr(pool, name)])

    needs = {"--servers": min(values("servers")) == math.inf, "--queue": not any(values("queue"))}
    usual = preset.preset.rules if preset else PLAIN_RULES
    given = [
        flag_of(name)
        for name in _OF_THE_QUEUE
        if set(values(name)) - {usual[name], PLAIN_RULES[name]}
    ]
    if given and any(needs.values()):
        answer.warnings.append(
            f"Nothing waits in this pool, so {', '.join(given)} had no effect: give "
            f"{' and '.join(filter(needs.__getitem__, needs))}."
        )
