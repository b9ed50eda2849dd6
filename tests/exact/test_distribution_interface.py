"""What every exact distribution promises, and faults reported of similar tools."""

import math
import pickle

import numpy as np
import pytest
from helpers import POLICIES, close, log_uniform, paper_pools, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.linalg import expm_multiply

import freshpool as fp
from freshpool.markov.inversion import Inversion


@pytest.fixture(
    params=[(4, "aoi"), (4, "peak_aoi"), (math.inf, "aoi"), (math.inf, "peak_aoi")], ids=str
)
def law(request):
    servers, measure = request.param
    return getattr(solved(servers, 5, "PR", service_rate=2), measure)()


def test_edges_and_shapes(law):
    assert law.sf([-1, 0, math.inf]).tolist() == [1, 1, 0]
    assert law.cdf([-1, 0, math.inf]).tolist() == [0, 0, 1]
    assert law.pdf([-1, 0, math.inf]).tolist() == [0, 0, 0]
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [0, math.inf]
    assert law.sf([5e-324, 1e308]).tolist() == [1, 0]
    assert np.isnan(law.ppf([-0.1, 1.1])).all()
    for method in (law.pdf, law.cdf, law.sf, law.logsf, law.ppf, law.isf, law.laplace):
        assert math.isnan(method(math.nan))
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
    assert law.moment(0) == 1
    close(law.cdf(law.interval(0.9)), [0.05, 0.95], 1e-12)
    close(law.cdf(law.median()), 0.5, 1e-12)


def test_expect(law):
    close(law.expect(lambda x: x**2), law.moment(2), 1e-10)
    close(law.expect(lambda x: math.exp(3 * x)), law.laplace(-3), 1e-9)
    close(law.expect(lambda x: x > 9), law.sf(9), 1e-10)
    close(law.expect(lambda x: 1, lb=0.3, ub=2), law.cdf(2) - law.cdf(0.3), 1e-10)
    close(law.expect(lambda x: 1, lb=40, conditional=True), 1, 1e-10)
    assert law.laplace(-6) == math.inf
    with pytest.raises(fp.NotSolvable, match="does not settle"):
        law.expect(lambda x: math.exp(6 * x))


def test_rvs_follow_the_law(law):
    draws = law.rvs(size=6000, random_state=3)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    close(law.cdf(draws), np.random.default_rng(3).random(6000), 1e-10)
    assert isinstance(law.rvs(rng=1), float)
    assert law.rvs((2, 3), rng=1).shape == (2, 3)


@given(
    st.integers(1, 12),
    st.lists(log_uniform(1e-8, 1e8), min_size=1, max_size=2),
    st.sampled_from(POLICIES),
    st.booleans(),
)
def test_quantiles_invert_both_tails_at_any_rates(servers, rates, policy, peak):
    result = solved(servers, rates, policy)
    law = result.peak_aoi(0) if peak else result.aoi(0)
    chances = np.array([1e-300, 1e-20, 0.3])
    close(law.sf(law.isf(chances)), chances, 1e-10)
    close(law.cdf(law.ppf(chances)), chances, 1e-10)


@given(paper_pools(12), st.booleans())
def test_walking_and_inverting_agree(pool, peak):
    result = fp.solve(pool)
    law = result.peak_aoi(0) if peak else result.aoi(0)
    x = law.mean() * np.array([0.01, 1, 5, 30])
    inversion = Inversion(law._chain, law._success, law._chain.decay_rate())
    log_cdf, log_sf, log_pdf = inversion.logs(x * pool.service_rate, np.zeros_like, -math.inf)
    close(law.cdf(x), np.exp(log_cdf), 1e-10)
    close(law.sf(x), np.exp(log_sf), 1e-10)
    close(law.pdf(x), np.exp(log_pdf) * pool.service_rate, 1e-10)


@given(paper_pools(4), st.booleans())
def test_phase_type_is_a_valid_representation(pool, peak):
    result = fp.solve(pool)
    law = result.peak_aoi(0) if peak else result.aoi(0)
    form = law.phase_type()
    close(fp.PhaseType(form.alpha, form.T).mean(), law.mean(), 1e-10)
    close(expm_multiply(form.T.T * law.mean(), form.alpha).sum(), law.sf(law.mean()), 1e-9)
    assert np.array_equal(law.phase_type(sparse=True).T.toarray(), form.T)


@pytest.mark.parametrize("policy", POLICIES)
def test_faults_reported_of_similar_tools(policy):
    for servers in (60, 200):
        curve = solved(servers, 0.001, policy).aoi().sf(np.geomspace(1e-9, 1e6, 400))
        assert (np.diff(curve) <= 0).all()
        assert 0 <= curve.min() <= curve.max() <= 1

    law = solved(2, 1.5, policy).aoi()
    assert (law.sf(2000), law.cdf(2000), law.pdf(2000)) == (0, 1, 0)
    close(law.logsf(2000), -1.5 * 2000, 1e-2)

    for grid in (np.linspace(50, 51, 11), np.array([3, 0.1, 40, 3, 1e-5])):
        close(
            solved(4, 4, policy).aoi().sf(grid),
            [solved(4, 4, policy).aoi().sf(x) for x in grid],
            1e-13,
        )

    # Overloaded, preemption leaves the wait for one of two servers; blocking leaves 2 × 5 / 8.
    close(solved(2, 1e6, policy).aoi().mean(), 1.25 if policy == "NP" else 0.5, 1e-5)


def test_time_unit_does_not_matter():
    slow, fast = (
        solved(5, [2, 3], "PS").peak_aoi(1),
        solved(5, [2e90, 3e90], "PS", service_rate=1e90).peak_aoi(1),
    )
    close(fast.isf([0.5, 1e-200]) * 1e90, slow.isf([0.5, 1e-200]), 1e-12)
    close(fast.std() * 1e90, slow.std(), 1e-12)


def test_results_read_well_and_pickle():
    result = solved(8, {"camera": 4, "lidar": 12}, "PS")
    assert "camera 0.864216" in repr(result)
    assert "mean 0.864216" in repr(result.aoi("camera"))
    tail = result.aoi(0).sf(3)
    assert pickle.loads(pickle.dumps(result)).aoi("camera").sf(3) == tail
