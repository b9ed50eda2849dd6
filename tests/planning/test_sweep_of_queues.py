import math

import pytest
from helpers import close
from scipy.stats import lognorm

import freshpool as fp
from freshpool.planning.sweep.fingerprint import Fingerprints
from freshpool.planning.sweep.point import Task, completed, label, pool_at

SIMULATED = "--simulate --updates 100000 --workers 1 --json"


def test_ranges_and_lists_are_axes(command):
    line = f"sweep --servers 1 --rate 1 --queue 0..2 --drop newest,oldest {SIMULATED}"
    rows = command(line).json["results"]
    assert [(row["queue"], row["drop"], row["policy"]) for row in rows] == [
        (queue, drop, "NP") for queue in range(3) for drop in ("newest", "oldest")
    ]
    for row in rows:  # At full load, each number in an M/M/1/K queue is as likely as any other.
        full = 1 / (row["queue"] + 2)
        close([row["dropped_share"], row["delivery_rate"]], [full, 1 - full], 0.03)
        if row["drop"] == "newest":
            close(row["mean_latency"], 1 + row["queue"] / 2, 0.03)


def test_an_invalid_or_overloaded_point_is_a_row(command):
    line = f"sweep --servers 1 --rate 2 --queue 1,inf --vary policy=NP,PS {SIMULATED}"
    errors = [row["error"] for row in command(line).json["results"]]
    assert errors[0] is None
    assert "no steady age" in errors[2]
    assert all("needs policy NP" in error for error in errors[1::2])


def test_units_offsets_and_one_sources_service(command):
    rows = command(
        "sweep --servers 1 --queue 1 --rate a=10Hz --rate b=10Hz --arrivals periodic "
        "--service deterministic:30ms --max-wait 10ms,inf --vary 'offsets=aligned;0,0.5' "
        "--vary service.a=deterministic:20ms --simulate --updates 2000 --json"
    ).json["results"]
    of_b = [row for row in rows if row["source"] == "b"]
    assert [row["max_wait"] for row in of_b] == [0.01, 0.01, None, None]
    assert of_b[0]["error"]  # It always comes just after a, and gives up before a is done.
    close([row["mean_latency"] for row in of_b[1:]], [0.03, 0.05, 0.03], 1e-6)


def test_one_sources_service_rate():
    base = fp.Pool(arrival_rate={"a": 1, "b.c": 1}, service_rate=4)
    pool = pool_at(base, {"service_rate.b.c": 2})
    assert [law.mean() for law in pool.service_laws] == [0.25, 0.5]


def test_each_field_has_its_own_fingerprint():
    base = fp.Pool(servers=2, arrival_rate=[1, 1], arrivals="periodic", queue=1)
    changes = [
        {}, {"queue": 2}, {"queue": math.inf}, {"drop": "oldest"}, {"order": "lifo"},
        {"queue_per_source": True}, {"max_wait": 1}, {"parallelism": 1}, {"offsets": "aligned"},
        {"offsets": [0, 0.5]}, {"service_rate": [1, 2]}, {"service_rate": [2, 1]},
        {"service": [lognorm(1), lognorm(2)]}, {"service": [lognorm(1), lognorm(2 + 1e-12)]},
    ]  # fmt: skip
    names, pools = Fingerprints(Task(None)), [base.replace(**each) for each in changes]
    assert len(set(map(names.of, pools))) == len(pools)
    earlier = list(filter(None, map(names.earlier, pools)))
    assert len(set(earlier)) == len(earlier)
    again = base.replace(service=[lognorm(1), lognorm(2)])
    assert names.of(again) == names.of(pools[-2])
    assert label(again.service) == label(pools[-2].service)


def test_rows_from_an_older_resume_file_gain_the_new_columns():
    row = completed({"peak_aoi_mean": 2.5, "mean_cycle": 2, "blocked": 0.25, "preempted": 0.25})
    assert (row["mean_latency"], row["delivery_rate"], row["dropped_share"]) == (0.5, 0.5, 0.5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("", "nothing varies"), ("--queue -1..2", "--queue must"), ("--vary queue.0=1", "to vary")],
)
def test_bad_axes(command, flags, cause):
    run = command(f"sweep --rate 1 {flags}")
    assert (run.status, cause in run.err) == (2, True)


def test_a_latency_lost_in_rounding_is_left_out():
    assert completed({"peak_aoi_mean": 1e16 + 2, "mean_cycle": 1e16})["mean_latency"] is None
