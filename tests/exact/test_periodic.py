"""Periodic sources, against reference values, direct products and the simulator."""

import itertools
import math

import numpy as np
import pytest
from helpers import POLICIES, assert_same_as_simulated, close, log_uniform, pool_of, reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import freshpool as fp

SMOOTH = [
    stats.lognorm(0.5, scale=0.8),
    stats.gamma(0.3, scale=3),
    stats.uniform(0.3, 0.9),
    stats.pareto(1.5, scale=0.4),
    stats.lognorm(1e-3, scale=0.6),
    fp.PhaseType([0.6, 0.4], [[-3, 1], [0.5, -1]]),
]


def periodic(servers, rate, policy="PS", service=None):
    return fp.Pool(
        servers=servers, arrival_rate=rate, policy=policy, service=service, arrivals="periodic"
    )


@pytest.mark.parametrize("row", reference("periodic"))
def test_reference_values(row):
    close(fp.solve(pool_of(row)).aoi().sf(row["x"]), row["aoi"]["sf"], 1e-9)


def direct_sf(survival, servers, rate, x, kinks=()):
    def product(u):
        ages = u + np.arange(int((x - u) * rate) + 1 if u <= x else 0) / rate
        return survival(np.minimum(ages, servers / rate)).prod()

    points = [t % (1 / rate) for t in (x, *kinks)]
    return rate * integrate.quad(product, 0, 1 / rate, points=points, epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize(("servers", "rate"), [(3, 4), (math.inf, 4), (2, 0.3), (900, 2000)])
@pytest.mark.parametrize("service", SMOOTH[:4])
def test_against_the_product_itself(service, servers, rate):
    law = fp.solve(periodic(servers, rate, service=service)).aoi()
    for x in law.isf([0.9, 0.1, 1e-8] + [1e-80] * (service is not SMOOTH[2])):
        close(law.sf(x), direct_sf(service.sf, servers, rate, x, [0.3, 0.4, 1.2]), 1e-8)


@pytest.mark.parametrize(
    "pool",
    [periodic(3, 4, policy) for policy in POLICIES]
    + [periodic(20, 30, policy) for policy in POLICIES]
    + [periodic(servers, 4, service=law) for law in SMOOTH for servers in (3, math.inf)]
    + [periodic(3, 4, service=fp.empirical([0, 0.1, 0.35, 0.6, 0.6, 0.75, 2]))],
    ids=repr,
)
def test_agreement_with_the_simulator(pool):
    assert_same_as_simulated(pool, fates=pool.service is None or pool.servers == math.inf)


@pytest.mark.parametrize("measure", ["aoi", "peak_aoi"])
@pytest.mark.parametrize(
    "pool",
    [periodic(3, 4, policy) for policy in POLICIES]
    + [
        periodic(2, 0.01, "PR"),
        periodic(3, 6, service=SMOOTH[0]),
        periodic(5, 4, service=SMOOTH[2]),
    ]
    + [periodic(3, 4, service=fp.empirical([0, 0.1, 0.35, 0.6, 0.75, 2]))],
    ids=repr,
)
def test_moments_density_and_both_tails_are_of_one_law(pool, measure):
    law = getattr(fp.solve(pool), measure)()
    close(
        [law.expect(lambda x, n=n: x**n) for n in range(4)], list(map(law.moment, range(4))), 1e-8
    )
    x = law.isf([0.999, 0.4, 1e-5]) * (1 + 1e-6)
    close(law.cdf(x) + law.sf(x), 1, 1e-12)
    close([law.expect(np.ones_like, ub=end) for end in x], law.cdf(x), 1e-8)
    close([law.expect(np.ones_like, lb=end) for end in x], law.sf(x), 1e-8)


@given(log_uniform(0.01, 300))
@settings(max_examples=8)
def test_with_one_server_pr_is_ps(rate):
    chain, product = (fp.solve(periodic(1, rate, policy)) for policy in ("PR", "PS"))
    x = 1 / rate + np.array([1e-3, 0.5, 30, 600])
    for measure in ("aoi", "peak_aoi"):
        one, other = getattr(chain, measure)(), getattr(product, measure)()
        for curve in ("sf", "cdf", "pdf"):
            close(getattr(one, curve)(x), getattr(other, curve)(x), 1e-9)
        close(
            [one.mean(), one.decay_rate, one.logsf(900)], [other.mean(), 1, other.logsf(900)], 1e-9
        )
    close(chain.aoi().mean(), 1 + 0.5 / rate, 1e-11)


@pytest.mark.parametrize("policy", ["NP", "PR"])
def test_a_roomy_pool_is_unlimited(policy):
    chain, product = fp.solve(periodic(200, 20, policy)), fp.solve(periodic(math.inf, 20))
    x = [1e-9, 0.06, 0.4, 4]
    for measure in ("aoi", "peak_aoi"):
        one, other = getattr(chain, measure)(), getattr(product, measure)()
        close(
            [one.var(), *one.sf(x), *one.cdf(x)], [other.var(), *other.sf(x), *other.cdf(x)], 1e-9
        )
    close(chain.occupancy() @ np.arange(201), 20, 1e-11)
    close(chain.occupancy().sum(), 1, 1e-11)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=3), st.integers(1, 4))
def test_empirical_service_against_every_outcome(tenths, period):
    """In whole tenths, ties are exact; the pool gets them as decimals."""
    solution = fp.solve(
        periodic(math.inf, 10 / period, service=fp.empirical(np.array(tenths) / 10))
    )
    outcomes = np.array(list(itertools.product(tenths, repeat=9 // period + 2)))
    first_later = (outcomes + period * np.arange(outcomes.shape[1]))[:, 1:].min(axis=1)
    peaks = first_later[outcomes[:, 0] < first_later]
    x = np.arange(15)
    close(solution.peak_aoi().sf(x / 10), (peaks > x[:, None]).mean(axis=1), 1e-11)
    close(solution.mean_cycle(), period / 10 * len(outcomes) / len(peaks), 1e-11)
    close(solution.aoi().mean(), (first_later.mean() - period / 2) / 10, 1e-11)


def test_service_of_exactly_servers_times_period_is_delivered():
    solution = fp.solve(periodic(3, 10, service=fp.deterministic(0.3)))
    close([solution.aoi().mean(), solution.peak_aoi().median()], [0.35, 0.4], 1e-13)
    assert solution.fates() == (0, 0, 0, pytest.approx(1))
    assert solution.aoi().sf(0.41) == 0
    with pytest.raises(fp.NeverDelivered, match="servers × period"):
        fp.solve(periodic(3, 10, service=fp.deterministic(0.31)))


def test_a_geometric_tail_far_out():
    law = fp.solve(periodic(2, 1, service=fp.empirical([1, 5, 5, 5]))).aoi()
    close(law.logsf(1e9 + 1), 1e9 * math.log(0.75), 1e-12)
    close([law.mean(), law.decay_rate, law.isf(0.75**400)], [4.5, -math.log(0.75), 401], 1e-12)
    rare = fp.solve(periodic(1, 50, service=SMOOTH[0]))
    close([rare.aoi().mean(), rare.mean_cycle()], 0.02 / SMOOTH[0].cdf(0.02), 1e-9)


def test_what_a_periodic_law_lacks_says_so():
    solution = fp.solve(periodic(3, 4, service=SMOOTH[0]))
    with pytest.raises(fp.NotSolvable, match="not of phase type"):
        solution.aoi().phase_type()
    with pytest.raises(fp.NotSolvable, match="share preempted"):
        solution.fates()


def test_many_samples_at_a_high_rate():
    samples = np.random.default_rng(1).lognormal(0, 0.5, 1500)
    law = fp.solve(periodic(10**4, 3000, service=fp.empirical(samples))).aoi()
    survival = stats.ecdf(samples).sf.evaluate
    for x in law.isf([0.5, 1e-250]):
        # The density is one product, where the tail is an integral of them.
        waiting = survival(x - np.arange(1, 3000 * x) / 3000).prod()
        close(law.pdf(x), 3000 * (1 - survival(x)) * waiting, 1e-10)
    assert law.sf(1e9) == 0
    with pytest.raises(fp.NotSolvable, match="tabulated only"):
        law.logsf(2)


def test_the_command_shows_the_policies_that_are_solved(command):
    line = "solve --servers 3 --rate 4 --arrivals periodic --service lognormal:mean=1,cv=0.5"
    answer = command(f"{line} --json").json
    assert [each["policy"] for each in answer["results"]] == ["PS"]
    assert answer["results"][0]["fates"]["preempted"] is None
    assert [warning[:2] for warning in answer["warnings"]] == ["NP", "PR"]
    assert command(f"{line} --policy PS --policy NP").status == 4


def test_planning_around_a_cliff():
    """The age is uniform from 1 to 1 + τ, until cτ < 1 ends all deliveries."""
    pool = periodic(4, 3.98, service=fp.deterministic(1))
    assert fp.min_servers(pool, deadline=1.3, epsilon=0.01).servers == 4
    assert fp.min_servers(pool, deadline=1.3, epsilon=0.01, peak=True).servers == 4
    close(fp.min_rate(pool, deadline=1.248, epsilon=0.01).pool.rates, 0.99 / 0.248, 1e-9)
    with pytest.raises(fp.Infeasible):
        fp.min_rate(pool, deadline=1.24, epsilon=0.01)


def test_a_further_server_can_worsen_the_peak_age():
    pool = periodic(1, 1, service=stats.gamma(0.2, scale=10))
    sizes = [*range(1, 9), 29]
    chances = [fp.solve(pool.replace(servers=c)).peak_aoi().sf(1.5) for c in sizes]
    assert chances[0] < chances[-1]
    assert fp.min_servers(pool, deadline=1.5, epsilon=chances[0] * 1.001, peak=True).servers == 1
    with pytest.raises(fp.Infeasible) as refusal:
        fp.min_servers(pool, deadline=1.5, epsilon=min(chances) * 0.99, peak=True)
    close(refusal.value.floor, min(chances), 1e-9)
