"""Results pickle, threads can share them, and their kernels run as plain Python."""

import json
import math
import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import close, solved
from scipy import stats

import freshpool as fp

POOLS = {
    "blocking": (3, [1, 2], "NP", {}),
    "preempting": (2, [1, 2], "PR", {}),
    "explored": (2, 2, "NP", {"service": fp.erlang(2)}),
    "unlimited": (math.inf, 2, "NP", {"service": stats.gamma(2, loc=0.1)}),
    "periodic chain": (3, 5, "NP", {"arrivals": "periodic"}),
    "periodic product": (math.inf, 5, "PS", {"arrivals": "periodic"}),
    "periodic steps": (2, 1, "PS", {"arrivals": "periodic", "service": fp.empirical([0.5, 3])}),
}


def solution_of(kind):
    *arguments, fields = POOLS[kind]
    return solved(*arguments, **fields)


def copied(value):
    return pickle.loads(pickle.dumps(value))


def figures(result, x=2.0):
    laws = result.aoi(0), result.peak_aoi(0)
    return [[law.sf(x), law.cdf(1.6), law.mean(), law.std()] for law in laws]


@pytest.mark.parametrize("kind", POOLS)
def test_a_used_solution_pickles(kind):
    solution = solution_of(kind)
    figures(solution)
    close(figures(copied(solution), 5.0), figures(solution, 5.0), 1e-10)
    close(copied(solution.peak_aoi(0)).median(), solution.peak_aoi(0).median(), 1e-10)


@pytest.mark.parametrize("kind", POOLS)
def test_threads_share_a_law(kind):
    ages, filters = np.linspace(0.1, 30, 100), list(warnings.filters)
    law, interval = solution_of(kind).aoi(0), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as threads:
            found = list(threads.map(law.sf, ages))
    finally:
        sys.setswitchinterval(interval)
    close(found, solution_of(kind).aoi(0).sf(ages), 1e-9)
    assert warnings.filters == filters


@pytest.mark.parametrize("service", [stats.beta(2, 5), stats.invgauss(3)])
def test_laws_whose_deep_quantiles_warn_are_solved_in_silence(service):
    area = service.expect(lambda x: 0.9 - x, ub=0.9)
    close(solved(math.inf, 2, service=service).aoi().sf(0.9), math.exp(-2 * area), 1e-8)


def test_kernels_run_as_python(capsys):
    script = """
import json, freshpool as fp
values = []
for fields in [
    dict(arrival_rate=[1, 2], policy="PR"), dict(arrival_rate=1e5, policy="NP"),
    dict(arrival_rate=2, service=fp.erlang(2)), dict(arrival_rate=2, arrivals="periodic"),
    dict(arrival_rate=2, arrivals="periodic", policy="PS"),
    dict(arrival_rate=[9, 30], policy="NP", servers=46),
]:
    solution = fp.solve(fp.Pool(**{"servers": 2, "policy": "NP"} | fields))
    for law in solution.aoi(0), solution.peak_aoi(0):
        values += [law.mean(), law.decay_rate]
        values += law.sf([0, 1, 3]).tolist() if solution.pool.servers == 2 else []
print(json.dumps(values))
"""
    plain = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    exec(script, {})
    compiled = capsys.readouterr().out
    close(json.loads(plain), json.loads(compiled), 1e-10)


def test_every_other_result_pickles_and_still_works(tmp_path):
    pool = fp.Pool(servers=2, arrival_rate=[1, 2], policy="PS")
    sent = np.arange(400.0) + np.random.default_rng(1).random(400)
    log = fp.read_log(generated=sent, delivered=sent + np.random.default_rng(2).random(400))
    fp.write_scenario(pool, tmp_path / "pool.toml")
    lone = fp.Pool(servers=2, arrival_rate=1, policy="PS")
    uses = [
        (fp.simulate(pool, 50_000, rng=1), figures),
        (fp.measure(log), figures),
        (fp.replay(log, servers=2, policy="PS"), figures),
        (log, lambda log: figures(fp.measure(log))),
        (fp.fit(log), repr),
        (fp.min_servers(lone, deadline=6, epsilon=0.05), repr),
        (fp.min_rate(lone, deadline=6, epsilon=0.05), repr),
        (fp.allocate(pool), repr),
        (fp.read_scenario(tmp_path / "pool.toml"), lambda scenario: scenario.pool),
    ]
    for result, use in uses:
        expected = use(result)
        found = use(copied(result))
        if isinstance(expected, list):
            close(found, expected, 1e-12)
        else:
            assert found == expected
