"""Finding the servers, the queue and the service times behind a log."""

import functools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import close
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import freshpool as fp
from freshpool.logs.replaying import Replay, Traffic, rules_for
from freshpool.logs.system.finding import find_system

LAW = stats.lognorm(0.3, scale=math.exp(-0.045))  # with a mean of 1


def log_of(generated, started, delivered, source=None, starts=True, losses=True):
    kept = np.ones(len(generated), bool) if losses else ~np.isnan(delivered)
    columns = {"generated": generated, "delivered": delivered, "source": source}
    columns["started"] = started if starts else None
    return fp.read_log(**{key: each[kept] for key, each in columns.items() if each is not None})


def simulated(pool, folder, updates=2000, **form):
    fp.simulate(pool, updates, rng=1, log=folder / "run.parquet")
    log = fp.read_log(folder / "run.parquet")
    return log_of(log.generated, log.started, log.delivered, log.source, **form)


@functools.cache
def recorded(depth, drop, count=2000):
    """One worker of 45 ms at 30 Hz, with the jitter, handovers and rounding of a real recording."""
    rng = np.random.default_rng(depth)
    sent = np.arange(count) / 30 + rng.exponential(3e-4, count)
    started, done = np.full((2, count), np.nan)
    queue, free = [], 0.0
    for row, now in enumerate([*sent, math.inf]):
        while queue and (taken := max(free, sent[queue[0]]) + 1e-4) < now:
            first = queue.pop(0)
            started[first] = taken + rng.exponential(1e-4)
            done[first] = free = started[first] + 0.045 * rng.lognormal(-0.03, 0.245)
        queue.append(row)
        if len(queue) > depth:
            queue.pop(0 if drop == "oldest" else -1)
    return [each.round(5) for each in (sent, started, done)]


@pytest.mark.parametrize(("starts", "losses"), [(True, True), (False, False)])
def test_one_recording_predicts_the_others(starts, losses):
    queues = [(10, "oldest"), (1, "oldest"), (4, "newest")]
    ages = {queue: fp.measure(log_of(*recorded(*queue))).aoi() for queue in queues}
    for queue in queues:
        log = log_of(*recorded(*queue), starts=starts, losses=losses)
        system = find_system(log)
        assert [system.rules[key] for key in ("servers", "queue", "drop")] == [1, *queue]
        assert (system.basis, system.warnings) == ("started" if starts else "recovered", [])
        depth, drop = queues[queues.index(queue) - 1]
        traffic = Traffic(log, 1, system)  # As in `replay`, which would find the system again.
        rules = rules_for(log.sources, None, **traffic.completed({"queue": depth, "drop": drop}))
        replayed = Replay(traffic, rules).aoi()
        close(replayed.mean(), ages[depth, drop].mean(), 0.03)
        close(replayed.ppf(0.99), ages[depth, drop].ppf(0.99), 0.1)


@given(
    servers=st.integers(1, 4), queue=st.integers(2, 6), drop=st.sampled_from(["newest", "oldest"]),
    order=st.sampled_from(["fifo", "lifo"]), arrivals=st.sampled_from(["poisson", "periodic"]),
    starts=st.booleans(), losses=st.booleans(),
)  # fmt: skip
@settings(max_examples=6, deadline=None, derandomize=True, phases=[Phase.generate])
def test_the_fitted_pool_reproduces_the_log(tmp_path_factory, starts, losses, **rules):
    pool = fp.Pool(arrival_rate=1.3 * rules["servers"], service=LAW, **rules)
    starts |= pool.order == "lifo" and pool.servers > 1
    losses |= pool.order == "lifo"
    fitted = fp.fit(simulated(pool, tmp_path_factory.mktemp("run"), starts=starts, losses=losses))
    assert (fitted.servers, fitted.order) == (pool.servers, pool.order)
    for name in ("queue", "drop"):
        assert getattr(fitted, name) == getattr(pool, name) or name in fitted.undetermined
    close(fitted.mean_service_time, 1, 0.03)
    assert abs(fitted.diagnostics["0"].error) < 0.06


@pytest.mark.parametrize(
    "rules",
    [
        {"servers": 1, "queue": 2, "queue_per_source": True, "drop": "oldest"},
        {"servers": 2, "queue": math.inf, "max_wait": 1.5},
        {"servers": 4, "queue": 2, "parallelism": 2},
    ],
)
def test_further_rules(rules, tmp_path):
    found = find_system(simulated(fp.Pool(arrival_rate=[0.9, 1], service=LAW, **rules), tmp_path))
    for key, value in rules.items():
        assert found.rules[key] == (pytest.approx(value, rel=0.01) if key == "max_wait" else value)
    close(np.nanmean(found.log._clock.seconds(found.work)), 1, 0.03)


def test_a_queue_that_never_filled_is_left_open(tmp_path):
    pool = fp.Pool(servers=1, queue=50, drop="oldest", arrival_rate=0.6, service=LAW)
    log = simulated(pool, tmp_path)
    fitted = pickle.loads(pickle.dumps(fp.fit(log)))
    assert fitted.queue == math.inf
    assert {"queue", "drop"} <= set(fitted.undetermined)
    waiting = max(
        ((log.generated <= now) & (log.started > now + 1e-9)).sum() for now in log.generated
    )
    assert f"has {waiting} or more places" in " ".join(fitted.notes)


def test_a_link_is_not_taken_for_a_queue():
    rng, sent = np.random.default_rng(1), np.arange(3000) / 20
    stalls = np.where(rng.random(len(sent)) < 0.01, rng.exponential(0.5, len(sent)), 0)
    wander = np.convolve(rng.normal(0, 0.002, len(sent)), np.ones(50), "same")
    for delays in (0.02 + stalls, 0.2 + wander, np.full(len(sent), 0.2), 0.04 + abs(wander)):
        in_order = np.maximum.accumulate(sent + delays + rng.exponential(0.002, len(sent)))
        system = find_system(fp.read_log(generated=sent, delivered=in_order.round(3)))
        assert (system.rules, system.basis) == ({}, "durations")
        assert "may include waiting" in " ".join(system.notes + system.warnings)


def test_known_servers_recover_the_service_of_a_short_log():
    rows = [(0, 2), (1, 4), (2, 6), (9, 11)]
    assert fp.fit(rows, servers=1).service_law == fp.deterministic(2)
    assert fp.replay(rows, log_servers=1).log.delivered.tolist() == [2, 3, 4, 11]
    assert fp.replay(rows, log_servers=math.inf).log.delivered.tolist() == [2, 4, 6, 11]


def test_sources_keep_their_laws_and_offsets(command):
    rows = [f"a,{n},0.5\nb,{n}.1,0.3\n" for n in range(40)]
    Path("two.csv").write_text("source,generated,duration\n" + "".join(rows))
    assert command("fit two.csv --save pool.toml").status == 0
    pool = fp.read_scenario("pool.toml").pool
    assert pool.fixed_offsets == (0, 0.1)
    close([law.mean() for law in pool.service_laws], [0.5, 0.3], 1e-12)
    sized = command("size --scenario pool.toml --policy NP --deadline 2s --epsilon 1% --json")
    assert sized.json["results"][0]["servers"] == 2
    assert "left out" in " ".join(fp.fit("two.csv", "a").notes)


def test_sources_that_overlap_steadily_are_no_queue():
    sent = np.r_[np.arange(100.0), np.arange(100) + 0.1]
    shared_delay = np.tile(np.random.default_rng(1).uniform(0.4, 0.6, 100), 2)
    for delays in (np.full(200, 0.5), shared_delay):
        log = fp.read_log(generated=sent, duration=delays, source=np.arange(200) // 100)
        assert find_system(log).rules == {}


def test_many_sources_on_unlimited_servers_are_not_taking_turns():
    rng = np.random.default_rng(1)
    sent = (np.arange(30) + rng.random((50, 1))).ravel()
    delays, source = 0.2 * rng.lognormal(0, 0.3, 1500), np.arange(1500) // 30
    assert find_system(fp.read_log(generated=sent, duration=delays, source=source)).rules == {}


def test_sources_that_drift_apart_have_no_offsets():
    sent = np.r_[np.arange(200.0), np.arange(200) * 1.002]
    log = fp.read_log(generated=sent, duration=np.full(400, 0.1), source=np.arange(400) // 200)
    assert fp.fit(log).offsets == "random"


@pytest.mark.parametrize(
    ("header", "row"), [("time\n", "{}\n"), ("", "{}\n"), ("sent,size\n", "{},7\n")]
)
def test_a_log_of_arrivals_only(header, row, command):
    Path("sent.csv").write_text(header + "".join(map(row.format, range(40))))
    law = "--service deterministic:time=200ms --json"
    close(command(f"fit sent.csv {law}").json["results"][0]["predicted"]["mean"], 0.7, 1e-9)
    close(command(f"replay sent.csv {law}").json["results"][0]["aoi"]["mean"], 0.7, 1e-9)
    close(fp.fit("sent.csv", service=fp.erlang(1, 0.3)).mean_service_time, 0.3, 1e-12)


def test_replay_says_what_it_assumes(command):
    np.savetxt(
        "run.csv",
        np.transpose(recorded(10, "oldest")),
        "%.5f",
        ",",
        header="generated,started,delivered",
    )
    said = " ".join(command("replay run.csv").out.split())
    assert "No --servers was given, so they are unlimited" in said
    assert "The log's own pool is --servers 1 --queue 10 --drop oldest." in said
    assert command("replay run.csv --servers 1 --json").json["service_times"] == "started"
