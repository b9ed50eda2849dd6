"""The rules of the servers and their queue, as flags and scenario files write them."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from ..model.policies import DROPS, ORDERS, POLICIES, PREEMPTIONS, VICTIMS, Victim
from ..model.units import Quantities
from ..support import checks
from ..support.errors import InvalidInput
from .reading import Settings

# Takes what to call the value in a message, and the value as written.
Reader = Callable[[str, Any], Any]


def read_number(written: Any, field: str = "a number") -> Any:
    """A plain number or a percentage. Anything else is passed on, for a check to refuse."""
    if not isinstance(written, str):
        return written
    checks.few_digits(field, written)
    try:
        value = float(written.strip().removesuffix("%"))
    except ValueError:
        return written
    if math.isinf(value) and "inf" not in written.lower():
        raise InvalidInput(f"{field} {checks.TOO_LARGE}")
    return float(Fraction(str(value)) / 100) if "%" in written and math.isfinite(value) else value


def _is_unlimited(written: Any) -> bool:
    return str(written).strip().lower() in ("unlimited", "inf", "+inf", "infinity")


def _count(field: str, written: Any, least: int) -> float:
    value = math.inf if _is_unlimited(written) else read_number(written, field)
    if checks.is_number(value) and value % 1 == 0:
        value = int(value)
    return value if value == math.inf else checks.whole(field, value, least)


def read_servers(written: Any, field: str = "servers") -> float:
    return _count(field, written, least=1)


def _switch(field: str, written: Any) -> bool:
    if isinstance(written, bool):
        return written
    return checks.one_of(field, written, ("true", "false")) == "true"


def _or_unlimited(read: Reader) -> Reader:
    return lambda field, written: math.inf if _is_unlimited(written) else read(field, written)


def rule_readers(quantities: Quantities) -> dict[str, Reader]:
    """For each field of `Pool` that says how the servers work, but for their number and policy."""
    return {
        "preempt": lambda field, written: checks.one_of(field, written, PREEMPTIONS),
        "discard_obsolete": _switch,
        "queue": lambda field, written: _count(field, written, least=0),
        "drop": lambda field, written: checks.one_of(field, written, DROPS),
        "order": lambda field, written: checks.one_of(field, written, ORDERS),
        "queue_per_source": _switch,
        "max_wait": _or_unlimited(quantities.time),
        "parallelism": _or_unlimited(
            lambda field, written: checks.positive(field, read_number(written, field))
        ),
    }


def read_rules(settings: Settings, quantities: Quantities) -> dict[str, Any]:
    """Those of the fields in `rule_readers` that are given."""
    return {
        key: read(settings.label(key), settings.pool[key])
        for key, read in rule_readers(quantities).items()
        if key in settings.pool
    }


def read_policies(settings: Settings, rules: dict[str, Any]) -> list[str]:
    """Those named, or else all that go with `rules`."""
    written = settings.pool.get("policy", [])
    listed = written if isinstance(written, list) else [written]
    named = [
        checks.one_of("policy", part, POLICIES) for each in listed for part in str(each).split(",")
    ]
    preempting = [name for name in POLICIES if VICTIMS[name] is not Victim.NOBODY]
    if rules.get("queue"):
        for name in filter(preempting.__contains__, named):
            raise InvalidInput(
                f"{settings.label('queue')} needs policy NP: under {name} an arrival preempts and "
                "never waits. Give --policy NP, or --queue 0"
            )
        return ["NP"]
    return list(dict.fromkeys(named)) or (
        list(POLICIES) if rules.get("preempt", "own") == "own" else preempting
    )
