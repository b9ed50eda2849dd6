"""Cutting a chain down to its live band costs no accuracy, and no ratio of rates costs steps."""

import math
import subprocess
import sys

import numpy as np
import pytest
from helpers import POLICIES, close, pool_of, reference, solved
from hypothesis import given, settings
from hypothesis import strategies as st

import freshpool as fp
from freshpool.markov.absorption import AbsorptionTime
from freshpool.markov.chain import MASS_SCALE
from freshpool.markov.lattice import band_walker, chain
from freshpool.markov.uniformization import Walk


@pytest.mark.parametrize("row", reference("large"))
def test_reference_figures(row):
    close(fp.solve(pool_of(row)).aoi(0).sf(row["x"]), row["aoi"]["sf"], 1e-8)


def figures(pool, peak):
    solution = fp.solve(pool)
    law = solution.peak_aoi(0) if peak else solution.aoi(0)
    x = law.mean() * np.array([0.01, 1, 4, 15])
    return np.r_[law.sf(x), law.cdf(x), law.pdf(x), law.moment(3), law.laplace(2.0)]


@pytest.mark.parametrize("load", [0.3, 1, 4], ids=["light", "critical", "heavy"])
@settings(max_examples=6)
@given(st.integers(130, 170), st.sampled_from(POLICIES), st.sampled_from([1, 0.4]), st.booleans())
def test_cut_agrees_with_uncut(load, servers, policy, share, peak):
    servers = servers if share == 1 or policy == "NP" else servers // 4
    rates = [rate for rate in (share * load * servers, (1 - share) * load * servers) if rate]
    pool = fp.Pool(servers=servers, arrival_rate=rates, policy=policy)
    cut = figures(pool, peak)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(band_walker, "_UNCUT_CELLS", math.inf)
        patch.setattr(chain, "_UNCUT_STATES", math.inf)
        close(cut, figures(pool, peak), 1e-9)


def test_every_bit_of_mass_is_accounted_for():
    chain = solved(400, 400).aoi()._chain
    walker = chain.walker(1e-7 * MASS_SCALE)
    exited = walker.advance(150).sum()
    assert walker.dropped > 1e-4 * MASS_SCALE
    close(exited + sum(walker.remaining()) + walker.dropped, MASS_SCALE, 1e-13)


def test_the_band_widens_when_the_first_cut_is_too_coarse():
    misled = AbsorptionTime(solved(1000, 1000, "PR").aoi()._chain, always_exits=True)
    close(misled.sf(0.6), 2.73289294e-65, 1e-8)


def test_a_large_pool_steps_few_of_its_states():
    age = solved(10_000, 10_000).aoi()
    age.sf(0.07)
    walk = age._walks[0]
    assert walk._walker.updates < 0.01 * walk.steps * age._chain.states


@pytest.mark.parametrize(
    ("servers", "rates", "policy", "x"),
    [
        (2000, [1e-6, 2000], "NP", 3e6),
        (2000, 1e9, "NP", 0.1),
        (2000, 1e9, "PR", 0.002),
        (60, [1e-5, 60], "PS", 2e5),
    ],
)
def test_quiet_and_loud_sources_take_no_steps(servers, rates, policy, x, monkeypatch):
    monkeypatch.setattr(Walk, "extend", lambda *_: pytest.fail("the chain was walked"))
    solution = solved(servers, rates, policy)
    if np.ndim(rates):
        # So rare an update meets the stationary pool, and gets in unless that is full.
        expected, rtol = math.exp(-rates[0] * (1 - solution.blocking_probability) * x), 1e-4
    elif policy == "NP":
        # Each server completes an old update and then a fresh one, without a pause.
        expected, rtol = ((1 + x) * math.exp(-x)) ** servers, 1e-3
    else:
        # Every server holds a fresh update almost at once.
        expected, rtol = math.exp(-servers * x), 1e-2
    close(solution.aoi(0).sf(x), expected, rtol)


def test_walking_and_inverting_agree_far_out():
    walked, inverted = (solved(1000, 1000, "NP").aoi() for _ in range(2))
    inverted._chain.step_limit = 0
    x = [0.03, 0.6, 1.2]
    close(inverted.sf(x), walked.sf(x), 1e-9)


def test_a_million_servers():
    # Fewer than 10,000 of them ever hold a fresh update, so the pool is as good as unlimited.
    x = np.array([1e-4, 2e-3, 8e-3])
    close(solved(10**6, 10**6, "PS").aoi().sf(x), np.exp(-1e6 * (x + np.expm1(-x))), 1e-9)


def test_peak_age_moments_and_sizing_at_ten_thousand_servers():
    solution = solved(10_000, [5000, 3000, 2000])
    age, peak = solution.aoi(0), solution.peak_aoi(0)
    close(age.sf(age.isf(1e-6)), 1e-6, 1e-9)
    # The mean age is a cycle's area over its length, so it lies under the mean peak.
    assert peak.mean() - solution.mean_cycle(0) < age.mean() < peak.mean()
    pool = fp.Pool(arrival_rate=10_000, policy="NP")
    assert fp.min_servers(pool, deadline=0.03, epsilon=0.01206696241).servers == 10_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced address-space limit")
def test_oversized_pools_are_refused_under_a_memory_cap():
    script = """
import resource, freshpool as fp
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26,) * 2)
for rates, policy in [(1e9, "NP"), (1e9, "PR"), (1e9, "PS"), ([1e9, 1e9], "PS")]:
    try:
        fp.solve(fp.Pool(servers=10**9, arrival_rate=rates, policy=policy))
    except fp.NotSolvable as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.count("simulate(pool)") == 4


def test_an_interrupted_walk_leaves_the_law_usable(monkeypatch):
    age = solved(1000, 1000).aoi()
    age.sf(0.03)
    advance = band_walker.BandWalker.advance

    def interrupted(walker, steps):
        advance(walker, steps)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(band_walker.BandWalker, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            age.sf(0.1)
    close(age.sf([0.03, 0.1]), [0.6477365975, 0.009070087168], 1e-8)


def test_slow_work_shows_progress_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr("freshpool.support.progress._PATIENCE_SECONDS", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    solved(1000, 1000).aoi().sf(0.1)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    solved(1000, 1000).aoi().sf(0.1)
    assert "Stepping" in capsys.readouterr().err
