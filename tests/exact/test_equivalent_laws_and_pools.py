"""Laws and pools that are solved as what they are, whatever they are called."""

import math
import pickle

import numpy as np
import pytest
from helpers import POLICIES, assert_same_as_simulated, close, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import freshpool as fp


def figures(solution):
    return [solution.aoi(0).mean(), solution.aoi(0).sf(9), solution.peak_aoi(0).mean()]


@pytest.mark.parametrize(
    ("law", "k", "mean"),
    [
        (stats.gamma(3, scale=0.5), 3, 1.5),
        (stats.gamma(a=1 / math.sqrt(0.2) ** 2), 5, 5),
        (stats.erlang(2), 2, 2),
        (stats.chi2(4, scale=0.1), 2, 0.4),
        (stats.gamma(1, scale=3), 1, 3),
        (stats.weibull_min(1, scale=2), 1, 2),
    ],
)
@pytest.mark.parametrize("policy", POLICIES)
def test_erlang_laws_by_other_names(law, k, mean, policy):
    solution = solved(2, 1.5, policy, service=law)
    close(figures(solution), figures(solved(2, 1.5, policy, service=fp.erlang(k, mean))), 1e-10)
    assert solution.pool.service is law


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs a newer SciPy")
def test_new_style_laws():
    law = stats.make_distribution(stats.gamma)(a=3) / 2
    close(
        figures(solved(2, 1, service=law)), figures(solved(2, 1, service=fp.erlang(3, 1.5))), 1e-10
    )
    for other in (law + 1, law**2):
        with pytest.raises(fp.NotSolvable):
            solved(2, 1, service=other)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(2, loc=2),  # Its mean² / variance is whole,
        stats.expon(loc=1),  # and so is this one's,
        stats.invgamma(4),  # and this one's, which is not even shifted.
        stats.gamma(2 + 1e-8),
        stats.erlang(2, loc=1e-9),
        stats.chi2(3),
        stats.weibull_min(1 + 1e-8),
    ],
)
@pytest.mark.parametrize("field", ["service", "arrivals"])
def test_lookalikes_are_refused(law, field):
    with pytest.raises(fp.NotSolvable):
        solved(2, 1, **{field: law})


@pytest.mark.parametrize(
    ("gaps", "kind"),
    [
        (stats.expon(scale=7), "poisson"),
        (stats.weibull_min(1), "poisson"),
        (fp.erlang(1, 3), "poisson"),
        (fp.hyperexponential([0.5, 0.5], [2, 2]), "poisson"),
        (fp.deterministic(5), "periodic"),
        (fp.empirical([2, 2]), "periodic"),
    ],
)
def test_gaps_by_other_names(gaps, kind):
    pool = fp.Pool(servers=2, arrival_rate=3, policy="PS", arrivals=gaps)
    named = pool.replace(arrivals=kind)
    assert pool.arrivals is gaps
    close(figures(fp.solve(pickle.loads(pickle.dumps(pool)))), figures(fp.solve(named)), 1e-14)
    plans = [fp.min_servers(each, deadline=4, epsilon=1e-3) for each in (pool, named)]
    assert plans[0].servers == plans[1].servers


def test_the_command_line_needs_no_approximation_for_them(command):
    line = "size --rate 4 --policy NP --deadline 3 --epsilon 0.01 --approximate --json"
    answer = command(f"{line} --service gamma:mean=1,cv=0.5 --arrivals exponential").json
    assert answer["approximations"] == []
    assert answer["summary"] == command(f"{line} --service erlang:k=4,mean=1").json["summary"]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_service_of_whole_periods_just_fits(policy):
    fields = {"arrivals": "periodic", "service": fp.deterministic(0.07)}
    solution = solved(7, 100, policy, **fields)  # In doubles, 0.07 × 100 is over 7.
    close(solution.aoi().mean(), 0.075, 1e-12)
    close(solution.fates(), [0, 0, 0, 1], 1e-12)
    close(solution.occupancy(), [0] * 7 + [1], 1e-12)
    assert solution.blocking_probability == 1
    with pytest.raises(fp.NotSolvable):
        solved(6, 100, policy, **fields)


def test_each_source_needs_its_own_whole_servers():
    fields = {"arrivals": "periodic", "service": fp.deterministic(1)}
    solution = solved(4, [1.25, 0.5], **fields)
    close(solution.occupancy(), [0, 3 / 8, 1 / 2, 1 / 8, 0], 1e-12)
    assert solution.blocking_probability == 0
    with pytest.raises(fp.NotSolvable, match="3 servers or more"):
        solved(2, [1.25, 0.5], **fields)


@pytest.mark.parametrize(("discard", "none"), [(False, 5 / 24), (True, 1 / 4)])
def test_occupancy_with_uniform_service(discard, none):
    # At phase u the two latest updates are in service with chances 1 − u/2 and (1 − u)/2.
    solution = solved(
        2, 1, arrivals="periodic", service=stats.uniform(0, 2), discard_obsolete=discard
    )
    close(solution.occupancy(), [none, 1 - none - 5 / 24, 5 / 24], 1e-10)


@given(
    st.lists(st.floats(0.1, 8), min_size=1, max_size=3),
    st.lists(st.floats(0.01, 3), min_size=1, max_size=5),
)
def test_occupancy_obeys_littles_law(rates, times):
    chances = solved(80, rates, arrivals="periodic", service=fp.empirical(times)).occupancy()
    close([chances.sum(), chances @ np.arange(81)], [1, sum(rates) * np.mean(times)], 1e-11)


def test_occupancy_keeps_the_digits_of_a_rare_count():
    # All 30 are in service with the mean over u of ∏ (n + 1 − u) / 30.
    product = np.polynomial.Polynomial.fromroots(-np.arange(30)).integ()
    solution = solved(30, 30, arrivals="periodic", service=stats.uniform())
    close(solution.blocking_probability, product(1) / 30.0**30, 1e-9)


@pytest.mark.parametrize(
    "rules", [{}, {"policy": "PR", "preempt": "any", "discard_obsolete": True}]
)
def test_a_pool_that_is_never_full_agrees_with_simulation(rules):
    service = stats.uniform(0.2, 1.3)
    assert_same_as_simulated(
        fp.Pool(servers=5, arrival_rate=[2, 1.3], arrivals="periodic", service=service, **rules)
    )


def test_instant_service_never_fills_a_pool():
    solution = solved(1, [2, 3], service=fp.deterministic(0))
    close(solution.aoi(0).sf(3), math.exp(-6), 1e-12)
    close(solution.occupancy(), [1, 0], 0)


def test_a_roomy_pool_is_unlimited_as_far_as_a_double_shows():
    solution = solved(250, 0.5, "PS", service=fp.deterministic(2))
    close(solution.aoi().sf(1002), math.exp(-500), 1e-10)
    close(solution.occupancy()[:50], stats.poisson(1).pmf(range(50)), 1e-10)
    for ask in (lambda law: law.logsf(1e4), lambda law: law.decay_rate):
        with pytest.raises(fp.NotSolvable, match="as an unlimited one"):
            ask(solution.peak_aoi())


def test_a_roomy_periodic_pool():
    roomy, chained = (solved(size, 2, arrivals="periodic") for size in (10**4, 40))
    close(figures(roomy), figures(chained), 1e-8)
    close(roomy.occupancy()[:20], chained.occupancy()[:20], 1e-8)
    assert (len(roomy.occupancy()), roomy.fates().blocked) == (10**4 + 1, 0)
    with pytest.raises(fp.NotSolvable, match="as an unlimited one"):
        roomy.aoi().logsf(100)


def test_the_variance_of_a_long_chain_keeps_its_digits():
    rates = np.linspace(1, 2, 1500)
    law = fp.PhaseType(np.eye(1, 1500), np.diag(rates[:-1], 1) - np.diag(rates))
    close(law.var(), math.fsum(rates**-2), 1e-14)
    close(fp.erlang(2000, 3).var(), 9 / 2000, 1e-15)


def test_the_variance_of_a_chain_with_loops():
    law = fp.PhaseType([0.3, 0.7], [[-3, 1], [0.5, -0.75]])
    close(law.var(), law.moment(2) - law.mean() ** 2, 1e-13)


@pytest.mark.parametrize("arrivals", ["poisson", "periodic"])
def test_a_roomy_pool_keeps_the_fixed_part_of_its_service(arrivals):
    fields = {"arrivals": arrivals, "service": stats.expon(loc=0.7, scale=0.2)}
    roomy, unlimited = solved(400, [1, 0.5], **fields), solved(math.inf, [1, 0.5], **fields)
    close(roomy.aoi(0).sf([1, 3]), unlimited.aoi(0).sf([1, 3]), 1e-12)
    close(roomy.peak_aoi(0).sf([2, 3]), unlimited.peak_aoi(0).sf([2, 3]), 1e-12)


@pytest.mark.parametrize("peak", [False, True])
def test_plans_know_a_law_of_gaps_for_what_it_is(peak):
    pool = fp.Pool(servers=3, arrival_rate=1, service=fp.deterministic(1), policy="PS")
    named, given = pool.replace(arrivals="periodic"), pool.replace(arrivals=fp.deterministic(1))
    target = {"deadline": 1.34, "epsilon": 0.001, "peak": peak}
    assert fp.min_rate(given, **target).rates == fp.min_rate(named, **target).rates
    target |= {"deadline": 2.01 if peak else 1.5, "epsilon": 0.51}
    assert fp.min_servers(given, **target).servers == 1
