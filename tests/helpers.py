import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import freshpool as fp

POLICIES = ["NP", "PR", "PS"]
FIELDS = ("servers", "arrival_rate", "policy", "preempt", "discard_obsolete")


def close(actual, expected, rtol):
    """Relative agreement only: no absolute tolerance, so tails count."""
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=0, equal_nan=False)


def reference(name):
    rows = json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    return [
        pytest.param(row, id="-".join([str(n), *(str(row[key]) for key in FIELDS if key in row)]))
        for n, row in enumerate(rows)
    ]


def pool_of(row):
    fields = {key: row[key] for key in FIELDS if key in row}
    service = row.get("service")
    if isinstance(service, dict):
        fields["service"] = fp.PhaseType(service["alpha"], service["T"])
    elif service is not None:
        from scipy.stats import lognorm

        fields |= {"arrivals": "periodic", "servers": float(row["servers"])}
        if "lognorm" in service:
            fields["service"] = lognorm(0.5, scale=0.8)
    return fp.Pool(**fields)


def solved(servers, rate, policy="NP", **fields):
    return fp.solve(fp.Pool(servers=servers, arrival_rate=rate, policy=policy, **fields))


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda power: float(np.exp(power)))


def paper_pools(most_servers=5):
    return st.builds(
        fp.Pool,
        servers=st.integers(1, most_servers),
        arrival_rate=st.lists(log_uniform(0.05, 30), min_size=1, max_size=3),
        service_rate=log_uniform(0.3, 3),
        policy=st.sampled_from(POLICIES),
    )


def assert_same_as_simulated(pool, source=0, fates=True):
    solution = fp.solve(pool)
    deadline = float(solution.aoi(source).isf(0.2))
    run = fp.simulate(pool, updates=1_000_000, rng=5, deadlines=[deadline], workers=1)
    for measure in ("aoi", "peak_aoi"):
        exact, estimate = getattr(solution, measure)(source), getattr(run, measure)(source)
        low, high = estimate.mean_interval(0.9999)
        assert low <= exact.mean() <= high < 1.1 * low
        low, high = estimate.sf_interval(deadline, 0.9999)
        assert low <= exact.sf(deadline) <= high
    close(solution.mean_cycle(source), run.mean_cycle(source), 0.02)
    if fates:
        assert solution.fates(source) == pytest.approx(run.fates(source), abs=0.004)
