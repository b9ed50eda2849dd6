"""Exact answers against reference figures, closed forms, the paper's chain and high precision."""

import math

import mpmath
import numpy as np
import pytest
from helpers import POLICIES, close, paper_pools, pool_of, reference, solved
from hypothesis import given
from scipy.sparse.linalg import expm_multiply

import freshpool as fp


@pytest.mark.parametrize("row", reference("exponential") + reference("extreme"))
def test_reference_figures(row):
    result = fp.solve(pool_of(row))
    for measure in ("aoi", "peak_aoi"):
        law = getattr(result, measure)(0)
        for name, expected in row[measure].items():
            if name == "moments":
                close([law.moment(n) for n in (1, 2, 3)], expected, 1e-11)
            else:
                close(
                    law.mean() if name == "mean" else getattr(law, name)(row["x"]), expected, 1e-11
                )
    if "mean_cycle" in row:
        close(result.mean_cycle(0), row["mean_cycle"], 1e-11)


@pytest.mark.parametrize("rate", [1e-8, 0.3, 7, 1e8])
def test_one_server_closed_forms(rate):
    mu = 2.0
    blocking, preempting = (solved(1, rate, policy, service_rate=mu) for policy in ("NP", "PR"))
    close(blocking.aoi().mean(), 1 / rate + 2 / mu - 1 / (rate + mu), 1e-13)
    close(blocking.peak_aoi().mean(), 1 / rate + 2 / mu, 1e-13)
    close(preempting.aoi().mean(), 1 / rate + 1 / mu, 1e-13)
    close(preempting.peak_aoi().mean(), 1 / rate + 1 / mu + 1 / (rate + mu), 1e-13)
    x = np.array([0.5, 30, 680]) / min(rate, mu)
    close(
        preempting.aoi().sf(x),
        (rate * np.exp(-mu * x) - mu * np.exp(-rate * x)) / (rate - mu),
        1e-10,
    )
    assert blocking.fates().obsolete == preempting.fates().obsolete == 0


@given(paper_pools())
def test_lumped_chains_agree_with_the_papers(pool):
    result = fp.solve(pool)
    chain = result.absorbing_chain(0)
    a = chain.A.toarray()
    visits = np.linalg.solve(-a.T, chain.beta)
    close(result.mean_cycle(0), (visits @ chain.h) / (visits @ chain.s), 1e-10)
    close(
        result.aoi(0).decay_rate, -np.linalg.eigvals(a).real.max(), 1e-4
    )  # eigvals is the weak one
    for law, out in ((result.aoi(0), chain.h), (result.peak_aoi(0), chain.s)):
        total = visits @ out
        close(law.mean(), np.linalg.solve(-a.T, visits) @ out / total, 1e-10)
        close(
            law.laplace(0.7),
            np.linalg.solve((0.7 * np.eye(len(a)) - a).T, chain.beta) @ out / total,
            1e-10,
        )
        for x in law.mean() * np.array([0.4, 3]):
            close(law.pdf(x), chain.beta @ expm_multiply(a * x, out) / total, 1e-9)
            close(law.sf(x), visits @ expm_multiply(a * x, out) / total, 1e-9)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("rates", [[2.0**-20, 2.0**20], [2.0**20, 0.5], [3.0, 5.0], [2.0**-26]])
def test_both_tails_in_high_precision(rates, policy):
    # Rates that are exact in binary, so that the double matrix is the true one.
    result = solved(2, rates, policy)
    chain = result.absorbing_chain(0)
    with mpmath.workdps(120):
        a = mpmath.matrix(chain.A.toarray().tolist())
        beta = mpmath.matrix([chain.beta.tolist()])
        for law, out in ((result.aoi(0), chain.h), (result.peak_aoi(0), chain.s)):
            tail = mpmath.lu_solve(-a, mpmath.matrix(out.tolist()))
            total = (beta * tail)[0]
            for x in (float(law.ppf(1e-40)), float(law.isf(1e-290))):
                state = beta * mpmath.expm(a * x)
                sf = (state * tail)[0] / total
                close([law.sf(x), law.cdf(x)], [float(sf), float(1 - sf)], 1e-10)
                close(law.pdf(x), float((state * mpmath.matrix(out.tolist()))[0] / total), 1e-10)


def test_the_papers_chain_for_one_server():
    chain = solved(1, 2, "PR", service_rate=3).absorbing_chain()
    assert chain.states == [(0, 0, 1), (0, 0, 2), (0, 1, 2)]
    assert chain.A.toarray().tolist() == [[-5, 3, 0], [0, -2, 2], [0, 0, -3]]
    assert [chain.beta.tolist(), chain.s.tolist(), chain.h.tolist()] == [
        [1, 0, 0],
        [0, 0, 3],
        [0, 1, 1],
    ]
    assert len(solved(8, 8).absorbing_chain().states) == 8 * 8 + 2 * 8
    assert len(solved(4, [1, 2]).absorbing_chain(1).states) == 20 + 34


def test_unlimited_servers():
    unlimited, roomy = solved(math.inf, [6, 2]), solved(70, [6, 2], "PS")
    close(unlimited.aoi(0).sf(3), math.exp(-6 * (2 + math.exp(-3))), 1e-13)
    close(unlimited.mean_cycle(0), roomy.mean_cycle(0), 1e-11)
    close(unlimited.occupancy()[:30], roomy.occupancy()[:30], 1e-12)
    x = [1e-30, 0.01, 1, 9, 110]
    for measure in ("aoi", "peak_aoi"):
        closed, chained = getattr(unlimited, measure)(0), getattr(roomy, measure)(0)
        for name in ("pdf", "cdf", "sf"):
            close(getattr(closed, name)(x), getattr(chained, name)(x), 1e-10)
        close(closed.logsf([500, 1e9, 1e200]), chained.logsf([500, 1e9, 1e200]), 1e-10)
        close(closed.moment(3), chained.moment(3), 1e-10)
        close(closed.laplace([-5, 2, 1 + 3j]), chained.laplace([-5, 2, 1 + 3j]), 1e-9)
    with pytest.raises(fp.NotSolvable, match="phase type"):
        unlimited.aoi(0).phase_type()


@pytest.mark.parametrize("servers", [144, 171, 2000])
def test_blocking_does_not_overflow(servers):
    blocking = 1.0
    for n in range(1, servers + 1):
        blocking = servers * blocking / (n + servers * blocking)
    result = solved(servers, servers)
    close(result.blocking_probability, blocking, 1e-12)
    close(result.occupancy().sum(), 1, 1e-13)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_quiet_source_among_loud_ones(policy):
    result = solved(24, [1e-3, 20, 30], policy)
    law, admitted = result.aoi(0), 1e-3 * (1 - result.blocking_probability)
    close(law.decay_rate, admitted, 1e-4)
    close(law.logsf(2e9) - law.logsf(1e9), -1e9 * law.decay_rate, 1e-10)
    close(law.expect(), law.mean(), 1e-9)


def test_decay_rate_in_high_precision():
    # With one server the slowest block is {idle, foreign}: a quadratic.
    own, others = mpmath.mpf("1e-7"), mpmath.mpf(50)
    with mpmath.workdps(50):
        trace = own + others + 1
        expected = float((trace - mpmath.sqrt(trace**2 - 4 * own)) / 2)
    close(solved(1, [1e-7, 50], "PS").aoi(0).decay_rate, expected, 1e-13)
    assert solved(8, 16).aoi().decay_rate == 8
    assert solved(8, 3, "PR").peak_aoi().decay_rate == 3


@given(paper_pools())
def test_fates_add_up_and_match_the_occupancy(pool):
    result = fp.solve(pool)
    fates = [result.fates(n) for n in range(len(pool.rates))]
    assert all(min(each) >= 0 and abs(sum(each) - 1) < 1e-14 for each in fates)
    completions = sum(
        r * (each.obsolete + each.useful) for r, each in zip(pool.rates, fates, strict=True)
    )
    close(completions, pool.service_rate * result.occupancy() @ np.arange(pool.servers + 1), 1e-10)
