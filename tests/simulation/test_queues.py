"""Simulated queues, offsets and shared hardware, against figures from elsewhere."""

import math
import tracemalloc

import ciw
import numpy as np
import polars as pl
import pytest
from helpers import close
from scipy import stats

import freshpool as fp

SURE = 1 - 1e-5


def inside(value, interval):
    assert interval[0] <= value <= interval[1], (value, interval)


def kaul_and_yates(own, others):
    load = own + others
    root = (1 + load - math.sqrt((1 + load) ** 2 - 4 * others)) / (2 * others)
    return (1 - load) / ((load - others * root) * (1 - load * root)) + 1 / (1 - load) + others / own


@pytest.mark.parametrize(
    ("fields", "mean"),
    [
        ({"arrival_rate": 0.6, "queue": math.inf}, 1 + 1 / 0.6 + 0.36 / 0.4),
        ({"arrival_rate": 2, "queue": 1}, 1 / 2 + 3 - 6 / 7),
        ({"arrival_rate": 2, "queue": 1, "drop": "oldest"}, 1 / 2 + 2 + 2 / 9 + 1 / 3 - 6 / 7),
        ({"arrival_rate": [0.3, 0.4], "queue": math.inf}, kaul_and_yates(0.3, 0.4)),
    ],
)
def test_closed_forms_for_one_server(fields, mean):
    low, high = fp.simulate(fp.Pool(servers=1, **fields), 10**6, 1).aoi(0).mean_interval(SURE)
    assert low <= mean <= high < 1.05 * low


def test_latency_is_the_sojourn_time_of_a_fifo_queue():
    run = fp.simulate(fp.Pool(servers=1, arrival_rate=0.5, queue=math.inf), 10**6, 1)
    close([run.mean_latency(), run.peak_aoi().mean() - run.mean_cycle()], 2, 0.015)


TURNS = {"queue_per_source": True}
# From a chain over the ordered list of updates: the mean age and peak age, and P(age > 3).
CHAINS = [
    (3, [1, 2.5], {"queue": 2, "drop": "oldest", "order": "lifo"}, 2.268235, 2.588652, 0.248507),
    (2, [1, 2, 0.5], {"queue": 1, "drop": "oldest", **TURNS}, 2.551007, 3.065602, 0.320872),
    (1, [0.6, 0.9], {"queue": 2, "order": "lifo", **TURNS}, 4.257621, 5.076492, 0.653486),
    (2, [1, 2], {"queue": 2, "order": "lifo", "discard_obsolete": True},
     2.532489, 2.850358, 0.313652),
    (2, [1.5, 2.5],
     {"queue": 1, "drop": "oldest", "service": [fp.erlang(2, 0.5), stats.expon(0, 0.8)], **TURNS},
     1.419518, 1.665486, 0.0477722),
    (4, 5, {"parallelism": 1.5, "service": fp.erlang(2)}, 2.246146, 2.690691, 0.224557),
    (3, [1, 2], {"queue": 1, "drop": "oldest", "parallelism": 2}, 2.786582, 3.144691, 0.365041),
]  # fmt: skip


@pytest.mark.parametrize(("servers", "rates", "fields", "age", "peak", "over"), CHAINS)
def test_agrees_with_a_chain(servers, rates, fields, age, peak, over):
    pool = fp.Pool(servers=servers, arrival_rate=rates, **fields)
    run = fp.simulate(pool, 600_000, 2, deadlines=[3])
    inside(age, run.aoi(0).mean_interval(SURE))
    inside(peak, run.peak_aoi(0).mean_interval(SURE))
    inside(over, run.aoi(0).sf_interval(3, SURE))


# From another simulator: the mean age, P(age > 150 ms), and that chance's relative standard error.
@pytest.mark.parametrize(
    ("servers", "offsets", "fields", "source", "mean", "over", "error"),
    [
        (5, "staggered", {}, 0, 0.06189, 8.088e-4, 0.011),
        (6, "aligned", {}, 3, 0.07904, 0.03917, 0.0035),
        (4, "aligned", {"queue": 1, "drop": "oldest", **TURNS}, 3, 0.07775, 4.853e-4, 0.012),
        (4, "staggered", {"queue": 20, "max_wait": 0.08}, 0, 0.1337, 0.1942, 0.00075),
    ],
)
def test_four_cameras_with_fixed_offsets(servers, offsets, fields, source, mean, over, error):
    service = stats.lognorm(math.sqrt(math.log(1.09)), scale=0.04 / math.sqrt(1.09))
    cameras = {"arrival_rate": [30] * 4, "arrivals": "periodic", "offsets": offsets}
    pool = fp.Pool(servers=servers, service=service, **cameras, **fields)
    age = fp.simulate(pool, 10**6, 3, deadlines=[0.15]).aoi(source)
    close(age.mean(), mean, 0.004)
    low, high = age.sf_interval(0.15, 0.999)
    inside(over, (low * (1 - 3 * error), high * (1 + 3 * error)))


def test_agrees_with_ciw():
    ciw.seed(5)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(4)],
        service_distributions=[ciw.dists.Uniform(0.2, 1.8)],
        number_of_servers=[3],
        queue_capacities=[4],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(2500)
    served = [(r.arrival_date, r.exit_date) for r in peer.get_all_records(only=["service"])]
    measured = fp.measure(served)
    pool = fp.Pool(servers=3, arrival_rate=4, service=stats.uniform(0.2, 1.6), queue=4)
    run = fp.simulate(pool, 200_000, 1)
    close(run.aoi().mean(), measured.aoi().mean(), 0.025)
    close(run.mean_latency(), measured.mean_latency(), 0.025)
    close(run.fates().blocked, len(peer.get_all_records(only=["rejection"])) / 10_000, 0.08)


@pytest.mark.parametrize(
    "fields",
    [
        {"queue": 2, "drop": "oldest", **TURNS},
        {"queue": math.inf, "order": "lifo", "max_wait": 2, "parallelism": 1.5},
        {"queue": math.inf, "order": "lifo", "discard_obsolete": True},
    ],
)
def test_a_log_measures_back_to_the_run(fields, tmp_path):
    pool = fp.Pool(servers=2, arrival_rate={"b": 1, "a": 2}, service_rate=[2, 1], **fields)
    run = fp.simulate(pool, 20_000, 1, log=tmp_path / "log.csv")
    measured, rows = fp.measure(tmp_path / "log.csv"), pl.read_csv(tmp_path / "log.csv")
    for name in pool.sources:
        figures = [
            (each.aoi(name).mean(), each.mean_cycle(name), each.mean_latency(name))
            for each in (run, measured)
        ]
        close(*figures, 1e-9)
        close(figures[1][2], measured.peak_aoi(name).mean() - measured.mean_cycle(name), 1e-9)
    waits = (rows["started"] - rows["generated"]).drop_nulls()
    assert 0 == waits.min() < 1 < waits.max() <= pool.max_wait
    assert rows.filter(pl.col("fate").is_in(["blocked", "preempted"]))["started"].count() == 0
    assert (rows["delivered"] >= rows["started"]).all()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"queue": 1, "policy": "PR"}, "needs policy NP"),
        ({"queue": math.inf, "policy": "PS"}, "needs policy NP"),
        ({"queue": -1}, "queue"),
        ({"queue": 1.5}, "queue"),
        ({"queue": math.nan}, "queue"),
        ({"drop": "eldest"}, "oldest"),
        ({"order": "random"}, "order"),
        ({"offsets": "aligned"}, "periodic"),
        ({"offsets": [0, 1], "arrivals": "periodic"}, "fraction"),
        ({"offsets": [0], "arrivals": "periodic"}, "2 sources"),
        ({"service_rate": [1, 2, 3]}, "2 sources"),
        ({"service_rate": {"a": 1}}, "leaves out"),
        ({"service": {"a": fp.erlang(2), "c": fp.erlang(3)}}, "unknown source"),
        ({"parallelism": 0}, "parallelism"),
        ({"parallelism": -math.inf}, "parallelism"),
        ({"max_wait": 0}, "max_wait"),
        ({"max_wait": -1}, "max_wait"),
    ],
)
def test_bad_pools(fields, words):
    with pytest.raises(fp.InvalidInput, match=words):
        fp.Pool(servers=2, arrival_rate={"a": 1, "b": 2}, **fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"servers": 1, "arrival_rate": 25, "service": fp.deterministic(0.04)}, "100 %.*2 servers"),
        ({"servers": 2, "arrival_rate": [1, 1], "service_rate": [2, 0.4]}, "150 %.*4 servers"),
        ({"servers": 8, "arrival_rate": 3, "parallelism": 2}, "150 %.*parallelism above 3"),
        ({"arrival_rate": 3, "parallelism": 2}, "share the hardware"),
        # Updates end in their order, or nearly, so discarding cannot keep up.
        (
            {"arrival_rate": 3, "parallelism": 2, "discard_obsolete": True}
            | {"service": stats.uniform(0.9, 0.2)},
            "share the hardware",
        ),
    ],
)
def test_work_that_piles_up_is_refused(fields, words):
    with pytest.raises(fp.Overloaded, match=words):
        fp.simulate(fp.Pool(queue=math.inf, **fields), 1000)


def test_an_overloaded_lifo_queue_has_an_age_and_bounded_memory():
    # What lies deep in it is never served, so a long queue that drops the oldest is the same.
    pool = fp.Pool(servers=1, arrival_rate=3, queue=math.inf, order="lifo")
    finite = fp.simulate(pool.replace(queue=40, drop="oldest"), 10**6, 1).aoi().mean()
    tracemalloc.start()
    run = fp.simulate(pool, 10**6, 2, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    close(run.aoi().mean(), finite, 0.015)
    assert peak < 30e6


def test_a_replay_warns_of_a_queue_that_only_grows():
    log = np.c_[np.arange(100), np.arange(100) + 1.5]
    assert "150 %" in fp.replay(log, servers=1, queue=math.inf).warnings[0]
    assert fp.replay(log, servers=2, queue=math.inf).warnings == []
    assert fp.replay(log, servers=1, queue=3, drop="oldest").warnings == []
