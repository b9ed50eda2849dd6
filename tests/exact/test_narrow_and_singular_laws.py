"""Spreads that are tiny beside the mean, and densities that are infinite."""

import math

import numpy as np
import pytest
from helpers import close, solved
from scipy import stats

import freshpool as fp


def both(servers, rate, service, **fields):
    solution = solved(servers, rate, "PS", service=service, **fields)
    return solution.aoi(), solution.peak_aoi()


@pytest.mark.parametrize("rate", [1e6, 1e12])
def test_fixed_service_adds_an_exponential_gap(rate):
    for law in both(math.inf, rate, fp.deterministic(1)):
        close(
            [law.std(), law.mean(), law.isf(math.exp(-3))],
            [1 / rate, 1 + 1 / rate, 1 + 3 / rate],
            1e-12,
        )
        x = 1 + 2 / rate
        close(law.sf(x), math.exp(-rate * (x - 1)), 1e-11)


@pytest.mark.parametrize("arrivals", ["poisson", "periodic"])
def test_a_delay_leaves_the_spread_alone(arrivals):
    near = both(math.inf, 2, None, arrivals=arrivals, service_rate=1)
    far = both(math.inf, 2, stats.expon(1e12), arrivals=arrivals)
    for plain, late in zip(near, far, strict=True):
        close([late.var(), late.sf(1e12 + 2)], [plain.var(), plain.sf(2)], 1e-9)


def test_a_narrow_law_without_loc():
    # So rare a source's peak age is its period plus one service time.
    peak = both(math.inf, 0.1, stats.gamma(1e4, scale=1e-4), arrivals="periodic")[1]
    close([peak.mean(), peak.var()], [11, 1e-4], 1e-9)


@pytest.mark.parametrize(
    "service",
    [stats.expon(scale=1e-10), stats.gamma(0.3, scale=1e-10), fp.empirical([1e-10, 3e-10])],
)
def test_quick_service_of_a_periodic_source(service):
    close(both(2, 1, service, arrivals="periodic")[1].var(), service.var(), 1e-8)


def test_a_slow_periodic_source_that_blocks():
    close(solved(2, 2e-6, "NP", arrivals="periodic").peak_aoi().var(), 1, 1e-8)


def test_repeating_atoms():
    # Half the updates are delivered, so the gap between them is geometric.
    age, peak = both(1, 1, fp.empirical([0.5, 7]), arrivals="periodic")
    close([age.var(), peak.var()], [2 + 1 / 12, 2], 1e-12)


@pytest.mark.parametrize(
    ("servers", "service"),
    [
        (math.inf, stats.gamma(0.2, scale=0.5)),
        (2, stats.gamma(0.2, loc=0.3, scale=5)),
        (3, stats.beta(0.5, 0.5, scale=1.7)),
    ],
)
def test_an_infinite_density_keeps_its_mass(servers, service):
    peak = both(servers, 1, service, arrivals="periodic")[1]
    close([peak.expect(lambda x: 1), peak.laplace(1e-12)], [1, 1], 1e-9)
    close(peak.expect(lambda x: x * x), peak.moment(2), 1e-8)
    close(peak.expect(np.ones_like, ub=2.5), peak.cdf(2.5), 1e-9)


def test_a_cost_that_lies_below_the_first_quantile():
    age = solved(1, 1).aoi()
    close(age.expect(lambda x: np.exp(-1e12 * x)), age.laplace(1e12), 1e-8)


def test_a_cost_that_outgrows_the_table_is_refused():
    peak = both(math.inf, 100, fp.empirical(np.linspace(0.1, 9, 200)), arrivals="periodic")[1]
    with pytest.raises(fp.NotSolvable):
        peak.expect(lambda x: 1.0 * (x > peak.isf(1e-298)))


def test_the_tail_has_no_dip_where_its_first_repeat_ends():
    for law in both(3, 6, stats.lognorm(0.5, scale=0.8), arrivals="periodic"):
        close(law.sf(4 / 6), law.sf(4 / 6 + 1e-12), 1e-10)
