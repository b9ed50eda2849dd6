"""What real recordings have: an abrupt end, slow spells, dropped rows left out, many sources."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import close

import freshpool as fp
from freshpool.logs.system.finding import find_system
from freshpool.logs.system.machine_spells import sent_as_in
from freshpool.logs.system.spells import comes_in_spells
from freshpool.planning.advice.goal import Goal
from freshpool.planning.advice.log_evidence import LogEvidence


def one_worker(service, places, count=1800):
    """Rows of (generated, delivered) at 30 Hz, dropping the newest. `service` takes the time."""
    rows, starts, free = [], [], 0.0
    for now in np.arange(count) / 30:
        if free > now and sum(start > now for start in starts[-200:]) >= places:
            rows.append((now, None))
            continue
        starts.append(max(now, free))
        free = starts[-1] + service(starts[-1])
        rows.append((now, free))
    return rows


def with_spells():
    """Three times as slow for 2 s in every 15."""
    rng = np.random.default_rng(1)
    return lambda now: rng.uniform(0.018, 0.028) * (3 if (now + 8) % 15 < 2 else 1)


def test_updates_still_waiting_at_the_end_are_no_timeouts():
    rng = np.random.default_rng(1)
    rows = one_worker(lambda _: rng.uniform(0.03, 0.06), 6, count=600)
    cut = [(sent, done if done and done < rows[-1][0] else None) for sent, done in rows]
    rules = find_system(fp.read_log(cut)).rules
    assert (rules["queue"], rules["drop"], rules["max_wait"]) == (6, "newest", math.inf)


def test_dropped_updates_share_their_slow_spell():
    log = fp.read_log(one_worker(with_spells(), 0))
    starved = fp.replay(log, servers=1, policy="PS", rng=1).aoi()
    close(starved.sf(1), 4 * 1.05 / 60, 0.1)  # Nothing is delivered in any of the four spells.
    assert fp.fit(log).stretches is not None


def test_independent_times_have_no_spells():
    rng = np.random.default_rng(1)
    assert not any(comes_in_spells(rng.lognormal(size=n)) for n in (1, 5, 30, 300, 3000) * 20)


def test_advice_is_held_against_spells_of_the_machine():
    fitted = fp.fit(one_worker(with_spells(), math.inf))
    evidence = LogEvidence(fitted, Goal.read(fitted, 1, None, None), seed=1)
    preempting = evidence.pool.replace(queue=0, policy="PS")
    close(evidence._replayed(preempting).violations[0].value, 4 * 1.05 / 60, 0.1)
    assert "slow spells" in " ".join(evidence.caveats(preempting))


@pytest.mark.parametrize("rate", [24, 34])
def test_a_new_rate_is_held_against_spells_of_the_machine_too(rate):
    fitted = fp.fit(one_worker(with_spells(), math.inf))
    evidence = LogEvidence(fitted, Goal.read(fitted, 1, 0.03, None), seed=1)
    option = evidence.pool.replace(queue=0, policy="PS", arrival_rate=rate)
    replayed = evidence._replayed(option)
    close(replayed.violations[0].value, 4 * 1.05 / 60, 0.1)
    close(replayed.deliveries[0][0], rate * 13 / 15, 0.03)  # All that is sent between spells.
    assert evidence.check(option, replayed._replace(meets=True)).meets is None
    assert re.search(r"too old for (6\.[5-9]|7(\.[0-5])?) %", " ".join(evidence.caveats(option)))


def test_sources_are_sent_again_at_their_new_offsets():
    log = fp.replay(cameras(0), service=fp.erlang(9, 0.005), servers=1, queue=4, rng=1).log
    pool = fp.fit(log).replace(offsets="staggered")
    sent = np.sort(sent_as_in(pool, find_system(log), seed=1).log.generated)
    close(np.diff(sent), np.full(len(sent) - 1, 1 / 120), 1e-3)


def only_the_served(sent, service, step=1e-6, **rules):
    """A log that has no rows for its drops, from a clock that moves in such steps."""
    log = fp.replay({"generated": sent}, service=service, rng=1, **rules).log
    served = ~np.isnan(log.delivered)
    stamps = {key: getattr(log, key)[served] // step * step for key in ("generated", "delivered")}
    return fp.read_log(**{key: times.round(6) for key, times in stamps.items()})


@pytest.mark.parametrize("step", [1e-6, 0.008])
@pytest.mark.parametrize("drop", ["newest", "oldest"])
@pytest.mark.parametrize(("servers", "queue", "load"), [(1, 1, 1.5), (1, 4, 1.05), (3, 2, 1.5)])
def test_the_rate_of_poisson_traffic_whose_drops_are_not_logged(servers, queue, load, drop, step):
    sent = np.random.default_rng(1).exponential(1 / 30, 5000).cumsum()
    rules = {"servers": servers, "queue": queue, "drop": drop}
    system = find_system(only_the_served(sent, fp.erlang(9, load * servers / 30), step, **rules))
    assert rules.items() <= system.rules.items()
    close(len(system.log), len(sent), 0.05)
    assert bool(system.warnings) == (drop == "oldest")


@pytest.mark.parametrize(("step", "is_doubted"), [(0.01, False), (1 / 64, True)])
def test_the_step_of_a_coarse_clock_is_not_the_cameras_period(step, is_doubted):
    log = only_the_served(np.arange(2000) / 30, fp.erlang(9, 0.045), step, servers=1, queue=5)
    system = find_system(log)
    assert (system.rules["queue"], system.rules["drop"]) == (5, "newest")
    close(len(system.log), 2000, 0.005)
    assert any("too coarse" in text for text in system.warnings) == is_doubted


def test_a_clock_that_cannot_show_the_period_gives_a_warning():
    log = only_the_served(np.arange(2000) / 60, fp.erlang(9, 0.025), 0.01, servers=1, queue=3)
    assert fp.fit(log).is_pool_in_doubt


def cameras(jitter, count=500):
    rng = np.random.default_rng(1)
    sent = np.repeat(np.arange(count) / 30, 4) + jitter * rng.random(4 * count)
    return {"generated": sent, "source": np.tile(np.arange(4), count)}


@pytest.mark.parametrize(
    ("jitter", "mean", "rules"),
    [(0, 0.04, {"servers": 6}), (5e-4, 0.015, {"servers": 2, "queue": 4})],
)
def test_aligned_cameras_whose_drops_are_not_logged(jitter, mean, rules):
    log = fp.replay(cameras(jitter), service=fp.erlang(9, mean), rng=1, **rules).log
    served = ~np.isnan(log.delivered)
    columns = {key: getattr(log, key)[served] for key in ("generated", "delivered", "source")}
    assert rules.items() <= find_system(fp.read_log(**columns)).rules.items()


def test_a_few_skipped_frames_leave_the_offsets():
    sent = cameras(5e-4, count=300)
    kept = np.random.default_rng(2).random(1200) > 0.02
    columns = {key: each[kept] for key, each in sent.items()}
    pool = fp.fit(fp.read_log(**columns, duration=np.full(kept.sum(), 0.01)))
    assert max(min(offset, 1 - offset) for offset in pool.fixed_offsets) < 0.02


def test_a_doubt_is_given_once_for_all_sources():
    log = fp.read_log(generated=range(30), duration=np.ones(30), source=list("abcabcabca") * 3)
    assert [text for text in fp.fit(log).warnings if "too few" in text] == [
        "Source 'b' has only 9 deliveries, too few to tell what its laws are. Likewise 'a', 'c'."
    ]


def test_one_outage_is_no_drift():
    delays = np.random.default_rng(1).uniform(0.1, 0.2, 1000)
    delays[500:530] = np.arange(30, 0, -1)
    said = " ".join(fp.fit(fp.read_log(generated=range(1000), duration=delays)).warnings)
    assert "outage" in said
    assert "drift" not in said


def test_replay_takes_a_range_of_queues(command):
    rows = one_worker(lambda _: 0.045, 3, count=90)
    lines = "".join(f"{sent},{done or ''}\n" for sent, done in rows)
    Path("run.csv").write_text(f"generated,delivered\n{lines}")
    results = command("replay run.csv --servers 1 --queue 0..2,inf --json").json["results"]
    assert [each["queue"] for each in results[:3]] == [0, 1, 2]
    for each, places in zip(results, (0, 1, 2, math.inf), strict=True):
        real = fp.measure(one_worker(lambda _: 0.045, places, count=90)).aoi().mean()
        close(each["aoi"]["mean"], real, 0.02)
    alone = command("replay run.csv --queue 0 --policy NP --json").json["results"]
    assert [(each["servers"], each["aoi"]) for each in alone] == [(1, results[0]["aoi"])]
    assert fp.replay("run.csv", queue=0).servers == 1


def test_a_campbell_file_is_read(tmp_path):
    (tmp_path / "table.dat").write_text(
        '"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:mast.CR1","5678","Link"\n'
        '"TIMESTAMP","RECORD","Delay"\n"TS","RN","ms"\n"","","Smp"\n'
        '"2024-01-01 00:00:00",0,500\n"2024-01-01 00:00:01",1,"NAN"\n"2024-01-01 00:00:02",2,500\n'
    )
    measured = fp.measure(tmp_path / "table.dat")
    assert (measured.aoi().mean(), measured.counts().undelivered) == (1.5, 1)


@pytest.mark.parametrize(
    ("sources", "rules"),
    [
        (1, {"servers": 1}),
        (1, {"servers": 1, "queue": 1, "drop": "oldest"}),
        (2, {"servers": 1, "queue": 1, "drop": "oldest", "queue_per_source": False}),
        (2, {"servers": 1, "queue": 10, "drop": "oldest", "queue_per_source": False}),
    ],
)
def test_ties_on_a_coarse_clock_change_no_rule(sources, rules):
    count = np.arange(1500)
    sent = count / 30 / sources + 1e-3 * np.random.default_rng(1).random(len(count))
    traffic = {"generated": sent, "source": count % sources}
    log = fp.replay(traffic, service=fp.erlang(4, 0.025), rng=1, **rules).log
    columns = {key: getattr(log, key).round(3) for key in ("generated", "delivered")}
    found = find_system(fp.read_log(**columns, source=log.source)).rules
    assert rules.items() <= found.items()
    assert found.get("max_wait", math.inf) == math.inf


def test_a_lossy_link_whose_delay_is_whole_periods_is_no_pool():
    rows = [(n, n + 2 if n % 7 else None) for n in range(200)]
    assert find_system(fp.read_log(rows)).rules == {}


@pytest.mark.parametrize(
    ("delay", "first", "has_drops", "is_doubted"),
    [(0, 0, False, False), (0.1, 0, False, True), (0.1, 0, True, True), (0, 100, True, False)],
)
def test_a_delay_outside_the_pool_does_not_pass_for_its_queue(delay, first, has_drops, is_doubted):
    rng = np.random.default_rng(1)
    rows = one_worker(lambda _: rng.uniform(0.04, 0.05), 3, count=600)
    rows = [(sent, done and done + delay) for sent, done in rows[first:] if done or has_drops]
    system = find_system(fp.read_log(rows))
    assert any("steady delay" in each for each in system.warnings) == is_doubted
