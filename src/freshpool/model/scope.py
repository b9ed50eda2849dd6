"""Which pools a method accepts. Whatever it does not name, it refuses.

So a new policy or field of `Pool` is refused everywhere, until a method says that it knows it.
"""

import dataclasses
import math
from functools import cache
from typing import Any

from .laws import Law
from .pool import Pool

Traits = dict[str, Any]

EITHER = (False, True)
ANY_SOURCES = ("one", "several")
ANY_SERVERS = ("finite", "unlimited")
PHASE_TYPE = ("exponential", "phase-type")
ANY_SERVICE = (*PHASE_TYPE, "general")
# Spelt out, so that they do not grow when a policy is added.
KNOWN_POLICIES = {"policy": ("NP", "PR", "PS"), "preempt": ("own", "any", "priority")}
KNOWN_QUEUE_RULES = {"drop": (False, "oldest"), "order": (False, "lifo")}
ANY_QUEUE = (False, "finite", "unlimited")
_ONLY_DEFAULT = (False,)


def traits_of(pool: Pool) -> Traits:
    """What methods tell apart. A rule that can have no effect counts as not set.

    For a field that is not listed here, the trait is whether it differs from its default.
    """
    several, waits = len(pool.rates) > 1, pool.has_queue
    traits: Traits = {
        "sources": "several" if several else "one",
        "servers": "unlimited" if pool.servers == math.inf else "finite",
        "arrivals": pool.arrival_kind,
        "service": max(map(_kind_of, pool.distinct_laws), key=ANY_SERVICE.index),
        "law_per_source": len(pool.distinct_laws) > 1,
        "policy": pool.policy,
        "preempt": pool.preempt if several else "own",
        "queue": waits and ("unlimited" if pool.queue == math.inf else "finite"),
        "drop": waits and pool.drop != "newest" and pool.queue < math.inf and pool.drop,
        "order": waits and pool.order != "fifo" and pool.queue > 1 and pool.order,
        "queue_per_source": waits and several and pool.queue_per_source,
        "max_wait": waits and pool.max_wait < math.inf,
        "offsets": several and pool.offsets != "random",
        "parallelism": pool.parallelism < pool.servers,
    }
    kind: type = type(pool)
    for name, default in _defaults(kind):
        if name not in traits:
            traits[name] = getattr(pool, name) != default
    return traits


@cache
def _defaults(kind: type) -> list[tuple[str, Any]]:
    """Of the fields that are not rates."""
    fields = [field for field in dataclasses.fields(kind) if field.compare]
    rates = ("arrival_rate", "service_rate")
    return [(field.name, field.default) for field in fields if field.name not in rates]


def _kind_of(law: Law) -> str:
    if law.exponential_rate:
        return "exponential"
    return "phase-type" if law.as_phase_type() else "general"


class Scope:
    """Each argument gives a trait's accepted value, or a tuple of them."""

    def __init__(self, **accepted: Any) -> None:
        self.accepted = {
            name: values if isinstance(values, tuple) else (values,)
            for name, values in accepted.items()
        }

    def but(self, **accepted: Any) -> "Scope":
        return Scope(**self.accepted | accepted)

    def objections(self, traits: Traits) -> list[str]:
        """The names of the traits that are not accepted."""
        return [
            name
            for name, value in traits.items()
            if value not in self.accepted.get(name, _ONLY_DEFAULT)
        ]

    def accepts(self, traits: Traits) -> bool:
        for name, value in traits.items():
            if value not in self.accepted.get(name, _ONLY_DEFAULT):
                return False
        return True
