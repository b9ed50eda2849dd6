"""Saving a pool as a scenario file."""

import math
from typing import Any

from ..model.laws import Empirical, Erlang, Law, PhaseType
from ..model.pool import Pool, require_pool
from ..support.errors import InvalidInput
from ..support.files import PathLike, replacing
from .reading import MOST_BYTES, TOO_BIG, VERSION


def _law_table(law: Law, seconds: bool) -> dict[str, Any]:
    unit = {"unit": "s"} if seconds else {}

    def time(value: float) -> Any:
        return f"{float(value)!r}s" if seconds else float(value)

    if isinstance(law, Erlang):
        shape = {"law": "erlang", "k": law.k} if law.k > 1 else {"law": "exponential"}
        return shape | {"mean": time(law.mean())}
    if isinstance(law, PhaseType):
        return {"law": "phase-type", **unit, "alpha": law.alpha.tolist(), "T": law.T.tolist()}
    if not isinstance(law, Empirical):
        raise InvalidInput(f"a scenario cannot hold the SciPy law {law!r}: use freshpool.empirical")
    if len(law.values) == 1:
        return {"law": "deterministic", "time": time(law.values[0])}
    return {"law": "empirical", **unit, "samples": law.samples.tolist()}


def write_scenario(pool: Pool, path: PathLike, *, seconds: bool = True) -> None:
    """Write a scenario file that `read_scenario` and `--scenario` take.

    Args:
        pool: The pool to describe. Its policy is left open if its servers are unlimited.
        path: Where to.
        seconds: Whether the pool's times are seconds, and so get units.
    """
    import tomli_w

    gaps = require_pool(pool).gap_law
    document = {
        "version": VERSION,
        "servers": pool.servers,
        "policy": pool.policy,
        "preempt": pool.preempt,
        "discard_obsolete": pool.discard_obsolete,
        "sources": {
            name: {"rate": f"{rate!r}Hz" if seconds else rate}
            for name, rate in zip(pool.sources, pool.rates, strict=True)
        },
        "service": _law_table(pool.service_law, seconds),
        "arrivals": _law_table(gaps, seconds=False)
        if gaps and pool.arrival_kind == "renewal"
        else pool.arrival_kind,
    }
    # With no limit on servers a policy means nothing, so commands that set one compare them all.
    if pool.servers == math.inf:
        del document["policy"]
    data = tomli_w.dumps(document).encode()
    if len(data) > MOST_BYTES:
        raise InvalidInput(f"cannot write {str(path)!r}: {TOO_BIG}; give its laws fewer samples")
    with replacing(path) as scratch:
        scratch.write_bytes(data)
