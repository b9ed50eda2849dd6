import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import freshpool as fp
from freshpool.simulation import estimator
from freshpool.simulation.far_tails import rounds
from freshpool.simulation.far_tails.hazards import TOLERANCE, Hazards, hazard_at, time_at
from freshpool.simulation.far_tails.rounds import FarTail
from freshpool.simulation.simulate import ShortRunWarning
from freshpool.support.progress import Progress


def lognormal(mean, cv):
    sigma = math.sqrt(math.log1p(cv**2))
    return stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))


CAMERAS = fp.Pool(
    servers=6, arrival_rate=[30] * 4, arrivals="periodic", service=lognormal(0.04, 0.3)
)
SOLVED = {
    "loaded": (fp.Pool(servers=4, arrival_rate=16), 1e-12),
    "stalest": (fp.Pool(servers=3, arrival_rate=4, service=fp.erlang(3, 1), policy="PS"), 1e-9),
    "outranked": (fp.Pool(servers=3, arrival_rate=[2, 2], policy="PR", preempt="priority"), 1e-6),
    "periodic": (fp.Pool(servers=3, arrival_rate=3, arrivals="periodic"), 1e-9),
    "discarding": (fp.Pool(servers=3, arrival_rate=[2, 3], discard_obsolete=True), 1e-7),
    "queue": (fp.Pool(servers=2, arrival_rate=[1, 2], queue=3, drop="oldest"), 1e-7),
    "shared": (fp.Pool(servers=3, arrival_rate=2, parallelism=1.5, service=fp.erlang(2, 1)), 1e-7),
}


@pytest.fixture(autouse=True)
def early_particles(monkeypatch):
    """Less plain simulation first, and smaller pilot runs. Neither enters the estimate."""
    monkeypatch.setattr(estimator, "_UPDATES_TO_JUDGE", 0)
    monkeypatch.setattr(rounds, "_PILOT_SIZE", 256)


def estimate(pool, deadline, source=0, peak=False, *, precision, rng):
    return fp.violation(pool, deadline, source, peak, "simulate", precision, rng, workers=1)


def is_near(found, truth):
    """Within twice the interval, which a right estimate misses once in ten thousand."""
    return abs(math.log(found.value / truth)) <= math.log(found.high / found.low)


@pytest.mark.parametrize(
    ("name", "peak"),
    [*((name, False) for name in SOLVED), ("stalest", True), ("periodic", True), ("queue", True)],
)
def test_estimates_match_exact_tails(name, peak):
    pool, chance = SOLVED[name]
    source, solution = len(pool.rates) - 1, fp.solve(pool)
    deadline = (solution.peak_aoi if peak else solution.aoi)(source).isf(chance)
    found = estimate(pool, deadline, source, peak, precision=0.25, rng=1)
    assert found.method == "simulate"
    assert found.half_width <= 0.25
    assert is_near(found, chance)


def test_a_backlog_that_builds_up_long_before_the_window():
    # Inoue, Masuyama, Takine and Tanaka's law of the age in M/M/1, at a load of 0.4.
    x = 25
    truth = math.exp(-0.6 * x) - (1 / 0.6 + 0.4 * x) * math.exp(-x) + math.exp(-0.4 * x) / 0.6
    pool = fp.Pool(servers=1, arrival_rate=0.4, queue=math.inf)
    assert fp.violation(pool, x).value == pytest.approx(truth, rel=1e-9, abs=0)
    crowded = pool.replace(arrival_rate=0.65)
    found = estimate(crowded, 45, precision=0.4, rng=2)
    assert is_near(found, fp.violation(crowded, 45).value)


def test_a_long_service_that_began_long_before_the_window():
    pool = fp.Pool(servers=2, arrival_rate=3, service=fp.hyperexponential([0.95, 0.05], [2, 0.1]))
    found = estimate(pool, 70, precision=0.3, rng=3)
    assert is_near(found, fp.violation(pool, 70).value)


@pytest.mark.parametrize(
    ("servers", "rate", "service_rate", "deadline", "truth"),
    [(1, 1e-7, 0.01, 4.5, 6.41e-6), (2, 1e-3, 0.5, 3, 6.41e-7)],
)
def test_a_slow_source_that_seldom_sends(servers, rate, service_rate, deadline, truth, monkeypatch):
    """The true values are from `solve`. Particles alone would give 5e-10 and 5e-7."""
    monkeypatch.setattr(estimator, "_MOST_UPDATES", 10**6)
    pool = fp.Pool(servers=servers, arrival_rate=[5, rate], service_rate=[10, service_rate])
    with pytest.warns(ShortRunWarning, match="not met"):
        found = estimate(pool, deadline, precision=0.3, rng=1)
    assert found.low < truth < found.high < 1e-4


def test_a_long_pause_of_the_source():
    # With instant service the age is the time since the last arrival.
    gaps = stats.weibull_min(0.7)
    pool = fp.Pool(arrival_rate=1 / gaps.mean(), arrivals=gaps, service=fp.deterministic(0))
    truth = stats.gamma(1 / 0.7).sf(80**0.7)
    assert is_near(estimate(pool, 80, precision=0.25, rng=4), truth)


@pytest.mark.parametrize(
    ("changes", "deadline", "reference"),
    [
        ({"servers": 3, "arrival_rate": 30, "service": lognormal(0.08, 0.4)}, 0.3, 8.004e-8),
        ({}, 0.15, 3.72e-4),
    ],
)
def test_reference_values(changes, deadline, reference, monkeypatch):
    monkeypatch.undo()
    found = estimate(CAMERAS.replace(**changes), deadline, precision=0.25, rng=5)
    assert found.half_width <= 0.25
    assert is_near(found, reference)


def test_exact_where_there_is_a_method():
    pool = fp.Pool(servers=2, arrival_rate=3)
    value = fp.solve(pool).aoi().sf(4)
    assert fp.violation(pool, 4) == (value, value, value, "exact")
    with pytest.raises(fp.NotSolvable):
        fp.violation(CAMERAS, 0.15, 0, method="exact")
    with pytest.raises(fp.Overloaded):
        fp.violation(pool.replace(queue=math.inf), 4)


@pytest.mark.parametrize(
    "bad", [{"deadline": 0}, {"method": "guess"}, {"precision": 0}, {"source": 9}, {"rng": -1}]
)
def test_bad_arguments(bad):
    with pytest.raises(fp.InvalidInput, match=next(iter(bad))):
        fp.violation(CAMERAS, **{"deadline": 0.1, "source": 0} | bad)


def test_a_seed_gives_one_result_on_any_number_of_threads():
    pool = SOLVED["stalest"][0]
    one, two = (
        fp.violation(pool, 8, method="simulate", precision=0.5, rng=6, workers=n) for n in (1, 2)
    )
    assert one == two
    assert one.value < 1e-6


def test_what_never_happens_gets_a_wide_interval(monkeypatch):
    monkeypatch.setattr("freshpool.simulation.estimator._MOST_UPDATES", 10**6)
    pool = fp.Pool(servers=1, arrival_rate=1, arrivals="periodic", service=fp.deterministic(1.5))
    with pytest.warns(ShortRunWarning, match="not met"):
        found = fp.violation(pool, 3.6, method="simulate", rng=7)
    assert found.value == found.low == 0 < found.high < 1e-4


def test_a_source_that_is_never_delivered_is_always_too_old():
    pool = CAMERAS.replace(servers=1, offsets="aligned", service=fp.deterministic(0.01))
    found = fp.violation(pool, 0.2, 1, rng=8)
    assert 0.99 < found.low <= found.value == 1


def test_simulate_follows_a_deadline_that_it_never_saw():
    pool = SOLVED["loaded"][0]
    exact = fp.solve(pool).aoi()
    run = fp.simulate(pool, 20_000, rng=9, deadlines=[1, 6])
    age = run.aoi()
    low, high = age.sf_interval(6, level=0.9999)
    assert 0.5 * exact.sf(6) < low < exact.sf(6) < high < 2 * exact.sf(6) < 1e-6
    assert age.sf(5.999) == 0
    assert pickle.loads(pickle.dumps(run)).aoi().sf(6) == age.sf(6)


def test_random_offsets_are_averaged_over_many_draws():
    # On one server, b is shut out for good if it comes during a's service, and a likewise.
    pool = fp.Pool(
        servers=1, arrival_rate=[1, 1], arrivals="periodic", service=fp.deterministic(0.1)
    )
    run = fp.simulate(pool, 100_000, rng=10, deadlines=[2])
    low, high = run.aoi(1).sf_interval(2, level=0.999)
    assert 0.05 < low < 0.1 < high < 0.15
    assert run.aoi(1).mean_interval()[1] == math.inf


def test_preferred_offsets_are_weighted_back(monkeypatch):
    monkeypatch.undo()
    # The slow source is shut out if either of the fast one's two arrivals comes just before it.
    pool = fp.Pool(
        servers=1, arrival_rate=[1, 2], arrivals="periodic", service=fp.deterministic(0.002)
    )
    tail = FarTail(pool, 0, 2.5, peak=False, seed=11, workers=1)
    tail.sharpen(0.1, 1e8, Progress("", None))
    assert tail.violation.half_width < 0.1  # Uniform offsets would give 0.4.
    assert is_near(tail.violation, 0.004)


def test_particles_are_unbiased_and_their_intervals_cover():
    pool, found = SOLVED["stalest"][0], []
    deadline = fp.solve(pool).aoi().isf(1e-4)
    for seed in range(12):
        tail = FarTail(pool, 0, deadline, peak=False, seed=seed, workers=1)
        tail.sharpen(0.5, 1e8, Progress("", None))
        found.append(tail.violation)
    # Right intervals fail either check once in 400 tries. The benchmarks use far more seeds.
    assert sum(each.low < 1e-4 < each.high for each in found) >= 9
    assert np.mean([each.value for each in found]) == pytest.approx(1e-4, rel=0.023, abs=0)


@settings(max_examples=15)
@given(
    st.sampled_from([stats.lognorm, stats.gamma, stats.weibull_min, stats.pareto]),
    st.floats(1.1, 4),
    st.floats(1e-3, 60),
)
def test_hazard_tables_follow_their_laws(family, shape, hazard):
    law = family(shape)
    table = Hazards.of([fp.Pool(arrival_rate=1, service=law).service_law])
    time = min(law.isf(math.exp(-hazard)), 1e18)
    close = {"rel": 2 * TOLERANCE, "abs": 2 * TOLERANCE}
    assert hazard_at(table, 0, time) == pytest.approx(-law.logsf(time), **close)
    assert law.logsf(time_at(table, 0, -law.logsf(time))) == pytest.approx(law.logsf(time), **close)


def test_hazard_tables_keep_atoms():
    table = Hazards.of([fp.empirical([0, 1, 1, 3])])
    assert [time_at(table, 0, -math.log(u)) for u in (0.9, 0.7, 0.3, 0.2)] == [0, 1, 1, 3]
    chances = np.exp([-hazard_at(table, 0, time) for time in (0, 0.99, 1, 3)])
    assert chances == pytest.approx([0.75, 0.75, 0.25, 0], rel=1e-15, abs=0)


def test_offsets_that_were_never_drawn_are_allowed_for():
    # One set of offsets in 20,000 shuts the source out for good.
    pool = fp.Pool(
        servers=1, arrival_rate=[1, 1], arrivals="periodic", service=fp.deterministic(5e-5)
    )
    age = fp.simulate(pool, 10**5, rng=12).aoi(0)
    assert age.sf(2) == 0
    assert age.sf_interval(2)[1] > 1e-3
