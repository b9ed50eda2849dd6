import _thread
import math
import pickle
import random
import threading
import tracemalloc

import ciw
import numpy as np
import polars as pl
import pytest
from helpers import POLICIES, close, paper_pools, pool_of, reference, solved
from hypothesis import given, settings
from scipy import stats

import freshpool as fp

SURE = 1 - 1e-5  # Wide enough that hundreds of true values all lie inside.


def inside(value, interval):
    low, high = interval
    assert np.all((low <= value) & (value <= high)), (value, interval)


def simulated(servers, rate, policy="NP", updates=200_000, deadlines=(), **fields):
    pool = fp.Pool(servers=servers, arrival_rate=rate, policy=policy, **fields)
    return fp.simulate(pool, updates=updates, rng=1, deadlines=deadlines)


@settings(max_examples=20)
@given(paper_pools(8))
def test_agrees_with_solve(pool):
    exact, source = fp.solve(pool), int(np.argmax(pool.rates))
    run = fp.simulate(pool, updates=300_000, rng=2)
    for measure in ("aoi", "peak_aoi"):
        law, estimate = getattr(exact, measure)(source), getattr(run, measure)(source)
        inside(law.mean(), estimate.mean_interval(SURE))
        inside(np.array([0.9, 0.5, 0.01]), estimate.sf_interval(law.isf([0.9, 0.5, 0.01]), SURE))
    np.testing.assert_allclose(run.fates(source), exact.fates(source), atol=0.008)
    close(run.mean_cycle(source), exact.mean_cycle(source), 0.06)


@pytest.mark.parametrize("row", reference("extensions") + reference("periodic"))
def test_reference_figures(row):
    # Naming the rare ones too would call for particles, which have tests of their own.
    common = [x for x, chance in zip(row["x"], row["aoi"]["sf"], strict=True) if chance > 3e-3]
    run = fp.simulate(pool_of(row), updates=600_000, rng=3, deadlines=common)
    for measure in {"aoi", "peak_aoi"} & row.keys():
        law = getattr(run, measure)(row.get("source", 0))
        inside(np.array(row[measure]["sf"]), law.sf_interval(row["x"], SURE))
        if "mean" in row[measure]:
            inside(row[measure]["mean"], law.mean_interval(SURE))
            close(law.mean(), row[measure]["mean"], 0.02)


def test_agrees_with_ciw():
    ciw.seed(5)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(4)],
        service_distributions=[ciw.dists.Uniform(0.2, 1.8)],
        number_of_servers=[3],
        queue_capacities=[0],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(6000)
    served = sorted((r.exit_date, r.arrival_date) for r in peer.get_all_records(only=["service"]))
    delivered, generated = np.array(served).T
    lows, lengths = (delivered - np.maximum.accumulate(generated))[:-1], np.diff(delivered)
    run = simulated(3, 4, service=stats.uniform(0.2, 1.6))
    close(run.aoi().mean(), lengths @ (lows + lengths / 2) / lengths.sum(), 0.015)
    close(run.fates().blocked, len(peer.get_all_records(only=["rejection"])) / 24_000, 0.03)


def test_intervals_cover_about_95_percent():
    pool = fp.Pool(servers=3, arrival_rate=4, policy="PR")
    age, peak = fp.solve(pool).aoi(), fp.solve(pool).peak_aoi()
    named, unnamed, rare = age.isf([0.1, 0.3, 1e-4])
    covered = []
    for seed in range(300):
        run = fp.simulate(pool, updates=16_000, rng=seed, deadlines=[named], workers=1)
        law = run.aoi()
        intervals = [law.mean_interval(0.95), run.peak_aoi().mean_interval(0.95)]
        intervals += [law.sf_interval(x, 0.95) for x in (named, unnamed, rare)]
        truths = age.mean(), peak.mean(), 0.1, 0.3, 1e-4
        covered.append([low <= x <= high for x, (low, high) in zip(truths, intervals, strict=True)])
    coverage = np.mean(covered, axis=0)
    assert (coverage > 0.915).all()
    assert (coverage[:4] < 0.985).all()


def test_unseen_violations_get_a_wide_interval():
    law = simulated(8, 8, updates=10_000).aoi()
    for x in (6, 7):
        low, high = law.sf_interval(x, 0.95)
        assert (law.sf(x), low) == (0, 0)
        assert 3e-4 < high < 1e-2


def test_summary_keeps_its_resolution():
    x = np.array([0.003, 0.21, 1.234, 2.9])
    named, summary = simulated(4, 4, deadlines=x), simulated(4, 4)
    assert summary.aoi().resolution <= 1e-3
    for measure in ("aoi", "peak_aoi"):
        exact, law = getattr(named, measure)(), getattr(summary, measure)()
        inside(exact.sf(x), (law.sf(x * 1.001) - 1e-9, law.sf(x / 1.001) + 1e-9))
        close(law.expect(lambda age: age**2), law.moment(2), 1e-5)
        close(law.cdf(law.ppf([0.1, 0.999])), [0.1, 0.999], 1e-9)


@pytest.mark.parametrize(
    "law",
    [
        fp.erlang(3),
        fp.hyperexponential([0.9, 0.1], [1.8, 0.2]),
        fp.PhaseType([0.5, 0.5], [[-3, 1], [2, -4]]),
        fp.empirical([0, 0.5, 2]),
        stats.lognorm(0.5),
        stats.Uniform(a=0.5, b=1.5),
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_seed_gives_one_result_for_any_workers(law):
    pool = fp.Pool(servers=3, arrival_rate=[2, 3], service=law, arrivals=law, policy="PR")
    runs = [fp.simulate(pool, 40_000, seed, workers=n) for seed, n in ((7, 1), (7, 3), (8, 3))]
    figures = [
        (run.aoi(1).mean_interval(), run.peak_aoi(0).ppf(0.9), run.counts(0)) for run in runs
    ]
    assert figures[0] == figures[1] != figures[2]
    close(sum(runs[0].counts(0).values()) / 40_000, 0.4, 0.03)
    close(pool.service_law.rvs(200_000, rng=1).mean(), law.mean(), 0.02)


def test_a_preempted_update_never_completes():
    inside(2, simulated(1, 1, "PR").aoi().mean_interval(SURE))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("servers", [1, 3, 700])
def test_a_completion_comes_before_an_arrival_at_its_instant(servers, policy, monkeypatch):
    if servers > 3:  # Particles take seconds to find nothing in so large a pool.
        monkeypatch.setattr("freshpool.simulation.far_tails.named_deadlines.MOST_FOLLOWED", 0)
    service = servers / 10
    run = simulated(
        servers,
        10,
        policy,
        3_000_000,
        [service + 0.1],
        arrivals="periodic",
        service=fp.deterministic(service),
    )
    assert run.counts() == {"blocked": 0, "preempted": 0, "obsolete": 0, "useful": 3_000_000}
    close(run.aoi().mean(), service + 0.05, 1e-10)
    assert run.peak_aoi().sf(service + 0.1) == 0


def test_of_deliveries_at_one_instant_the_freshest_counts():
    # An update that takes 0.2 ties with the next whenever that takes 0.1.
    run = simulated(math.inf, 10, arrivals="periodic", service=fp.empirical([0.1, 0.2]))
    close(run.fates().obsolete, 0.25, 0.02)
    close(run.mean_cycle(), 0.1 / 0.75, 0.01)


def test_phases_are_drawn_again_for_each_replication():
    # Whichever source comes second within 0.4 of the other is always blocked.
    run = simulated(1, [1, 1], updates=6400, arrivals="periodic", service=fp.deterministic(0.4))
    assert 0.1 < run.fates(0).blocked < 0.7
    assert "underestimated" in run.warnings[0]


def test_fates_add_up():
    chance = random.Random(1)
    for _ in range(25):
        policy, updates = chance.choice(POLICIES), chance.randint(1, 9000)
        run = simulated(
            chance.choice([1, 5, 90, math.inf]), [40, 60, 0.5], policy, updates,
            preempt="own" if policy == "NP" else chance.choice(["own", "any", "priority"]),
            discard_obsolete=chance.random() < 0.5,
        )  # fmt: skip
        assert sum(sum(run.counts(n).values()) for n in range(3)) == run.updates == updates
        assert run.warm_up > 0


def test_a_source_that_is_never_delivered(command):
    run = simulated(2, 10, "PS", 5000, arrivals="periodic", service=fp.deterministic(1))
    assert (run.has_age(), run.mean_cycle()) == (False, math.inf)
    assert "never delivered" in run.warnings[0]
    with pytest.raises(fp.NeverDelivered):
        run.aoi()
    line = (
        "simulate --servers 2 --rate 10 --arrivals periodic --service deterministic:1 --updates 5e3"
    )
    assert [each["aoi"] is None for each in command(f"{line} --json").json["results"]] == [
        False,
        False,
        True,
    ]
    assert "never delivered" in command(f"{line} --policy PS --plot none.png").out


def test_precision():
    pool = fp.Pool(servers=2, arrival_rate=2)
    law = fp.simulate(pool, rng=1, precision=0.01, deadlines=[3]).aoi()
    low, high = law.sf_interval(3)
    assert 0.005 < (high - low) / 2 / law.sf(3) <= 0.01
    with pytest.warns(UserWarning, match="not met"):
        assert fp.simulate(pool, 100_000, 1, precision=1e-6).updates == 100_000


def test_memory_does_not_grow_with_the_run():
    peaks = []
    for updates in (1000, 2_000_000, 12_000_000):
        tracemalloc.start()
        run = fp.simulate(fp.Pool(servers=8, arrival_rate=8), updates, 1, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
    assert pickle.loads(pickle.dumps(run)).aoi().ppf(0.9) == run.aoi().ppf(0.9)


def test_ctrl_c_keeps_what_there_is():
    simulated(8, 8, updates=100)
    threading.Timer(1.0, _thread.interrupt_main).start()
    with pytest.warns(UserWarning, match="Interrupted"):
        run = simulated(8, 8, updates=10**12)
    assert run.interrupted
    close(run.aoi().mean(), solved(8, 8).aoi().mean(), 0.02)


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_log_has_a_row_for_each_update(command, name):
    line = f"simulate --servers 3 --rate a=2 --rate b=4 --updates 7e5 --log {name} --json"
    fates = command(f"{line} --policy PS").json["results"][1]["fates"]
    rows = pl.read_csv(name) if name.endswith("csv") else pl.read_parquet(name)
    assert rows.columns == ["source", "generated", "delivered", "fate", "started"]
    assert rows.height == 700_000
    assert rows["generated"].is_sorted()
    assert (rows["delivered"].is_null() == rows["fate"].is_in(["blocked", "preempted"])).all()
    assert dict(
        rows.filter(source="b")["fate"].value_counts(normalize=True).iter_rows()
    ) == pytest.approx(fates)


def test_solve_check(command, monkeypatch):
    line = "solve --servers 3 --rate 4 --deadline 2 --check --updates 1e5 --json"
    run = command(line)
    assert (run.status, [each["inside"] for each in run.json["check"]]) == (0, [True] * 12)
    monkeypatch.setattr(fp.ExactDistribution, "mean", lambda law: 1.1 * law.moment(1))
    assert command(line).status == 1


@pytest.mark.parametrize(
    "options",
    [
        {"updates": 0},
        {"updates": 2.5},
        {"rng": -1},
        {"rng": "x"},
        {"precision": 0},
        {"workers": 0},
        {"deadlines": [-1]},
        {"log": "a.txt"},
    ],
)
def test_bad_options(options):
    with pytest.raises(fp.InvalidInput):
        fp.simulate(fp.Pool(arrival_rate=1), **options)
