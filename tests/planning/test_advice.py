"""Advice is right where the answer is known, and silent where nothing is better."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import freshpool as fp

FIXED = fp.Pool(servers=1, arrival_rate=30, arrivals="periodic", service=fp.deterministic(0.036))
WORK = stats.lognorm(0.3, scale=0.044)
DEEP = FIXED.replace(service=WORK, queue=10, drop="oldest")


@pytest.fixture(scope="module")
def deep_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("advice") / "deep.csv"
    fp.simulate(DEEP, 3600, rng=1, log=path)
    return path


def test_a_fixed_worker_is_told_to_slow_to_just_under_its_pace():
    advice = fp.advise(FIXED, rng=1)
    best = advice.options[0]
    assert advice.now.mean_age == pytest.approx(0.036 + 1 / 30, rel=1e-3)
    assert (best.change, best.pool.rates) == ("Lower the rate from 30 to 27.7.", (27.7,))
    assert best.mean_age == pytest.approx(0.036 + 0.5 / 27.7, rel=1e-3)
    assert (best.dropped_share, best.violation, best.meets_target) == (0, None, None)
    assert best.delivery_rate == pytest.approx(27.7, rel=1e-3)


def test_nothing_is_advised_where_all_that_is_allowed_gains_nothing():
    assert fp.advise(FIXED, rng=1, keep=["rate", "servers"]).options == []


def test_a_log_of_a_deep_queue_is_told_to_shorten_it(deep_log, command):
    line = f"advise {deep_log} --like gstreamer --deadline 200ms --epsilon 1%"
    answer = command(f"{line} --json --csv out.csv --report out.html").json
    now, best = answer["now"], answer["options"][0]
    assert now["mean_age"] == pytest.approx(fp.measure(deep_log).aoi().mean(), rel=1e-12)
    assert (now["meets_target"], best["meets_target"]) == (False, True)
    assert best["change"] == "Shorten the queue from 10 to 1."
    assert "max-size-buffers=1 leaky=downstream" in best["setting"]
    truth = fp.simulate(DEEP.replace(queue=1), 10**5, rng=2).aoi().mean()
    assert best["mean_age"] == pytest.approx(truth, rel=0.03)
    assert all(each["pool"]["queue"] > 0 for each in answer["options"])
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["change"] for row in rows] == [each["change"] for each in answer["results"]]


def test_a_met_target_gets_the_fewest_servers_that_still_meet_it():
    pool, target = fp.Pool(servers=12, arrival_rate=16), {"deadline": 6, "epsilon": 1e-12}
    advice = fp.advise(pool, **target, rng=1)
    assert advice.now.meets_target
    sizes = {each.pool.policy: each.pool.servers for each in reversed(advice.options)}
    assert sizes == {
        policy: fp.min_servers(pool.replace(policy=policy), **target).servers
        for policy in ("NP", "PS")
    }
    for each in advice.options:
        assert each.violation == pytest.approx(fp.solve(each.pool).aoi().sf(6), rel=1e-9, abs=0)
        assert each.meets_target
        assert any("cancelled" in text for text in each.caveats) == each.pool.preempts
    ranks = [(each.pool.servers, each.mean_age) for each in advice.options]
    assert ranks == sorted(ranks)


def test_an_overloaded_pool_gets_advice_and_a_seed_repeats_it():
    pool = fp.Pool(servers=1, arrival_rate=2, queue=math.inf)
    advice = fp.advise(pool, keep=["servers", "queue"])
    assert advice.now.mean_age == math.inf
    assert "no steady age" in advice.warnings[0]
    (only,) = advice.options
    load = only.pool.load
    assert only.mean_age == pytest.approx(1 + 1 / load + load**2 / (1 - load), rel=0.04)
    assert only.mean_age == pytest.approx(3.484, rel=0.1)  # The least, at a load of 0.53.
    again = fp.advise(pool, rng=advice.seed, keep=["servers", "queue"])
    assert again.options == advice.options


def test_aligned_sources_are_told_to_stagger():
    pool = FIXED.replace(arrival_rate=[10, 10], offsets="aligned")
    advice = fp.advise(pool, rng=1, keep=["rate", "queue", "policy", "servers"])
    assert (advice.now.source, advice.now.mean_age) == ("1", math.inf)
    assert advice.options[0].pool.offsets == "staggered"
    assert advice.options[0].mean_age == pytest.approx(0.086, rel=1e-3)


def test_crowded_hardware_is_told_to_use_fewer_servers():
    pool = FIXED.replace(servers=8, parallelism=2, arrival_rate=100)
    assert fp.advise(pool, rng=1, keep=["rate", "policy"]).options[0].pool.servers == 2


def test_a_lower_rate_leaves_room_for_the_jitter_in_the_log():
    sent = np.arange(3000) / 30 + np.random.default_rng(1).uniform(0, 0.001, 3000)
    done = np.where(np.arange(3000) % 2, np.nan, sent + 0.036)
    advice = fp.advise(fp.read_log(generated=sent, delivered=done), rng=1, keep="servers")
    assert 0.0368 < 1 / advice.options[0].pool.rates[0] < 0.038


def test_a_short_log_vouches_for_little():
    log = fp.read_log(generated=np.arange(100), duration=np.linspace(0.1, 0.2, 100))
    advice = fp.advise(log, 5, 1e-6, rng=1)
    assert advice.now.meets_target is None
    assert any("too short to vouch" in text for text in advice.warnings)
    assert all(each.pool.servers == math.inf for each in advice.options)
    assert fp.advise(fp.read_log(generated=[0, 1, 2], duration=[0.1] * 3)).options == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "nothing to advise on"),
        ("--rate 2 --keep colour", "--keep"),
        ("--rate 2 --epsilon 1%", "needs a deadline"),
        ("--rate 2 --policy NP --policy PS", "one policy"),
        ("--rate 2 --started began", "is for a log"),
        ("run.csv --rate 2", "does not go with a log"),
    ],
)
def test_bad_input_is_refused(flags, message, command):
    run = command(f"advise {flags}")
    assert run.status == 2
    assert message in run.err
