import math

import numpy as np
import pytest
from helpers import POLICIES, close, log_uniform, paper_pools, solved
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import freshpool as fp
from freshpool.planning import paper, targets


def violation(pool, x, source=0, peak=False):
    result = fp.solve(pool)
    return (result.peak_aoi if peak else result.aoi)(source).sf(x)


@given(paper_pools(), log_uniform(1.001, 1e4), st.booleans())
def test_min_servers_is_the_first_size_that_meets_the_target(pool, over_floor, peak):
    deadline = 4 * fp.solve(pool.replace(servers=math.inf)).aoi(0).mean()
    epsilon = min(violation(pool.replace(servers=math.inf), deadline, peak=peak) * over_floor, 0.9)
    plan = fp.min_servers(pool, deadline={0: deadline}, epsilon=epsilon, peak=peak)
    curve = [
        violation(pool.replace(servers=c), deadline, peak=peak) for c in range(1, plan.servers + 1)
    ]
    assert min([1, *curve[:-1]]) > epsilon >= curve[-1]
    close([plan.one_fewer, plan.violation], [1, *curve][-2:], 1e-12)
    assert plan.pool == pool.replace(servers=plan.servers)


def test_min_servers_with_a_target_for_each_source():
    pool = fp.Pool(arrival_rate={"a": 3, "b": 9}, policy="PS")
    plan = fp.min_servers(pool, deadline={"a": 4, "b": 1.5}, epsilon=[1e-3, 3e-3])
    each = [
        fp.min_servers(pool, deadline={n: x}, epsilon=e).servers
        for n, x, e in (("a", 4, 1e-3), ("b", 1.5, 3e-3))
    ]
    assert plan.servers == max(each)
    assert plan.violations["a"] <= 1e-3
    assert plan.violations["b"] <= 3e-3


def test_under_the_floor():
    with pytest.raises(fp.Infeasible, match=r"6\.73997") as caught:
        fp.min_servers(fp.Pool(arrival_rate=6), deadline=3, epsilon=1e-6)
    area = 2 + math.exp(-3)
    close(
        [caught.value.floor, caught.value.rate], [math.exp(-6 * area), math.log(1e6) / area], 1e-9
    )


def test_few_solves_even_just_over_the_floor(monkeypatch):
    pool, sizes = fp.Pool(arrival_rate=300), []
    epsilon = violation(pool, 0.2) * (1 + 1e-9)
    monkeypatch.setattr(targets, "solve", lambda each: sizes.append(each.servers) or fp.solve(each))
    plan = fp.min_servers(pool, deadline=0.2, epsilon=epsilon)
    assert plan.violation <= epsilon < plan.one_fewer
    assert len(sizes) <= 2 * math.log2(plan.servers) + 2


@pytest.mark.parametrize("peak", [False, True])
@pytest.mark.parametrize("policy", POLICIES)
def test_min_rate_meets_the_target_and_less_does_not(policy, peak):
    plan = fp.min_rate(
        fp.Pool(servers=4, arrival_rate=99, policy=policy), deadline=3, epsilon=5e-3, peak=peak
    )
    lower = plan.pool.arrival_rate * np.r_[np.linspace(0.05, 0.99, 20), 1 - 1e-8]
    assert (
        min(violation(plan.pool.replace(arrival_rate=r), 3, peak=peak) for r in lower)
        > 5e-3
        >= plan.violation
    )


def test_min_rate_finds_a_narrow_window():
    pool = fp.Pool(servers=8, arrival_rate=1)
    with pytest.raises(fp.Infeasible) as caught:
        fp.min_rate(pool, deadline=3, epsilon=1e-6)
    floor = caught.value.floor
    grid = [violation(pool.replace(arrival_rate=rate), 3) for rate in np.linspace(8, 20, 200)]
    assert min(grid) * 0.9999 < floor <= min(grid) < violation(pool.replace(arrival_rate=64), 3)
    assert fp.min_rate(pool, deadline=3, epsilon=floor * (1 + 1e-7)).violation <= floor * (1 + 1e-7)


def test_min_rate_with_unlimited_servers():
    plan = fp.min_rate(fp.Pool(arrival_rate=[1, 1]), deadline=[3, 0.01], epsilon=1e-9)
    close(plan.pool.rates, [math.log(1e9) / (x + math.expm1(-x)) for x in (3, 0.01)], 1e-8)


@pytest.mark.parametrize("policy", POLICIES)
def test_min_rates_of_sources_that_interfere(policy):
    pool = fp.Pool(servers=7, arrival_rate={"a": 1, "b": 1, "fixed": 2}, policy=policy)
    plan = fp.min_rate(pool, deadline={"a": 3, "b": 5}, epsilon={"a": 1e-2, "b": 2e-2})
    assert plan.rates["fixed"] == 2
    assert plan.violations["a"] <= 1e-2
    assert plan.violations["b"] <= 2e-2
    close(list(plan.violations.values()), [1e-2, 2e-2], 1e-7)
    with pytest.raises(fp.Infeasible):
        fp.min_rate(pool.replace(servers=2), deadline={"a": 3, "b": 3.1}, epsilon=1e-2)


@pytest.mark.parametrize(
    "target",
    [
        {"deadline": 0},
        {"epsilon": 0},
        {"epsilon": 1},
        {"deadline": [1]},
        {"deadline": {"c": 1}},
        {"deadline": None},
        {"deadline": {0: 1}, "epsilon": {1: 0.1}},
    ],
)
def test_bad_targets(target):
    for plan in (fp.min_servers, fp.min_rate):
        with pytest.raises(fp.InvalidInput):
            plan(fp.Pool(arrival_rate=[1, 2]), **{"deadline": 3, "epsilon": 0.1} | target)


def test_the_paper():
    entries = list(paper.provisioning_table())
    assert len(entries) == 36
    assert [entry.computed for entry in entries] == [entry.published for entry in entries]
    for name, published, computed in paper.quoted_figures():
        assert (
            abs(computed - published) < 0.003
            if "share" in name
            else float(f"{computed:.3g}") == published
        )
    close(solved(8, 64).aoi().sf(3), 2.47e-6, 3e-3)


def test_commands(command, tmp_path):
    sized = command("size --rate 12 --deadline 3 --epsilon 0.0001% --json --plot a.png").json[
        "results"
    ]
    assert [each["servers"] for each in sized] == [9, 6, 6]
    assert all(each["violation"] <= 1e-6 < each["one_fewer"] for each in sized)
    refused = command("size --rate 6 --deadline 3 --epsilon 1e-6")
    assert (refused.status, "4.56e-6" in refused.err) == (3, True)
    rated = command("rate --servers 8 --deadline 3 --epsilon 1e-6 --json --plot b.png").json[
        "results"
    ]
    assert [each["feasible"] for each in rated] == [False, True, True]
    split = command(
        "allocate --servers 8 --total 16 --weights 0.9,0.1 --policy PS --json --plot c.png"
    )
    close(split.json["results"][0]["shares"]["0"], 0.758271, 1e-5)
    assert command("size --rate 6").status == 2
    assert "36 of the 36" in command("paper out/new").out
    assert len(list((tmp_path / "out/new").iterdir())) == 4


def test_plot_plan():
    plan, ax = (
        fp.min_servers(fp.Pool(arrival_rate=12), deadline=3, epsilon=1e-4),
        Figure().add_subplot(),
    )
    x, y = fp.plot_plan(plan, ax).lines[0].get_data()
    assert dict(zip(x, y, strict=True))[plan.servers] == plan.violation
