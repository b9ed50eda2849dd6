"""Saving a pool as a scenario file."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..model.laws import Empirical, Erlang, Law, PhaseType, SciPyLaw
from ..model.pool import Pool, require_pool
from ..support.errors import InvalidInput
from ..support.files import PathLike, replacing
from .reading import MOST_BYTES, QUEUE_KEYS, TOO_BIG, beyond_version_1
from .stretches import stretches_table


def _scipy_name(law: Law) -> str | None:
    family = getattr(law.distribution, "dist", None) if isinstance(law, SciPyLaw) else None
    return getattr(family, "name", None)


def law_table(law: Law, seconds: bool) -> dict[str, Any]:
    """What `read_law` turns back into `law`."""
    unit = {"unit": "s"} if seconds else {}

    def time(value: float) -> Any:
        return f"{float(value)!r}s" if seconds else float(value)

    if isinstance(law, Erlang):
        shape = {"law": "erlang", "k": law.k} if law.k > 1 else {"law": "exponential"}
        return shape | {"mean": time(law.mean())}
    if isinstance(law, PhaseType):
        return {"law": "phase-type", **unit, "alpha": law.alpha.tolist(), "T": law.T.tolist()}
    if _scipy_name(law) == "uniform":
        return {"law": "uniform", "low": time(law.shortest), "high": time(law.longest)}
    name = {"lognorm": "lognormal", "gamma": "gamma"}.get(_scipy_name(law) or "")
    if name and law.shortest == 0:
        # SciPy works these out from other parameters, so their last digits are rounding.
        mean, cv = (float(f"{x:.13g}") for x in (law.mean(), law.std() / law.mean()))
        return {"law": name, "mean": time(mean), "cv": cv}
    if not isinstance(law, Empirical):
        raise InvalidInput(f"a scenario cannot hold the SciPy law {law!r}: use freshpool.empirical")
    if len(law.values) == 1:
        return {"law": "deterministic", "time": time(law.values[0])}
    return {"law": "empirical", **unit, "samples": law.samples.tolist()}


def _document(pool: Pool, seconds: bool) -> dict[str, Any]:
    sources: dict[str, dict[str, Any]] = {
        name: {"rate": f"{rate!r}Hz" if seconds else rate}
        for name, rate in zip(pool.sources, pool.rates, strict=True)
    }
    gaps, plain = pool.gap_law, Pool(arrival_rate=1)
    document: dict[str, Any] = {
        "servers": pool.servers,
        "policy": pool.policy,
        "preempt": pool.preempt,
        "discard_obsolete": pool.discard_obsolete,
        # Defaults are left out, so that a release which knows only version 1 can read the file.
        **{
            key: value for key in QUEUE_KEYS if (value := getattr(pool, key)) != getattr(plain, key)
        },
        "sources": sources,
    }
    if seconds and "max_wait" in document:
        document["max_wait"] = f"{pool.max_wait!r}s"
    if len(pool.distinct_laws) == 1:
        document["service"] = law_table(pool.service_law, seconds)
    else:
        for table, law in zip(sources.values(), pool.service_laws, strict=True):
            table["service"] = law_table(law, seconds)
    is_renewal = pool.arrival_kind == "renewal"
    document["arrivals"] = law_table(gaps, False) if gaps and is_renewal else pool.arrival_kind
    if pool.offsets != "random":
        document["offsets"] = pool.offsets if isinstance(pool.offsets, str) else pool.fixed_offsets
    for name, own in (pool.stretches or {}).items():
        sources[name]["stretches"] = stretches_table(own, seconds)
    for name, reach in (pool.reach or {}).items():
        sources[name]["reach"] = reach
    if warnings := getattr(pool, "warnings", None):
        document["warnings"] = list(warnings)
    # With no limit on servers a policy means nothing, so commands that set one compare them all.
    if pool.servers == math.inf:
        del document["policy"]
    return {"version": 2 if beyond_version_1(document) else 1} | document


def scenario_text(
    pool: Pool,
    seconds: bool,
    by_source: Mapping[str, Mapping[str, Any]],
    warnings: Sequence[str] = (),
) -> str:
    """The file for `pool`. `by_source` has further keys for its sources, such as deadlines."""
    import tomli_w

    document = _document(pool, seconds)
    if warnings:
        document |= {"version": 2, "warnings": list(warnings)}
    for name, keys in by_source.items():
        document["sources"][name].update(keys)
    return tomli_w.dumps(document)


def write_scenario(pool: Pool, path: PathLike, *, seconds: bool = True) -> None:
    """Write a scenario file that `read_scenario` and `--scenario` take.

    It is of version 1, unless the pool needs version 2. A fitted pool keeps its warnings and
    its stretches.

    Args:
        pool: The pool to describe. Its policy is left open if its servers are unlimited.
        path: Where to.
        seconds: Whether the pool's times are seconds, and so get units.
    """
    data = scenario_text(require_pool(pool), seconds, {}).encode()
    if len(data) > MOST_BYTES:
        raise InvalidInput(f"cannot write {str(path)!r}: {TOO_BIG}; give its laws fewer samples")
    with replacing(path) as scratch:
        scratch.write_bytes(data)
