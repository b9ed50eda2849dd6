"""A pool in words, and as data."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from ...logs.replaying import RULES
from ...model.laws import Law
from ...model.laws.wording import law_text
from ...model.policies import POLICIES, VICTIMS
from ...model.pool import Pool
from ...model.units import Units, counted, number
from .ages import MOST_SOURCES_SHOWN, source_label

_SOURCE_NOUNS = {"poisson": "Poisson source", "periodic": "periodic source", "renewal": "source"}
_OFFSETS = {"aligned": "all sending at the same instants", "staggered": "evenly staggered"}
_PREEMPTIONS = {"priority": "preemption by priority", "any": "preemption of any update"}


def policy_key(policies: Iterable[str]) -> str:
    """What these policies do, and no others."""
    *others, last = (f"{name} {VICTIMS[name].value}" for name in dict.fromkeys(policies))
    return f"When the pool is full, {', '.join(others)}{' and ' * bool(others)}{last}."


POLICY_KEY = policy_key(POLICIES)


def policy_notes(pools: Iterable[Pool]) -> list[str]:
    """The key to the policies of `pools`. One with a queue is not named by a policy."""
    policies = [pool.policy for pool in pools if not pool.queue]
    return [policy_key(policies)] if policies else []


def pool_sentence(pool: Pool, units: Units) -> str:
    parts = [
        counted(pool.servers, "server"),
        _sources_text(pool, units),
        *_service_texts(pool, units),
        *rule_texts(pool, units),
        *_stretch_texts(pool),
    ]
    return f"Pool: {'; '.join(parts)}."


def _stretch_texts(pool: Pool) -> Iterator[str]:
    if pool.stretches:
        whose = f" for {counted(len(pool.stretches), 'source')}" * (len(pool.rates) > 1)
        yield f"gaps and durations drawn in whole stretches of a log{whose}"


def rule_texts(pool: Pool, units: Units) -> Iterator[str]:
    """The rules of the servers, where they are not the default."""
    if pool.queue:
        yield _queue_text(pool)
        if pool.max_wait < math.inf:
            yield f"updates dropped after waiting {units.time(pool.max_wait)}"
    if pool.parallelism < math.inf:
        count = number(pool.parallelism)
        yield f"hardware for {count} server{'s' * (pool.parallelism != 1)} at full speed"
    if pool.preempt != "own":
        yield _PREEMPTIONS[pool.preempt]
    if pool.discard_obsolete:
        yield "obsolete updates discarded"


def _queue_text(pool: Pool) -> str:
    is_finite = pool.queue < math.inf
    text = f"a queue of {pool.queue:,}" if is_finite else "an unlimited queue"
    if pool.queue_per_source and len(pool.rates) > 1:
        text += " for each source in turn"
    if pool.queue > 1:
        text += f", served {'oldest' if pool.order == 'fifo' else 'newest'} first"
    return text + f", dropping the {pool.drop} when full" * is_finite


def _sources_text(pool: Pool, units: Units) -> str:
    sources, several = counted(len(pool.rates), _SOURCE_NOUNS[pool.arrival_kind]), pool.rates[1:]
    text = f"{sources} at rate {units.rate(sum(pool.rates))}{' in all' if several else ''}"
    if pool.arrival_kind == "renewal" and pool.gap_law:
        return f"{text} with gaps {law_text(pool.gap_law, None)}"
    return f"{text}, {_offsets_text(pool)}" if several and pool.arrival_kind == "periodic" else text


def _offsets_text(pool: Pool) -> str:
    if pool.fixed_offsets is None:
        return "averaged over random offsets"
    if pool.offsets in tuple(_OFFSETS):
        return _OFFSETS[pool.offsets]
    shown = ", ".join(map(number, pool.fixed_offsets[:MOST_SOURCES_SHOWN]))
    return f"offset by {shown}{', …' * (len(pool.rates) > MOST_SOURCES_SHOWN)} of their periods"


def _service_texts(pool: Pool, units: Units) -> Iterator[str]:
    def text(law: Law) -> str:
        if law.exponential_rate:
            return f"exponential service with mean {units.time(law.mean())}"
        return f"service {law_text(law, units)}"

    if len(pool.distinct_laws) == 1:
        yield text(pool.service_law)
        return
    for source, law in zip(pool.sources[:MOST_SOURCES_SHOWN], pool.service_laws, strict=False):
        yield f"for {source_label(source)}, {text(law)}"
    if (more := len(pool.sources) - MOST_SOURCES_SHOWN) > 0:
        yield f"laws for {counted(more, 'more source')}"


def rules_data(pool: Pool) -> dict[str, Any]:
    return {name: getattr(pool, name) for name in RULES if name not in ("servers", "policy")}


def pool_data(pool: Pool) -> dict[str, Any]:
    """`service` is None where the sources' laws differ."""
    names = {
        law: "exponential" if law.exponential_rate else repr(law) for law in pool.distinct_laws
    }
    laws, offsets = dict(zip(pool.sources, pool.service_laws, strict=True)), pool.offsets
    if not isinstance(offsets, str):
        offsets = dict(zip(pool.sources, pool.fixed_offsets or (), strict=True))
    data = {
        "servers": pool.servers,
        "rates": dict(zip(pool.sources, pool.rates, strict=True)),
        "service": None if len(names) > 1 else names[pool.service_law],
        "mean_service_time": pool.mean_service_time,
        "arrivals": repr(pool.gap_law) if pool.arrival_kind == "renewal" else pool.arrival_kind,
        "offsets": offsets,
    }
    if pool.stretches:
        data["stretches"] = {
            source: {"count": len(own.starts), "updates": len(own.gaps), "reach": own.reach}
            for source, own in pool.stretches.items()
        }
    if len(names) > 1:
        data["services"] = {
            source: {"service": names[law], "mean_service_time": law.mean()}
            for source, law in laws.items()
        }
    return data | rules_data(pool)
