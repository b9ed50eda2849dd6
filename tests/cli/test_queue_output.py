"""What the commands say of deliveries, and of a pool with a queue."""

from pathlib import Path

import polars as pl
import pytest
from helpers import close

import freshpool as fp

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


def test_a_latency_lost_in_rounding_is_not_shown(command):
    [figures] = command("solve --servers 1 --rate 1e-15 --policy NP --json").json["results"]
    assert figures["mean_latency"] is None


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
