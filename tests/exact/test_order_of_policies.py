"""The theorem of docs/theory.md: PS is stochastically fresher than PR, and PR than NP."""

import itertools
import math

import numpy as np
import pytest
from helpers import close, paper_pools, solved
from hypothesis import given
from scipy.linalg import expm

import freshpool as fp

PAIRS = [("PS", "PR"), ("PR", "NP"), ("PS", "NP")]


def states(servers):
    return [s for s in itertools.product(range(servers + 1), repeat=3) if sum(s) <= servers]


def events(servers):
    completions = itertools.product(("old", "foreign"), range(1, servers + 1))
    return [("own arrival", 0), ("other arrival", 0), *completions]


def outcomes(policy, servers, state, event):
    """The states that can follow, with their chances. Fresh updates never complete."""
    (i, j, k), (name, place) = state, event
    free = i + j + k < servers
    if name == "old":
        return {(i - (place <= i), j, k): 1}
    if name == "foreign":
        return {(i, j, k - (place <= k)): 1}
    if name == "other arrival":
        return {(i, j, k + free): 1}
    if free:
        return {(i, j + 1, k): 1}
    replaces = {"NP": 0, "PR": i / (i + j), "PS": 1}[policy] if i else 0
    chances = {(i - 1, j + 1, k): replaces, state: 1 - replaces}
    return {after: chance for after, chance in chances.items() if chance}


def ahead(a, b):
    return a[0] <= b[0] and a[2] <= b[2] and sum(a) >= sum(b)


def breaches(first, second, servers):
    """Every step that loses the invariant, whatever either policy picks."""
    return [
        (a, b, event)
        for a, b in itertools.product(states(servers), repeat=2)
        if ahead(a, b)
        for event in events(servers)
        for next_a in outcomes(first, servers, a, event)
        for next_b in outcomes(second, servers, b, event)
        if not ahead(next_a, next_b)
    ]


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_every_event_keeps_the_invariant(first, second):
    for servers in range(1, 8):
        assert breaches(first, second, servers) == []
    assert breaches(second, first, 2)


@pytest.mark.parametrize("policy", ["NP", "PR", "PS"])
def test_the_chain_of_the_proof_gives_the_age(policy):
    servers, own, others, x = 4, 2.5, 1.5, 1.3
    number = {state: n for n, state in enumerate(states(servers))}
    rates = {"own arrival": own, "other arrival": others, "old": 1, "foreign": 1}
    generator = -np.diag([float(j) for _, j, _ in number])
    for (state, n), event in itertools.product(number.items(), events(servers)):
        generator[n, n] -= rates[event[0]]
        for after, chance in outcomes(policy, servers, state, event).items():
            generator[n, number[after]] += rates[event[0]] * chance
    start = np.array(
        [
            (j == 0) * own**i * others**k / math.factorial(i) / math.factorial(k)
            for i, j, k in number
        ]
    )
    survival = start @ expm(generator * x).sum(axis=1) / start.sum()
    close(solved(servers, [own, others], policy).aoi(0).sf(x), survival, 1e-10)


@given(paper_pools(most_servers=8))
def test_the_order_holds_in_both_tails(pool):
    ages = [fp.solve(pool.replace(policy=policy)).aoi(0) for policy in ("PS", "PR", "NP")]
    x = ages[1].isf([1 - 1e-6, 0.99, 0.5, 1e-2, 1e-12])
    slack = 1 + 2e-10  # each side is stated to 1e-10, and one server makes PS and PR equal
    for fresher, staler in itertools.pairwise(ages):
        assert (fresher.sf(x) <= staler.sf(x) * slack).all()
        assert (staler.cdf(x) <= fresher.cdf(x) * slack).all()


def test_the_peak_ages_cross():
    stalest, random = (solved(8, 18.84, policy).peak_aoi() for policy in ("PS", "PR"))
    assert stalest.sf(0.05) > random.sf(0.05) + 3e-5
    assert stalest.sf(1) < random.sf(1) / 2
