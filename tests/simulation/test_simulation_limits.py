"""Where a run cannot know the answer, or could not finish, it says so."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import close
from scipy import stats

import freshpool as fp
from freshpool.model.laws import as_law

quietly = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("law", "index"),
    [
        (stats.pareto(1.5), 1.5),
        (stats.lomax(4, scale=1e-3), 4),
        (stats.fisk(3), 3),
        (stats.invgamma(2.5), 2.5),
        (stats.halfcauchy(), 1),
        (stats.burr12(2, 2), 4),
        (stats.zipf(3), 2),
        (stats.uniform(), math.inf),
    ],
)
def test_tail_indices(law, index):
    assert as_law("service", law).tail_index == pytest.approx(index, rel=1e-6)


def test_survival_functions():
    x = np.array([0, 0.01, 0.7, 30, 1e4, 1e30])
    mixed = fp.hyperexponential([0.9, 0.1], [40, 0.01])
    close(mixed.sf(x), 0.9 * np.exp(-40 * x) + 0.1 * np.exp(-0.01 * x), 1e-9)
    erlang = fp.erlang(3, 2)
    for law in (erlang, fp.PhaseType(erlang.alpha, erlang.T)):
        close(law.sf(x), stats.gamma(3, scale=2 / 3).sf(x), 1e-10)
    close(fp.empirical([0, 0.7, 0.7, 31]).sf(x), [0.75, 0.75, 0.25, 0.25, 0, 0], 0)


@pytest.mark.parametrize(
    "fields",
    [
        {"servers": 1, "service": stats.pareto(1.5)},
        {"servers": 1, "service": stats.pareto(3.5)},
        {"servers": 3, "service": stats.pareto(1.5)},
        {"servers": 30, "service": stats.halfcauchy()},
        {"arrivals": stats.pareto(2.5)},
    ],
)
def test_a_mean_that_no_run_can_bound(fields):
    with pytest.warns(UserWarning, match="no run can bound the mean"):
        run = fp.simulate(fp.Pool(arrival_rate=1, **fields), rng=1, precision=0.01)
    assert run.aoi().mean_interval()[1] == math.inf
    assert run.updates < 10**6
    assert "no run can bound the mean" in run.warnings[0]


@pytest.mark.parametrize("fields", [{}, {"servers": 1, "policy": "PS"}, {"servers": 20}])
def test_a_heavy_tail_that_does_no_harm(fields):
    run = fp.simulate(fp.Pool(arrival_rate=1, service=stats.pareto(1.5), **fields), 10**5, 1)
    assert run.aoi().mean_interval()[1] < 1.05 * run.aoi().mean()
    assert run.warnings == []


@quietly
@pytest.mark.parametrize(
    "law", [stats.lognorm(2), fp.hyperexponential([1 - 1e-6, 1e-6], [1, 1e-4])]
)
def test_intervals_cover_where_a_few_episodes_dominate(law):
    # One blocking server: a service and then a cycle of an idle time and a service.
    first, second = law.moment(1), law.moment(2)
    mean = first + (2 + 2 * first + second) / (2 + 2 * first)
    pool = fp.Pool(servers=1, arrival_rate=1, service=law)
    spans = [fp.simulate(pool, 10**5, seed, workers=1).aoi().mean_interval() for seed in range(20)]
    assert sum(low <= mean <= high for low, high in spans) >= 18
    assert np.median([high for _, high in spans]) < 2 * mean


def test_a_small_spread_on_a_large_age():
    pool = fp.Pool(arrival_rate=10, service=fp.deterministic(1e2))
    run = fp.simulate(pool, 10**5, 1)
    close([run.aoi().std(), run.peak_aoi().std()], 0.1, 0.05)
    pool = fp.Pool(servers=1, arrival_rate=1, arrivals="periodic", service=fp.deterministic(0.3))
    run = fp.simulate(pool, 10**4, 1)
    close(run.aoi().var(), 1 / 12, 1e-2)
    assert run.peak_aoi().std() < 1e-10


@pytest.mark.parametrize(
    ("fields", "deadlines", "message"),
    [
        ({"arrival_rate": 1e9}, [], "in service at once"),
        ({"arrival_rate": 1e9, "servers": 4}, [], "during one service"),
        ({"arrival_rate": [1.0] * 20_001}, [], "20,000"),
        ({"arrival_rate": [1.0] * 2000}, range(1, 1002), "distinct deadlines"),
    ],
)
def test_refusals(fields, deadlines, message):
    with pytest.raises(fp.InvalidInput, match=message):
        fp.simulate(fp.Pool(**fields), 1000, deadlines=deadlines)


def test_the_kernels_run_as_plain_python():
    script = """if True:
        import freshpool as fp
        from freshpool.simulation import replicator
        replicator.BATCHES = 2
        for rules in [
            {"policy": "NP", "arrivals": "periodic", "service": fp.hyperexponential([1], [2])},
            {"policy": "PS", "preempt": "any", "discard_obsolete": True},
            {"policy": "PR", "preempt": "priority"},
        ]:
            pool = fp.Pool(servers=3, arrival_rate=[2, 3], **rules)
            age = fp.simulate(pool, 500, 1, deadlines=[1], workers=1).aoi(1)
            print(age.mean(), age.sf(1), age.median())
        print(fp.replay([(0, 3), (1, 2), (2, 5), (4, 6), (7, 8)], servers=1).aoi().mean())
    """
    figures = [
        subprocess.check_output(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
            env=os.environ | {"NUMBA_DISABLE_JIT": setting},
        ).split()
        for setting in "10"
    ]
    close(*np.array(figures, dtype=float), 1e-9)


@quietly
def test_a_slow_source_may_hold_the_server_under_preemption():
    law = fp.hyperexponential([0.99, 0.01], [1, 1e-4])
    pool = fp.Pool(servers=1, arrival_rate=[1, 1e-4], policy="PR", service=law)
    low, high = fp.simulate(pool, 10**5, 1).aoi(0).mean_interval()
    assert low < fp.solve(pool).aoi(0).mean() < high < 100


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-(x**2))

    def _ppf(self, q):
        return np.sqrt(-np.log1p(-q))


@pytest.mark.parametrize("law", [stats.zipf(8), stats.geninvgauss(1, 1), OnlyCdf(a=0)()])
def test_a_light_tail_that_scipy_cannot_sum(law):
    run = fp.simulate(fp.Pool(servers=1, arrival_rate=1, service=law), 20_000, 1)
    assert run.aoi().mean_interval()[1] < 1.05 * run.aoi().mean()
    assert run.warnings == []


@quietly
def test_a_queue_that_had_no_time_to_fill_is_named_as_the_doubt(monkeypatch):
    monkeypatch.setattr("freshpool.simulation.replicator._WARM_UP_ALLOWANCE", 1000)
    run = fp.simulate(fp.Pool(servers=1, arrival_rate=2, queue=10**9), 3200, rng=1)
    assert any("too short for the queue to settle" in each for each in run.warnings)
