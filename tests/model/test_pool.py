import dataclasses
import math
import pickle

import numpy as np
import pytest
from helpers import close, solved
from scipy import stats

import freshpool as fp

BAD_FIELDS = [
    *(("servers", value) for value in (0, -1, 2.5, math.nan, -math.inf, "8", True, None)),
    *(
        ("arrival_rate", value)
        for value in (0, -1, math.nan, math.inf, [], {}, [1, 0], "3", None, {1: 2}, [[1]], 10**400)
    ),
    *(("service_rate", value) for value in (0, -1, math.nan, math.inf)),
    *(
        ("service", value)
        for value in (3, "erlang", stats.norm(1, 1), stats.Normal(), stats.gamma, stats.gamma(-1))
    ),
    ("policy", "FIFO"),
    ("arrivals", "bursty"),
    ("arrivals", fp.deterministic(0)),
    ("arrivals", stats.pareto(0.5)),
    ("preempt", "all"),
    ("preempt", "any"),
    ("discard_obsolete", "no"),
]


@pytest.mark.parametrize(("field", "value"), BAD_FIELDS)
def test_bad_fields_are_named(field, value):
    with pytest.raises(fp.InvalidInput, match=field):
        fp.Pool(**{"arrival_rate": 1} | {field: value})


@pytest.mark.parametrize(
    "make",
    [
        lambda: fp.PhaseType([0.5, 0.4], [[-1, 0], [0, -1]]),
        lambda: fp.PhaseType([1.5, -0.5], [[-1, 0], [0, -1]]),
        lambda: fp.PhaseType([1, 0], [[-1, 2], [0, -1]]),
        lambda: fp.PhaseType([1, 0], [[-1, -1], [0, -1]]),
        lambda: fp.PhaseType([1, 0], [[-1, 1], [1, -1]]),
        lambda: fp.PhaseType([1, 0], [[-1]]),
        lambda: fp.PhaseType([1], [[math.nan]]),
        lambda: fp.erlang(2.5),
        lambda: fp.erlang(2, mean=-1),
        lambda: fp.hyperexponential([0.5, 0.5], [1]),
        lambda: fp.deterministic(-1),
        lambda: fp.empirical([1, -1]),
        lambda: fp.empirical([]),
        lambda: fp.Pool(arrival_rate=1, service_rate=1, service=fp.erlang(2)),
    ],
)
def test_bad_laws(make):
    with pytest.raises(fp.InvalidInput):
        make()


def test_a_pool_is_a_frozen_value():
    rates = {"b": 1, "a": 2}
    pool = fp.Pool(servers=3.0, arrival_rate=rates, policy="ps")
    rates["b"] = 9
    assert (pool.servers, pool.policy, pool.rates, pool.sources) == (3, "PS", (1, 2), ("b", "a"))
    assert repr(pool) == "Pool(servers=3, arrival_rate={'b': 1.0, 'a': 2.0}, policy='PS')"
    assert len({pool, pickle.loads(pickle.dumps(pool)), pool.replace(servers=3)}) == 1
    assert pool != pool.replace(arrival_rate={"a": 2, "b": 1})
    assert dataclasses.replace(pool, service=fp.erlang(2)).service_rate is None
    assert fp.Pool(arrival_rate=np.array([1, 2])).rates == (1, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        pool.servers = 4


def test_sources_by_index_or_name():
    result = solved(3, {"camera": 1, "lidar": 2})
    close(result.aoi("lidar").mean(), solved(3, [2, 0.5, 0.5]).aoi(np.int64(0)).mean(), 1e-14)
    for source in (None, 2, -1, "camra", 0.5):
        with pytest.raises(fp.InvalidInput, match="source"):
            result.aoi(source)


@pytest.mark.parametrize(
    ("rates", "policy"), [(1e9, "NP"), (1e9, "PR"), (1e9, "PS"), ([5e8, 5e8], "PS")]
)
def test_too_large_is_refused_by_solve_itself(rates, policy):
    with pytest.raises(fp.NotSolvable, match=r"up to .* servers.*simulate"):
        solved(10**9, rates, policy)


def test_large_representations_are_refused():
    result = solved(5000, 5000)
    with pytest.raises(fp.NotSolvable, match="limit"):
        result.absorbing_chain()
    with pytest.raises(fp.NotSolvable, match="limit"):
        result.aoi().phase_type()
