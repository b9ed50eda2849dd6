"""Exact plans for queues, shared hardware and a law for each source, against plain scans."""

import math

import numpy as np
import pytest
from helpers import POLICIES, log_uniform
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import freshpool as fp
from freshpool.planning.targets import Targets

SIZES, RATES = range(1, 7), np.geomspace(0.1, 12, 16)


def pools(rates=1, **fields):
    rates = st.lists(log_uniform(0.4, 3), min_size=rates, max_size=rates)
    return st.builds(fp.Pool, servers=st.integers(1, 2), arrival_rate=rates, **fields)


POOLS = {
    "queue": pools(
        queue=st.sampled_from([1, 3, math.inf]),
        drop=st.sampled_from(["newest", "oldest"]),
    ),
    "stack": pools(queue=st.sampled_from([2, 3]), order=st.just("lifo")),
    "shared queue": pools(2, queue=st.sampled_from([1, 2])),
    "hardware": pools(parallelism=st.sampled_from([1, 1.5]), policy=st.sampled_from(POLICIES)),
    "laws": pools(2, service_rate=st.sampled_from([(1, 0.3), (1, 4)])),
}
CASES = {
    "data": st.data(),
    "peak": st.booleans(),
    "deadline": st.sampled_from([3, 6]),
    "margin": st.sampled_from([1.001, 1.5]),
}


def scanned(pools, deadline, peak, margin):
    """A target for source 0 just over the best of `pools`, and the first of them to meet it."""
    found = [Targets.read(p, {0: deadline}, 0.5, peak).violations(p)[0] for p in pools]
    epsilon = margin * min(found)
    assume(epsilon < 0.9)
    first = next(pool for pool, value in zip(pools, found, strict=True) if value <= epsilon)
    return {"deadline": {0: deadline}, "epsilon": epsilon, "peak": peak}, first


@pytest.mark.parametrize("kind", POOLS)
@settings(max_examples=4)
@given(**CASES)
def test_the_size_is_the_least(kind, data, peak, deadline, margin):
    pool = data.draw(POOLS[kind])
    target, first = scanned([pool.replace(servers=n) for n in SIZES], deadline, peak, margin)
    plan = fp.min_servers(pool, **target)
    assert (plan.servers, plan.method) == (first.servers, "exact")


@pytest.mark.parametrize("kind", POOLS)
@settings(max_examples=3)
@given(**CASES)
def test_no_lower_rate_will_do(kind, data, peak, deadline, margin):
    pool = data.draw(POOLS[kind])
    faster = [pool.with_rates([rate, *pool.rates[1:]]) for rate in RATES]
    target, first = scanned(faster, deadline, peak, margin)
    plan = fp.min_rate(pool, **target)
    assert plan.method == "exact"
    assert plan.pool.rates[0] <= first.rates[0]
    assert fp.violation(plan.pool, deadline, 0, peak).value <= target["epsilon"]
