"""What planning takes for granted, and its answers where that fails, against plain scans."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import POLICIES, close, log_uniform, paper_pools
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import freshpool as fp
from freshpool.planning import targets
from freshpool.planning.monotonicity import falls_with_servers, others_never_help
from freshpool.planning.rate_grid import surely_too_low
from freshpool.planning.servers import _too_few
from freshpool.planning.size_search import first_size

BURSTY = fp.hyperexponential([0.9, 0.1], [9, 0.111])
AGES = np.geomspace(0.05, 12, 9)
SLACK = 1 + 1e-8
RULES = [{"policy": policy} for policy in POLICIES] + [
    {"policy": policy, "preempt": preempt}
    for policy in ("PR", "PS")
    for preempt in ("any", "priority")
]


def law(pool, peak, source=0):
    solution = fp.solve(pool)
    return (solution.peak_aoi if peak else solution.aoi)(source)


def by_size(pool, sizes, deadline, peak=True, source=0):
    return np.array([law(pool.replace(servers=c), peak, source).sf(deadline) for c in sizes])


def poisson_pools(services):
    return st.builds(
        lambda rules, **fields: fp.Pool(**rules, **fields),
        st.sampled_from(RULES),
        servers=st.integers(1, 3),
        arrival_rate=st.lists(log_uniform(0.1, 20), min_size=2, max_size=2),
        service=st.sampled_from(services),
        discard_obsolete=st.booleans(),
    )


periodic_pools = st.builds(
    fp.Pool,
    servers=st.integers(1, 5),
    arrival_rate=log_uniform(0.2, 4),
    arrivals=st.just("periodic"),
    policy=st.just("PS"),
    service=st.sampled_from([None, fp.empirical([0.2, 1, 1.1, 3])]),
) | st.builds(
    fp.Pool,
    servers=st.integers(1, 4),
    arrival_rate=log_uniform(0.2, 6),
    arrivals=st.just("periodic"),
    policy=st.sampled_from(["NP", "PR"]),
)
any_pools = poisson_pools([None, BURSTY, fp.erlang(2, mean=1)]) | periodic_pools


@given(paper_pools(12) | periodic_pools)
def test_where_a_further_server_is_said_to_help_it_does(pool):
    assume(falls_with_servers(pool, False))
    for peak in {False, falls_with_servers(pool, True)}:
        fewer, more = by_size(pool, [pool.servers, pool.servers + 1], AGES, peak)
        assert (more <= fewer * SLACK).all()


@given(any_pools)
def test_unlimited_servers_are_the_floor_of_the_age(pool):
    finite, floor = by_size(pool, [pool.servers, math.inf], AGES, False, len(pool.rates) - 1)
    assert (floor <= finite * SLACK).all()


@given(any_pools, log_uniform(0.2, 5), st.booleans())
def test_the_searches_start_below_the_answer(pool, deadline, peak):
    source = len(pool.rates) - 1
    epsilon = float(law(pool, peak, source).sf(deadline))
    assume(0 < epsilon < 1 - 1e-9)
    met = targets.Targets.read(pool, {source: deadline}, epsilon, peak)
    assert 2 * surely_too_low(pool, met.by_source[source]) <= pool.rates[source] * (1 + 1e-6)
    assert _too_few(pool, met) < pool.servers


@given(poisson_pools([None]), log_uniform(1.01, 5))
def test_where_others_are_said_never_to_help_they_do_not(pool, factor):
    assert others_never_help(pool, False)
    busier = pool.with_rates([pool.rates[0] * factor, pool.rates[1]])
    for peak in {False, others_never_help(pool, True)}:
        assert (law(pool, peak, 1).sf(AGES) <= law(busier, peak, 1).sf(AGES) * SLACK).all()


def test_a_small_pool_meets_a_peak_target_that_an_unlimited_one_misses():
    pool = fp.Pool(arrival_rate=5, policy="PS")
    plan = fp.min_servers(pool, deadline=0.5, epsilon=0.75, peak=True)
    assert plan.servers == 3
    close(plan.violation, 0.7451, 1e-4)
    assert law(pool, True).sf(0.5) > 0.75


@given(log_uniform(1, 60), st.sampled_from(["PR", "PS"]), st.booleans(), st.floats(0.02, 0.98))
def test_peak_sizes_and_floors_against_every_size(rate, policy, shared, chance):
    pool = fp.Pool(arrival_rate=[rate / 8, rate / 16] if shared else rate, policy=policy)
    deadline = float(law(pool, True).isf(chance))
    curve = by_size(pool, range(1, int(1.3 * sum(pool.rates)) + 12), deadline)
    options = {"deadline": {0: deadline}, "peak": True}
    epsilon = curve.min() * (1 + 1e-9)
    plan = fp.min_servers(pool, epsilon=epsilon, **options)
    assert plan.servers == np.argmax(curve <= epsilon) + 1
    if curve.argmin() < len(curve) - 1:
        with pytest.raises(fp.Infeasible) as caught:
            fp.min_servers(pool, epsilon=curve.min() / 1e3, **options)
        close(caught.value.floor, curve.min(), 1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {"policy": "PS", "discard_obsolete": True},
        {"policy": "PR", "arrivals": "periodic"},
        {"policy": "PS", "arrivals": "periodic"},
    ],
)
def test_the_floor_may_lie_among_sizes_too_few_for_the_target(fields):
    pool = fp.Pool(arrival_rate=3, **fields)
    with pytest.raises(fp.Infeasible) as caught:
        fp.min_servers(pool, deadline=0.7, epsilon=1e-6, peak=True)
    close(caught.value.floor, by_size(pool, range(1, 12), 0.7).min(), 1e-9)
    assert caught.value.floor < 0.999 * law(pool, True).sf(0.7)


def test_a_size_must_suit_every_source_at_once():
    pool, sizes = fp.Pool(arrival_rate=[5, 5], policy="PS"), range(1, 25)
    short, long = by_size(pool, sizes, [0.4, 3]).T
    epsilons = [short[short.argmin() + 1] * SLACK, long[short.argmin() + 3] * SLACK]
    with pytest.raises(fp.Infeasible) as caught:
        fp.min_servers(pool, deadline=[0.4, 3], epsilon=epsilons, peak=True)
    best = np.maximum(short / epsilons[0], long / epsilons[1]).argmin()
    close(caught.value.floor, short[best], 1e-9)


def test_a_periodic_source_can_reach_the_floor_itself():
    pool = fp.Pool(arrival_rate=2, arrivals="periodic", policy="PS", service=fp.deterministic(0.75))
    assert fp.min_servers(pool, deadline=1, epsilon=0.5).servers == 2


def test_a_large_pool_takes_few_solves_for_the_peak_age(monkeypatch):
    sizes = []
    monkeypatch.setattr(targets, "solve", lambda each: sizes.append(each.servers) or fp.solve(each))
    pool = fp.Pool(arrival_rate=1000, policy="PR")
    plan = fp.min_servers(pool, deadline=0.17, epsilon=1e-5, peak=True)
    assert plan.violation <= 1e-5 < plan.one_fewer
    assert len(sizes) < 50 < plan.servers / 2


def test_a_scan_goes_right_up_to_the_solver_s_limit():
    def curve(needed):
        def at(size):
            if size > 1000:
                raise fp.NotSolvable("too large")
            return needed - size

        return at

    assert first_size(curve(1000), 1, 0.2, lambda size: False) == 1000
    with pytest.raises(fp.NotSolvable, match="up to 1000 servers"):
        first_size(curve(1001), 1, 0.2, lambda size: False)


@pytest.mark.parametrize("rate", [10.0825, 11.1255, 12.2763])
def test_min_rate_looks_into_the_ripples_of_a_periodic_peak_age(rate):
    pool = fp.Pool(servers=6, arrival_rate=rate, arrivals="periodic")
    epsilon = law(pool, True).sf(0.8563)
    plan = fp.min_rate(pool, deadline=0.8563, epsilon=epsilon, peak=True)
    assert plan.violation <= epsilon
    assert plan.pool.arrival_rate <= rate * SLACK


def test_min_rate_far_above_the_first_bound_or_with_no_mean_service_time():
    plan = fp.min_rate(fp.Pool(arrival_rate=1), deadline=1e-9, epsilon=0.01)
    close(plan.pool.arrival_rate, math.log(100) / 5e-19, 1e-8)
    plan = fp.min_rate(fp.Pool(arrival_rate=1, service=stats.pareto(0.5)), deadline=4, epsilon=0.01)
    close(plan.pool.arrival_rate, math.log(100), 1e-8)  # 1 − x^−½ has area 1 from 1 to 4


@pytest.mark.parametrize("rates", [[3, 3], [3.8, 1.5]])
def test_min_rate_where_one_source_helps_another(rates):
    pool = fp.Pool(servers=2, arrival_rate=rates, policy="PS", service=BURSTY)
    epsilons = [law(pool, False, n).sf(x) * 1.01 for n, x in enumerate([3, 8])]
    assert law(pool.with_rates([rates[0], 0.5]), False).sf(3) > epsilons[0]
    plan = fp.min_rate(pool, deadline=[3, 8], epsilon=epsilons)
    assert sum(plan.pool.rates) <= sum(rates)
    assert all(law(plan.pool, False, n).sf(x) <= epsilons[n] for n, x in enumerate([3, 8]))


@pytest.mark.parametrize(
    ("service", "objective", "peak"),
    [
        (stats.lognorm(2), "mean", False),
        (stats.pareto(0.8), "worst", True),
        (stats.weibull_min(0.3), "violation", False),
        (fp.empirical([0.1, 1, 30]), "violation", True),
    ],
)
def test_allocation_under_heavy_tails_against_direct_solves(service, objective, peak):
    pool, deadlines = fp.Pool(arrival_rate=[3.7, 0.36], service=service), [3, 5]
    plan = fp.allocate(pool, weights=[3, 1], objective=objective, deadline=deadlines, peak=peak)

    def cost(step):
        moved = pool.with_rates(np.add(plan.pool.rates, [step, -step]))
        laws = [law(moved, peak, n) for n in range(2)]
        costs = [
            each.sf(x) if objective == "violation" else each.mean()
            for each, x in zip(laws, deadlines, strict=True)
        ]
        return (max if objective == "worst" else sum)([3 * costs[0], costs[1]])

    close(plan.objective, cost(0), 1e-8)
    assert plan.objective < min(cost(-1e-3), cost(1e-3))


def test_allocation_meets_a_target_that_leaves_almost_no_room():
    pool = fp.Pool(servers=3, arrival_rate=[2, 2], policy="PS")
    plan = fp.allocate(pool, weights=[9, 1], deadline=3, epsilon=law(pool, False).sf(3) * SLACK)
    close(plan.pool.rates, [2, 2], 1e-7)


@pytest.mark.parametrize("planner", [fp.min_servers, fp.min_rate, fp.allocate])
@pytest.mark.parametrize(
    "fields",
    [
        {"service": fp.erlang(2, mean=0.5), "arrival_rate": {"a": 2, "b": 3}},
        {"arrival_rate": 2, "arrivals": "periodic", "policy": "PS", "service": stats.uniform()},
    ],
)
def test_used_plans_pickle_and_are_shared_by_threads(planner, fields):
    plan = planner(fp.Pool(servers=3, **fields), deadline=3, epsilon=0.2)

    def use(each):
        return repr(each), each._repr_html_(), each.violations, law(each.pool, True).sf(1.0)

    used = use(plan)
    copy = pickle.loads(pickle.dumps(plan))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(use, [copy] * 4)) == [used] * 4
    if "arrivals" not in fields:
        own, copied = (fp.plot_plan(each, Figure().add_subplot()) for each in (plan, copy))
        assert copied.has_data()
        close(copied.dataLim.bounds, own.dataLim.bounds, 1e-12)
        pickle.dumps(plan)
