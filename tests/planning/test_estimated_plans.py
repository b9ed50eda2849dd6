"""Plans from estimates, against exact ones and closed forms, and for pools that are not solved."""

import math
import pickle

import pytest
from helpers import close
from scipy import stats

import freshpool as fp
from freshpool.planning import judge
from freshpool.planning.monotonicity import falls_with_servers
from freshpool.planning.targets import Targets, estimate_texts
from freshpool.simulation import estimator

CAMERA = stats.lognorm(math.sqrt(math.log(1.09)), scale=0.04 / math.sqrt(1.09))
PERIODIC = {"arrivals": "periodic", "service": CAMERA}


@pytest.fixture(autouse=True)
def short_first_rounds(monkeypatch):
    """Most candidates miss by far. The others are sharpened as usual, on one thread."""
    monkeypatch.setattr(estimator, "_FIRST_UPDATES", 2**13)
    monkeypatch.setattr(judge, "worker_count", lambda _: 1)


@pytest.mark.parametrize(("policy", "peak"), [("NP", False), ("PS", True)])
def test_a_simulated_size_is_the_exact_one(policy, peak):
    pool = fp.Pool(arrival_rate=12, policy=policy)
    target = {"deadline": 2, "epsilon": 0.008, "peak": peak}
    exact = fp.min_servers(pool, **target)
    plan = fp.min_servers(pool, **target, method="simulate", rng=1)
    assert (plan.servers, plan.method, exact.method) == (exact.servers, "simulate", "exact")
    assert plan.violation_interval[1] <= 0.008 < plan.one_fewer_interval[0]
    close(plan.violation, exact.violation, 0.2)
    assert pickle.loads(pickle.dumps(plan)).violation_interval == plan.violation_interval


def test_a_tie_gives_the_safe_size(monkeypatch):
    monkeypatch.setattr(judge, "MOST_EFFORT", 3e5)
    pool = fp.Pool(servers=3, arrival_rate=6)
    epsilon = fp.solve(pool).aoi().sf(2)
    plan = fp.min_servers(pool, deadline=2, epsilon=epsilon, method="simulate", rng=1)
    assert (plan.servers, plan.fewer_may_do) == (4, True)


def test_four_cameras():
    pool = fp.Pool(arrival_rate=[30] * 4, **PERIODIC)
    plan = fp.min_servers(pool, deadline=0.15, epsilon=1e-3, rng=1)
    assert plan.servers == 6
    close(plan.aligned.value, 3.9e-2, 0.2)


@pytest.mark.parametrize(
    ("fields", "deadline"),
    [
        ({"arrival_rate": [1] * 200, **PERIODIC}, 2.5),
        ({"arrival_rate": 30, "arrivals": stats.gamma(400), "service": CAMERA}, 0.15),
        ({"arrival_rate": [30, 10], "policy": "PS", "preempt": "priority", **PERIODIC}, 0.25),
        ({"arrival_rate": 500, "service": fp.erlang(4, mean=0.12)}, 0.095),
    ],
)
def test_pools_that_are_not_solved_get_an_answer(fields, deadline, monkeypatch):
    monkeypatch.setattr(judge, "MOST_EFFORT", 1e6)
    plan = fp.min_servers(fp.Pool(**fields), deadline=deadline, epsilon=0.02, rng=1)
    assert plan.method == "simulate"
    assert plan.violation_interval[1] <= 0.02 < plan.one_fewer_interval[1]
    with pytest.raises(fp.NotSolvable):
        fp.solve(plan.pool)


def test_a_size_far_under_the_target_needs_only_a_bound():
    """Particles scatter on this pool, and a long run draws too few offsets to bound it."""
    pool = fp.Pool(servers=4, arrival_rate=[30, 10], policy="PS", preempt="priority", **PERIODIC)
    targets = Targets.read(pool, {1: 0.25}, 2e-3, False)
    candidate = judge.Judge(targets, rng=1, effort=4e6)(pool)
    assert candidate.decide() is judge.Verdict.MET
    assert candidate.violation.low == 0
    assert 4e-7 < candidate.violation.high < 2e-3 / 1.4


def test_a_source_that_is_never_delivered_misses():
    service = fp.deterministic(0.5)
    pool = fp.Pool(arrival_rate=[1, 1], arrivals="periodic", offsets=[0, 0.1], service=service)
    plan = fp.min_servers(pool, deadline=2, epsilon=0.01, rng=1)
    assert (plan.servers, plan.one_fewer, plan.fewer_may_do) == (2, 1, False)


def test_on_shared_hardware_the_floor_is_at_few_servers():
    pool = fp.Pool(arrival_rate=60, parallelism=2, **PERIODIC)
    with pytest.raises(fp.Infeasible, match="with 2 servers") as caught:
        fp.min_servers(pool, deadline=0.1, epsilon=1e-3, rng=1)
    low, high = caught.value.floor_interval
    assert 1e-3 < low < caught.value.floor < high


@pytest.mark.parametrize("field", [{"queue": 3}, {"parallelism": 2}])
def test_the_given_size_hides_no_rule(field):
    for servers in (1, math.inf):
        assert not falls_with_servers(fp.Pool(servers=servers, arrival_rate=1, **field), False)


def test_a_narrow_window_of_rates():
    """The age rises from 36 ms by one period, until the server starts to miss every other frame."""
    pool = fp.Pool(servers=1, arrival_rate=1, arrivals="periodic", service=fp.deterministic(0.036))
    plan = fp.min_rate(pool, deadline=0.073, epsilon=0.01, method="simulate", rng=1)
    assert plan.too_low < 0.99 / 0.037 <= plan.pool.arrival_rate < 1 / 0.036


def test_a_rate_as_printed_stays_before_a_cliff(command):
    """Only rates from 27.732 Hz to 1 / 36 ms = 27.7778 Hz are enough."""
    pool = "--servers 1 --arrivals periodic --service deterministic:36ms --policy NP"
    printed = command(f"rate {pool} --deadline 71.7ms --epsilon 1% --method simulate").out
    assert 27.732 <= float(printed.split()[5]) < 1 / 0.036


def test_a_total_that_missed_bounds_nothing_where_rates_differ():
    pool = fp.Pool(servers=4, arrival_rate=[1, 1])
    plan = fp.min_rate(pool, deadline=[3, 6], epsilon=0.2, method="simulate", rng=1)
    assert plan.too_low is None


def test_a_source_that_is_left_out_has_bounded_figures():
    pool = fp.Pool(servers=2, arrival_rate=[1, 1])
    plan = fp.allocate(pool, weights=[1, 0], deadline=3, method="simulate", rng=1)
    close(plan.mean_intervals["1"][0], 0.5 / plan.rates["1"], 1e-9)
    close(plan.violation_intervals["1"], [1, 1], 1e-6)


def test_a_simulated_split_is_nearly_the_best():
    pool = fp.Pool(servers=8, arrival_rate=[8, 8])
    best = fp.allocate(pool, weights=[9, 1])
    plan = fp.allocate(pool, weights=[9, 1], method="simulate", rng=1)
    means = [fp.solve(plan.pool).aoi(n).mean() for n in range(2)]
    close([9 * means[0] + means[1], *plan.objective_interval], best.objective, 0.015)


@pytest.mark.parametrize(
    ("figure", "texts"),
    [
        ((0, 0, 1.04e-5), ("under 1e-5", "0 to 1e-5")),
        ((2e-7, 2e-41, 1.9e-5), ("under 1.9e-5", "2e-41 to 1.9e-5")),
        ((2.634e-4, 1.31e-4, 4.72e-4), ("≈ 0.0003", "0.00013 to 0.00047")),
        ((0.05621, 0.05583, 0.05659), ("≈ 0.0562", "0.0558 to 0.0566")),
        ((math.inf, 50, math.inf), ("over 50", "50 to inf")),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_bears(figure, texts):
    assert estimate_texts(figure, "≈") == texts


def test_commands_mark_their_estimates(command):
    line = "size --rate 6 --policy NP --deadline 2 --epsilon 0.01 --method simulate --seed 7"
    printed = command(line).out
    assert all(mark in printed for mark in ("≈", "95 % interval", "seed 7"))
    [found] = command(f"{line} --json").json["results"]
    low, high = found["violation_interval"]
    assert (found["method"], found["seed"]) == ("simulate", 7)
    assert low < found["violation"] < high <= 0.01
    assert command(f"{line} --method guess").status == 2
