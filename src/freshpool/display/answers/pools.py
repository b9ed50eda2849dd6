"""A pool in words, and as data."""

from typing import Any

from ...model.laws import Empirical, Law
from ...model.pool import Pool
from ...model.units import Units, counted

POLICY_KEY = "When the pool is full, NP blocks, PR preempts at random and PS preempts the stalest."
_SOURCE_NOUNS = {"poisson": "Poisson source", "periodic": "periodic source", "renewal": "source"}


def _law_text(law: Law | None) -> str:
    if isinstance(law, Empirical) and len(law.values) > 1:
        return f"drawn from {counted(len(law.samples), 'sample')}"
    return repr(law)


def pool_sentence(pool: Pool, units: Units) -> str:
    total, several = units.rate(sum(pool.rates)), len(pool.rates) > 1
    kind = _SOURCE_NOUNS[pool.arrival_kind]
    gaps = f" with gaps {_law_text(pool.gap_law)}" if pool.arrival_kind == "renewal" else ""
    mean = units.time(pool.service_law.mean())
    service = (
        "exponential service"
        if pool.service_law.exponential_rate
        else f"service {_law_text(pool.service_law)}"
    )
    parts = [
        counted(pool.servers, "server"),
        f"{counted(len(pool.rates), kind)} at rate {total}{' in all' if several else ''}{gaps}",
        f"{service} with mean {mean}",
    ]
    if pool.preempt != "own":
        parts.append(
            "preemption by priority" if pool.preempt == "priority" else "preemption of any update"
        )
    if pool.discard_obsolete:
        parts.append("obsolete updates discarded")
    return f"Pool: {'; '.join(parts)}."


def pool_data(pool: Pool) -> dict[str, Any]:
    return {
        "servers": pool.servers,
        "rates": dict(zip(pool.sources, pool.rates, strict=True)),
        "service": "exponential" if pool.service_law.exponential_rate else repr(pool.service_law),
        "mean_service_time": pool.service_law.mean(),
        "arrivals": repr(pool.gap_law) if pool.arrival_kind == "renewal" else pool.arrival_kind,
        "preempt": pool.preempt,
        "discard_obsolete": pool.discard_obsolete,
    }
