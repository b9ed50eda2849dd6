"""What the commands say of deliveries, and of a pool with a queue."""

import math
import re
from pathlib import Path

import polars as pl
import pytest
from helpers import close, solved

import freshpool as fp
from freshpool.display.answers.sweeps import sweep_chart
from freshpool.model.units import Units

KEYS = ("delivery_rate", "mean_latency", "dropped_share")
# Frames come every 100 ms and take 200 ms, so every other one is pushed out of a single place,
# and the rest wait for 100 ms.
STEADY = "--servers 1 --queue 1 --drop oldest"
CAMERA = "--rate 10Hz --arrivals periodic --service deterministic:time=200ms --updates 6400"


def assert_figures(command, line, expected, rtol):
    [figures] = command(f"{line} --json --csv out.csv").json["results"]
    close([figures[key] for key in KEYS], expected, rtol)
    close(pl.read_csv("out.csv").select(KEYS).row(-1), expected, rtol)


def test_one_server_that_blocks(command):
    line = "solve --servers 1 --rate 3 --service-rate 2 --policy NP"
    assert_figures(command, line, [1 / (1 / 3 + 1 / 2), 1 / 2, 3 / 5], 1e-9)
    assert "When the pool is full, NP blocks.\n" in command(line).out
    page = fp.solve(fp.Pool(servers=1, arrival_rate=3, service_rate=2))._repr_html_()
    assert "<td>1.2</td><td>0.5</td><td>0.6</td>" in page


LATENCY_COMMANDS = ["solve --servers 1", "sweep --vary servers=1"]


@pytest.mark.parametrize("line", LATENCY_COMMANDS)
def test_the_latency_of_rare_updates_is_their_service_time(command, line):
    [figures] = command(f"{line} --rate 1e-15 --service-time 3 --policy NP --json").json["results"]
    close(figures["mean_latency"], 3, 1e-9)


@pytest.mark.parametrize("line", LATENCY_COMMANDS)
def test_a_refused_latency_costs_no_other_figure(command, monkeypatch, line):
    monkeypatch.setattr("freshpool.exact.solution.direct_latency", lambda *_: None)
    [figures] = command(f"{line} --rate 1e-15 --policy NP --json").json["results"]
    assert figures["mean_latency"] is None
    close(figures["delivery_rate"], 1e-15, 1e-9)
    assert "<td>1e-15</td><td>–</td>" in solved(1, 1e-15)._repr_html_()


@pytest.mark.parametrize("policy", ["NP", "PR"])
@pytest.mark.parametrize("rate", [0.02, 0.12, 1.2, 12])
def test_rounding_is_not_shown_as_an_obsolete_share(policy, rate):
    assert solved(1, rate, policy, arrivals="periodic").fates().obsolete == 0


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("solve --queue 3", "--queue had no effect: give --servers."),
        ("solve --servers 1 --max-wait 1", "--max-wait had no effect: give --queue."),
        ("simulate --updates 1e3 --order lifo", "no effect: give --servers and --queue."),
        ("solve --like mediapipe --max-wait 1", "so --max-wait had no effect: give --queue."),
        ("sweep --queue 0,1", "--queue had no effect: give --servers."),
        ("replay work.csv --queue 1 --drop oldest", "--queue, --drop had no effect"),
        ("solve --servers 1 --queue inf --order lifo", "grows without end, as the load is 200 %"),
        ("solve --servers 3 --queue inf --order lifo", None),
        ("solve --like ros2 --queue 0", None),
        ("sweep --servers 1,inf --queue 0,1 --drop oldest", None),
        ("replay work.csv --servers 1,inf --queue 1", None),
    ],
)  # fmt: skip
def test_rules_that_mislead_get_a_warning(command, line, warning):
    Path("work.csv").write_text("sent_ms,took_ms\n" + "".join(f"{n}00,50\n" for n in range(40)))
    found = command(f"{line} {'--rate 2' * ('replay' not in line)} --json").json["warnings"]
    assert any(warning in each for each in found) if warning else not found


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"servers": 1, "queue": math.inf}, "never makes up for a delay"),
        ({"parallelism": 1}, "never makes up for a delay"),
        ({"servers": 1, "queue": math.inf, "arrivals": "poisson"}, "only grows"),
        ({"servers": 1, "queue": math.inf, "arrival_rate": 26}, "only grows"),
        (
            {"servers": 1, "queue": math.inf, "arrival_rate": [50, 1], "queue_per_source": True},
            "no steady age for the fastest source",
        ),
    ],
)
def test_an_overload_is_refused_in_words_that_hold_for_it(fields, words):
    full = fp.Pool(arrival_rate=25, arrivals="periodic", service=fp.deterministic(0.04))
    with pytest.raises(fp.Overloaded, match=words):
        fp.simulate(full.replace(**fields))


def test_an_overloaded_pool_is_refused_before_a_law_is_fitted(command, monkeypatch):
    monkeypatch.delattr("freshpool.cli.flags.approximation.fit_phase_type")
    run = command("solve --like triton --rate 2 --service lognormal:mean=1,cv=0.5 --approximate")
    assert (run.status, "no steady age" in run.err) == (2, True)


def test_a_sweep_shows_units_intervals_and_deliveries(command):
    line = f"sweep {STEADY} {CAMERA} --max-wait 150ms,inf --parallelism 1..2 --simulate"
    said = command(line).out
    assert re.search(r"aoi_mean +95 % interval +aoi_p99", said)
    assert re.search(r"150 ms +1 +NP +400 ms +\S+ ms to \S+ ms", said)
    assert re.search(r"150 ms +1 +NP +300 ms +5 Hz +0.5\n", said)
    rows = command(f"{line} --json").json["results"]
    assert [row["parallelism"] for row in rows] == [1, 2, 1, 2]


def test_a_sweep_is_drawn_in_units_and_without_empty_lines():
    waits, shares = [0.01, 0.01, 0.05, 0.05], [0.1, None] * 2
    table = pl.DataFrame({"max_wait": waits, "source": [*"abab"], "aoi_violation": shares})
    chart = sweep_chart(table, Units(seconds=True))
    assert (chart.x_label, [line.label for line in chart.lines]) == ("max_wait (ms)", ["source a"])
    close(chart.lines[0].x, [10, 50], 1e-12)


def test_simulate_measure_and_replay_agree(command):
    expected = [5, 0.3, 0.5]
    assert_figures(command, f"simulate {STEADY} {CAMERA} --log run.csv", expected, 1e-3)
    assert_figures(command, "measure run.csv", expected, 1e-3)
    Path("work.csv").write_text("sent_ms,took_ms\n" + "".join(f"{n}00,200\n" for n in range(4000)))
    assert_figures(command, f"replay work.csv {STEADY}", expected, 1e-3)


@pytest.mark.parametrize("line", [f"simulate {CAMERA}", "replay work.csv"])
def test_a_queue_is_shown_alone_with_its_rules(command, line):
    Path("work.csv").write_text("sent_ms,took_ms\n" + "".join(f"{n}00,200\n" for n in range(40)))
    rules = "--servers 1 --queue 3 --drop oldest --order lifo --max-wait 1s --parallelism 0.8"
    said = command(f"{line} {rules} --report page.html").out
    for text in (said, Path("page.html").read_text().split("<main>")[1]):
        assert "a queue of 3, served newest first, dropping the oldest when full" in text
        assert "dropped after waiting 1 s; hardware for 0.8 servers at full speed" in text
        assert not any(word in text for word in (" NP", ">NP", " PS", "preempt", "blocked"))
    data = command(f"{line} {rules} --json").json
    fields = data.get("pool") or data["results"][0]
    names = ("queue", "drop", "order", "queue_per_source", "max_wait", "parallelism")
    assert [fields[name] for name in names] == [3, "oldest", "lifo", False, 1, 0.8]


def test_each_source_has_its_law_and_offset(command):
    line = (
        "simulate --servers 2 --policy NP --rate a=3Hz --rate b=1Hz --arrivals periodic "
        "--offsets a=0 --offsets b=0.25 --updates 1000 "
        "--service a=exponential:mean=100ms --service b=erlang:k=2,mean=500ms"
    )
    said, pool = command(line).out, command(f"{line} --json").json["pool"]
    assert "offset by 0, 0.25 of their periods; for a, exponential service with mean 100 ms" in said
    assert (pool["service"], pool["offsets"]) == (None, {"a": 0, "b": 0.25})
    close(
        [pool["mean_service_time"], pool["services"]["b"]["mean_service_time"]], [0.2, 0.5], 1e-12
    )
