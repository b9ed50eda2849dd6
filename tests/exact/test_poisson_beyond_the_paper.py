"""Poisson sources beyond the paper: phase-type service, discarding, and preemption rules."""

import math

import mpmath
import numpy as np
import pytest
from helpers import (
    POLICIES,
    assert_same_as_simulated,
    close,
    log_uniform,
    paper_pools,
    pool_of,
    reference,
    solved,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import freshpool as fp
from freshpool.exact.enumerated.family import EnumeratedFamily
from freshpool.exact.enumerated.ordered_list import OrderedList
from freshpool.exact.enumerated.other_sources import Stream

LOOPING = fp.PhaseType([0.6, 0.4], [[-3, 1], [0.5, -1]])
LAWS = [None, fp.erlang(2), fp.hyperexponential([0.8, 0.2], [2, 0.4]), LOOPING]
RULES = [("NP", "own")] + [(p, whom) for p in ("PR", "PS") for whom in ("own", "any", "priority")]


def unlumped(pool):
    """The ordered chain, with every other source a stream of its own."""

    def view(pool, source):
        others = pool.rates[:source] + (
            () if pool.preempt == "priority" else pool.rates[source + 1 :]
        )
        return OrderedList(pool, source, [Stream(rate) for rate in others])

    return EnumeratedFamily(pool, [view])


def assert_same_as_ordered(pool, source):
    solution, ordered, x = fp.solve(pool), unlumped(pool), [0.05, 1, 6, 25]
    for law, other in (
        (solution.aoi(source), ordered.age(source)),
        (solution.peak_aoi(source), ordered.peak_age(source)),
    ):
        close([law.mean(), law.var(), *law.sf(x)], [other.mean(), other.var(), *other.sf(x)], 1e-9)
        close([*law.cdf(x), law._success], [*other.cdf(x), other._success], 1e-9)
    close(solution.fates(source)[:2], ordered.losses(source), 1e-9)
    close(solution.occupancy(), ordered.occupancy(), 1e-9)


@pytest.mark.parametrize("row", reference("extensions"))
def test_reference_values(row):
    solution = fp.solve(pool_of(row))
    for measure in ("aoi", "peak_aoi"):
        law = getattr(solution, measure)(row["source"])
        close([law.mean(), *law.sf(row["x"])], [row[measure]["mean"], *row[measure]["sf"]], 1e-10)


def test_published_means():
    close(solved(4, 6, "PS", discard_obsolete=True).aoi().mean(), 25 / 42, 1e-13)
    close(solved(1, 2, "NP", service=fp.erlang(3)).aoi().mean(), 35 / 18, 1e-13)
    close(solved(1, 2, "PR", service=fp.erlang(3)).aoi().mean(), 125 / 54, 1e-13)


@given(paper_pools(most_servers=3))
@settings(max_examples=12)
def test_the_ordered_chain_agrees_with_the_papers_families(pool):
    assert_same_as_ordered(pool, 0)


@pytest.mark.parametrize("discard", [False, True])
@pytest.mark.parametrize(("policy", "preempt"), RULES)
@given(st.data())
@settings(max_examples=6)
def test_every_family_agrees_with_the_ordered_chain(policy, preempt, discard, data):
    rate = st.one_of(st.just(1.5), log_uniform(0.2, 6))
    pool = fp.Pool(
        servers=data.draw(st.sampled_from([3, 2, 1])),
        arrival_rate=data.draw(st.lists(rate, min_size=1, max_size=3)),
        service=data.draw(st.sampled_from(LAWS)),
        policy=policy,
        preempt=preempt,
        discard_obsolete=discard,
    )
    assert_same_as_ordered(pool, data.draw(st.integers(0, len(pool.rates) - 1)))


@pytest.mark.parametrize("policy", POLICIES)
def test_more_equal_sources_than_servers(policy):
    pool = fp.Pool(servers=3, arrival_rate=[0.7] * 6 + [2], policy=policy, discard_obsolete=True)
    assert_same_as_ordered(pool, 0)


@pytest.mark.parametrize("discard", [False, True])
@pytest.mark.parametrize("service", [None, LOOPING])
@pytest.mark.parametrize(("policy", "preempt"), RULES)
def test_agreement_with_the_simulator(policy, preempt, service, discard):
    rules = {"policy": policy, "preempt": preempt, "discard_obsolete": discard}
    assert_same_as_simulated(
        fp.Pool(servers=3, arrival_rate=[1, 2, 1], service=service, **rules), 1
    )


def test_the_tail_of_a_stiff_pool_far_out():
    """Two equal phases make an exponential law, which another family solves."""
    twin = fp.hyperexponential([0.3, 0.7], [1, 1])
    for policy in POLICIES:
        law = solved(3, [0.01, 300], policy, service=twin).aoi(0)
        other = solved(3, [0.01, 300], policy).aoi(0)
        x = other.isf([0.9, 1e-3, 1e-100])
        close([law.decay_rate, *law.sf(x)], [other.decay_rate, *other.sf(x)], 1e-8)
        close(law.logsf(1e9), other.logsf(1e9), 1e-9)


def test_the_phase_type_form_has_the_same_moments():
    law = solved(3, [2, 1], "PR", service=LOOPING).peak_aoi(0)
    close([law.phase_type().moment(n) for n in (1, 3)], [law.moment(1), law.moment(3)], 1e-10)


@pytest.mark.parametrize(
    ("service", "cdf"),
    [
        (stats.lognorm(0.5), lambda t: mpmath.ncdf(2 * mpmath.log(t))),
        (stats.exp(stats.Normal(sigma=0.5)), lambda t: mpmath.ncdf(2 * mpmath.log(t))),
        (stats.gamma(0.25), lambda t: mpmath.gammainc(0.25, 0, t, regularized=True)),
        (stats.pareto(0.8), lambda t: max(1 - t**-0.8, 0)),
        (stats.uniform(0.5, 0.5), lambda t: min(max(2 * t - 1, 0), 1)),
        (fp.erlang(3, 1.5), lambda t: mpmath.gammainc(3, 0, 2 * t, regularized=True)),
        (
            fp.hyperexponential([0.5, 0.5], [2, 0.01]),
            lambda t: 1 - (mpmath.exp(-2 * t) + mpmath.exp(-t / 100)) / 2,
        ),
        (fp.empirical([0, 0.5, 0.5, 1]), lambda t: (1 + 2 * (t >= 0.5) + (t >= 1)) / 4),
    ],
)
def test_unlimited_servers_with_any_law(service, cdf):
    law = solved(math.inf, [3, 5], service=service).aoi(0)
    for x in (0.7, 1.25, 60):
        area = mpmath.quad(cdf, [0, *(t for t in (0.5, 1, 4, 15) if t < x), x])
        close(law.sf(x), float(mpmath.exp(-3 * area)), 1e-10)
    close(law.sf(law.isf([0.99, 1e-200])), [0.99, 1e-200], 1e-9)
    assert_same_as_simulated(fp.Pool(arrival_rate=3, service=service))


def test_unlimited_servers_with_deterministic_service():
    solution = solved(math.inf, 4, service=fp.deterministic(2))
    close([solution.aoi().mean(), solution.peak_aoi().mean()], [2.25, 2.25], 1e-12)
    close(solution.peak_aoi().sf([1, 3, 150]), np.exp([0, -4, -592]), 1e-10)


@pytest.mark.parametrize(
    "fields",
    [
        {"servers": 3, "service": stats.lognorm(0.5)},
        {"servers": 3, "arrivals": fp.erlang(2)},
        {"service": stats.poisson(3)},
        {"servers": 40, "service": fp.erlang(4), "policy": "PS"},
        {"servers": 10**9, "service": fp.erlang(2), "arrival_rate": 1e9},
        {"servers": 10**30, "service": fp.erlang(2), "policy": "PS", "arrival_rate": [1e30, 2]},
        {"servers": 100, "arrival_rate": list(range(1, 500)), "discard_obsolete": True},
        {"servers": 3, "arrivals": "periodic", "arrival_rate": [1, 2]},
        {"servers": 3, "arrivals": "periodic", "service": fp.erlang(2)},
        {"servers": 10**4, "arrivals": "periodic", "arrival_rate": 1e4},
    ],
)
def test_what_is_not_solved_is_refused_by_solve_itself(fields):
    with pytest.raises(fp.NotSolvable, match=r"simulate\(pool\)"):
        fp.solve(fp.Pool(**{"arrival_rate": 2} | fields))


@pytest.mark.parametrize(
    ("servers", "rates", "policies", "fields"),
    [
        (100, [1] * 500, ["PR", "PS"], {"preempt": "priority"}),
        (100, [1, 2, 3], ["PR"], {"preempt": "any"}),
        (300, 1, POLICIES, {"discard_obsolete": True}),
        (20, [1, 2, 3], POLICIES, {"discard_obsolete": True}),
        (12, [1] * 20, POLICIES, {"discard_obsolete": True}),
        (40, 1, ["NP", "PR"], {"service": LOOPING}),
        (12, 1, ["NP", "PR"], {"service": fp.erlang(4)}),
        (12, 1, ["NP", "PR"], {"service": fp.hyperexponential([0.25] * 4, [1, 2, 3, 4])}),
        (10, [1, 2, 3], ["NP", "PR"], {"service": LOOPING}),
        (10, [1] * 100, ["NP", "PR"], {"service": LOOPING}),
        (16, 1, ["PS"], {"service": LOOPING}),
        (8, 1, ["PS"], {"service": fp.erlang(4)}),
        (6, [1, 2], POLICIES, {"service": LOOPING, "discard_obsolete": True}),
    ],
)
def test_the_documented_sizes_are_accepted(servers, rates, policies, fields):
    for policy in policies:
        assert solved(servers, rates, policy, **fields).pool.servers == servers


def test_a_law_whose_cdf_is_noisy_near_zero():
    service = stats.truncnorm(-2, 3, loc=1, scale=0.5)
    area = integrate.quad(service.cdf, 0, 1.5, epsrel=1e-12)[0]
    close(solved(math.inf, 3, service=service).aoi().sf(1.5), math.exp(-3 * area), 1e-10)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_quietest_source_allowed(policy):
    twin = fp.hyperexponential([0.3, 0.7], [1, 1])
    ours, theirs = solved(3, [2e-20, 5], policy, service=twin), solved(3, [2e-20, 5], policy)
    for source in (0, 1):
        law, other = ours.peak_aoi(source), theirs.peak_aoi(source)
        x = other.isf([0.5, 1e-20])
        close([law.mean(), *law.sf(x)], [other.mean(), *other.sf(x)], 1e-8)


@pytest.mark.parametrize(("policy", "preempt"), [("NP", "own"), ("PR", "any")])
def test_allocation_with_phase_type_service_against_a_direct_search(policy, preempt):
    pool = fp.Pool(
        servers=3, arrival_rate=[3, 3], service=fp.erlang(2), policy=policy, preempt=preempt
    )

    def cost(share):
        solution = fp.solve(pool.with_rates([6 * share, 6 * (1 - share)]))
        return 3 * solution.aoi(0).mean() + solution.aoi(1).mean()

    best = optimize.minimize_scalar(cost, bounds=(0.1, 0.9), options={"xatol": 1e-7})
    close(fp.allocate(pool, weights=[3, 1]).shares["0"], best.x, 1e-5)
