import itertools

import numpy as np
import pytest
from helpers import POLICIES, close, reference
from scipy.optimize import minimize

import freshpool as fp
from freshpool.planning.allocation.share_curves import ShareCurve

THREE = fp.Pool(servers=5, arrival_rate={"a": 3, "b": 3, "c": 3}, policy="PR")
WEIGHTS, DEADLINES = np.array([5, 2, 1]), [2, 3, 2.5]


@pytest.mark.parametrize("row", reference("allocation"))
def test_reference_shares(row):
    pool = fp.Pool(
        servers=row["servers"], arrival_rate=[row["budget"] / 2] * 2, policy=row["policy"]
    )
    plan = fp.allocate(pool, weights=row["weights"])
    assert abs(plan.pool.rates[0] / row["budget"] - row["share"]) < 2e-6
    close(plan.objective, row["objective"], 1e-9)
    assert plan.is_global


def brute_force(pool, objective, peak=False):
    """Direct solves over the simplex, then Nelder–Mead: nothing in common with `allocate`."""

    def cost(pair):
        shares = np.array([*pair, 1 - sum(pair)])
        if shares.min() <= 0:
            return np.inf
        result = fp.solve(pool.with_rates(shares * sum(pool.rates)))
        laws = [(result.peak_aoi if peak else result.aoi)(n) for n in range(3)]
        costs = [
            law.sf(x) if "violation" in objective else law.mean()
            for law, x in zip(laws, DEADLINES, strict=True)
        ]
        return (max if "worst" in objective else sum)(WEIGHTS * costs)

    start = min(itertools.product(np.arange(0.05, 0.95, 0.1), repeat=2), key=cost)
    return minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})


@pytest.mark.parametrize(
    ("policy", "objective", "peak"),
    [
        ("NP", "mean", False),
        ("PR", "violation", False),
        ("PS", "worst", False),
        ("NP", "worst_violation", True),
        ("PS", "mean", True),
    ],
)
def test_three_sources_against_brute_force(policy, objective, peak):
    pool = THREE.replace(policy=policy)
    plan = fp.allocate(pool, weights=WEIGHTS, objective=objective, deadline=DEADLINES, peak=peak)
    best = brute_force(pool, objective, peak)
    np.testing.assert_allclose(list(plan.shares.values())[:2], best.x, atol=1e-5)
    close(plan.objective, best.fun, 2e-6)


@pytest.mark.parametrize("objective", ["mean", "worst"])
def test_curves_that_are_not_convex_are_searched(objective, monkeypatch):
    options = {"weights": WEIGHTS, "objective": objective, "deadline": {"c": 4}, "epsilon": 0.02}
    convex = fp.allocate(THREE, **options)
    monkeypatch.setattr(ShareCurve, "is_falling_and_convex", lambda curve: False)
    searched = fp.allocate(THREE, **options)
    assert not searched.is_global
    close(searched.pool.rates, convex.pool.rates, 2e-5)


def test_the_convexity_check_can_fail():
    bumpy = np.polynomial.Chebyshev([0, -3, 0, 0.3], [np.log(0.1), np.log(1.1)])
    assert not ShareCurve(bumpy, 0.1, pole=0).is_falling_and_convex()


def test_bounds_and_targets():
    plan = fp.allocate(
        THREE, weights=WEIGHTS, max_rates={"a": 3.5}, deadline={"c": 4}, epsilon=0.01
    )
    close([plan.rates["a"], sum(plan.pool.rates)], [3.5, 9], 1e-12)
    assert 0.01 * (1 - 1e-6) < fp.solve(plan.pool).aoi("c").sf(4) <= 0.01
    close(fp.allocate(THREE, weights=WEIGHTS, min_rates={"c": 4}).rates["c"], 4, 1e-12)
    with pytest.raises(fp.Infeasible) as caught:
        fp.allocate(THREE, deadline=4, epsilon=1e-4)
    close(caught.value.floor, fp.solve(THREE).aoi("a").sf(4), 1e-6)


def test_weights_of_zero():
    plan = fp.allocate(THREE, weights=[1, 0, 1])
    assert plan.starved == ("b",)
    close(plan.objective, 2 * fp.solve(THREE.replace(arrival_rate=[4.5, 4.5])).aoi(0).mean(), 1e-8)
    close(fp.allocate(THREE, weights=[1, 0, 0], max_rates=[5, 9, 9]).pool.rates, [5, 2, 2], 1e-8)
    close(fp.allocate(fp.Pool(servers=1, arrival_rate=1, policy="PS")).objective, 2, 1e-12)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_thousand_sources(policy):
    weights = np.geomspace(1, 1e4, 1000)
    plan = fp.allocate(
        fp.Pool(servers=8, arrival_rate=[0.02] * 1000, policy=policy), weights=weights
    )

    def gain(n):
        rate = plan.pool.rates[n]
        means = [
            fp.solve(plan.pool.replace(arrival_rate=[r, 20 - r])).aoi(0).mean()
            for r in (0.9999 * rate, 1.0001 * rate)
        ]
        return weights[n] * (means[0] - means[1]) / rate

    close([gain(0), gain(500)], gain(999), 1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": [0, 0, 0]},
        {"weights": [1, -1, 1]},
        {"weights": [1, 1]},
        {"weights": {"a": 1}},
        {"objective": "best"},
        {"objective": "violation"},
        {"min_rates": 4},
        {"max_rates": 2},
        {"epsilon": 0.1},
    ],
)
def test_bad_options(options):
    with pytest.raises(fp.InvalidInput):
        fp.allocate(THREE, **options)
