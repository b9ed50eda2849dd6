"""A fit that keeps its log's tail, by drawing whole stretches."""

import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import close
from hypothesis import given, settings
from hypothesis import strategies as st

import freshpool as fp
from freshpool.model.stretches import Stretches
from freshpool.simulation.far_tails.hazards import Unsuitable
from freshpool.simulation.far_tails.rounds import FarTail
from freshpool.simulation.stretches import StretchArrivals

# Six stalls in 600 s. In each the age is over 1.2 s for 0.4 s, until the first late delivery.
STALE = 0.004


def stalls():
    sent = np.arange(1200) / 2
    durations = 0.1 + np.arange(1200) * 37 % 50 / 1000
    durations[100::200], durations[101::200] = 1.1, 0.62
    return sent, durations


def log_of(sent, durations, **more):
    return fp.read_log(generated=sent, duration=durations, **more)


@pytest.fixture(scope="module")
def fitted():
    return fp.fit(log_of(*stalls()))


def share_over(pool, deadline, source=None, updates=200_000):
    return fp.simulate(pool, updates, 1, workers=1).aoi(source).sf(deadline)


def test_stalls_are_kept(fitted):
    close([fitted.diagnostics["0"].predicted.sf(1.2), share_over(fitted, 1.2)], STALE, 0.1)
    found = fp.violation(fitted, 1.2, rng=1)
    assert found.method == "simulate"
    close(found.value, STALE, 0.15)
    down_to, _, episodes, is_log_spent = fitted.agreement["0"]
    assert (down_to, episodes, is_log_spent) == (0.001, 6, True)
    assert pickle.loads(pickle.dumps(fitted)) == fitted


def test_exact_answers_leave_them_out_and_say_so(fitted):
    plain = fp.solve(fitted.replace(stretches=None)).aoi().sf(1.2)
    assert plain < STALE / 50
    with pytest.warns(fp.FitWarning, match="independent"):
        assert fp.solve(fitted).aoi().sf(1.2) == plain
    with pytest.warns(fp.FitWarning, match="independent"):
        assert fp.violation(fitted, 1.2, method="exact").value == plain
    with pytest.raises(Unsuitable):
        FarTail(fitted, 0, 1.2, False, 1, 1)


def test_independent_logs_get_no_stretches():
    rng = np.random.default_rng(1)
    for sent in (np.arange(2000.0), rng.exponential(size=2000).cumsum()):
        for _ in range(3):
            pool = fp.fit(log_of(sent, rng.exponential(2, size=2000)), servers=math.inf)
            assert (pool.stretches, pool.warnings) == (None, [])


def test_an_outage_is_never_split():
    sent, durations = stalls()
    durations[300:500] = (500 - np.arange(300, 500)) / 2
    pool = fp.fit(log_of(sent, durations), servers=math.inf)
    close(share_over(pool, 95), pool.measurement.aoi().sf(95), 0.2)


def test_a_run_of_losses_is_kept():
    sent, durations = stalls()
    durations[700:720] = np.nan
    pool = fp.fit(log_of(sent, durations), servers=math.inf)
    close(share_over(pool, 5), pool.measurement.aoi().sf(5), 0.2)


def test_only_the_sources_that_need_them_draw_stretches():
    sent, durations = stalls()
    even = np.random.default_rng(1).uniform(0.2, 0.3, 1200)
    log = log_of(
        np.r_[sent, sent * 0.83], np.r_[durations, even], source=np.repeat(["a", "b"], 1200)
    )
    pool = fp.fit(log, servers=math.inf)
    assert list(pool.stretches) == ["a"]
    run = fp.simulate(pool, 400_000, 1, workers=1)
    close(run.aoi("a").sf(1.2), STALE, 0.15)
    close(run.aoi("b").mean(), 0.25 + 0.415 / 2, 0.002)


def test_a_slow_spell_lasts_as_long_at_any_rate(fitted):
    """At 20 Hz, nothing sent after 49.95 s comes before 51.1 s, and likewise every 100 s."""
    faster = fitted.with_rates([20])
    assert faster.stretches == fitted.stretches
    close(share_over(faster, 0.9, updates=1_000_000), (1.15 - 0.9) / 100, 0.15)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.01, 30), st.integers(0, 99))
def test_the_rate_is_the_pools(rate, seed):
    rng = np.random.default_rng(seed)
    own = Stretches(rng.uniform(0.5, 1.5, 40), np.arange(40.0), [0, 3, 4, 20])
    stream = StretchArrivals(fp.Pool(arrival_rate=rate, stretches={"0": own}), rng)
    times, _ = stream.take(200_000)
    close(len(times) / times[-1], rate, 0.02)
    close(stream.with_logged(times).mean(), 19.5, 0.1)


def test_offsets_are_kept_in_spite_of_jitter():
    rng = np.random.default_rng(1)
    own = Stretches(rng.uniform(0.99, 1.01, 100), np.ones(100), range(0, 100, 10))
    pool = fp.Pool(arrival_rate=[1, 1], arrivals="periodic", offsets=[0, 0.3], stretches={"1": own})
    times, sources = StretchArrivals(pool, rng).take(200_000)
    assert abs(times[sources == 1] % 1 - 0.3).max() < 0.06


def test_other_laws_displace_them(fitted):
    with warnings.catch_warnings(action="error"):
        assert fitted.replace(servers=2, service=fitted.service).stretches == fitted.stretches
        assert list(fitted.replace(arrival_rate={"camera": 3}).stretches) == ["camera"]
    for change in ({"service_rate": 9}, {"arrivals": "poisson"}):
        with pytest.warns(fp.FitWarning, match="left out"):
            assert fitted.replace(**change).stretches is None
    with pytest.raises(fp.InvalidInput, match="mean service time"):
        fitted.replace(service_rate=9, stretches=fitted.stretches)


def test_plans_draw_them_and_know_their_reach(fitted):
    with warnings.catch_warnings(action="error"):
        plan = fp.min_servers(fitted.replace(policy="NP"), deadline=1.2, epsilon=0.0065, rng=1)
    assert (plan.servers, plan.method) == (2, "simulate")
    with pytest.raises(fp.Infeasible):
        fp.min_servers(fitted, deadline=1.2, epsilon=0.0026, rng=1)
    with pytest.warns(fp.FitWarning, match="beyond the log's reach"):
        fp.min_servers(fitted, deadline=1.5, epsilon=0.002, rng=1)
    with pytest.warns(fp.FitWarning, match="beyond the log's reach"):
        fp.violation(fitted, 1.55, rng=1, precision=0.3)
    assert "beyond the log's reach" in fp.simulate(fitted, 10_000, deadlines=[2]).warnings[0]


def test_rates_splits_and_sweeps_draw_them(fitted):
    plan = fp.min_rate(fitted, deadline=1.2, epsilon=0.1, rng=1)
    assert (plan.method, plan.pool.stretches) == ("simulate", fitted.stretches)
    assert fp.allocate(fitted, rng=1).method == "simulate"
    table = fp.sweep(fitted, servers=[4], deadline=1.2, method="auto", updates=200_000)
    close(table["aoi_violation"][0], STALE, 0.15)


def test_a_scenario_keeps_stretches_and_warnings(command):
    sent, durations = stalls()
    durations[:3] = 3, 2.6, 2.2
    rows = "".join(f"{a},{b}\n" for a, b in zip(sent, durations, strict=True))
    Path("run.csv").write_text(f"generated,duration\n{rows}")
    said = command("fit run.csv --save pool.toml --json").json
    assert "down to 0.1 %" in said["summary"]
    scenario, pool = fp.read_scenario("pool.toml"), fp.fit("run.csv")
    assert scenario.pool.stretches == pool.stretches is not None
    assert scenario.warnings == said["warnings"] != []
    sized = command(
        "size --scenario pool.toml --policy PS --deadline 1.52s --epsilon 0.2% --json"
    ).json
    assert sized["warnings"][0] == f"From the fit: {said['warnings'][0]}"
    assert "beyond the log's reach" in " ".join(sized["warnings"])
    solved = "solve --scenario pool.toml --policy PS --json"
    assert "as independent" in command(solved).json["warnings"][-1]
    assert "left out" in command(f"{solved} --service-time 1s").json["warnings"][-1]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("gaps = [1, 1]\ndurations = [1]\nstarts = [0]", "a duration for each gap"),
        ("gaps = [1, nan]\ndurations = [1, 1]\nstarts = [0]", "gaps of stretches"),
        ("gaps = [1, 1]\ndurations = [1, 1]\nstarts = [0, 2]", "starts of stretches"),
        ("gaps = [1, 1]\ndurations = [1, 1]", "lists"),
        ("gaps = [1]\ndurations = [1]\nstarts = [0]\nmean_service = 3", "mean service time"),
    ],
)
def test_broken_stretches_are_refused(lines, cause, tmp_path):
    path = tmp_path / "pool.toml"
    path.write_text(f"version = 2\n[sources.a]\nrate = 1\n[sources.a.stretches]\n{lines}")
    with pytest.raises(fp.InvalidInput, match=cause):
        fp.read_scenario(path)
