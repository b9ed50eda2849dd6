import math
from pathlib import Path

import pytest

import freshpool as fp
from freshpool.cli.flags.pool import PoolFlags
from freshpool.scenario.presets import PRESETS


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("ros2", {"servers": 1, "queue": 10, "drop": "oldest", "queue_per_source": True}),
        ("gstreamer", {"servers": 1, "queue": 200}),
        ("mediapipe", {"servers": 1, "drop": "oldest"}),
        ("triton", {"servers": 1, "queue": math.inf}),
        ("threadpool", {"queue": math.inf}),
    ],
)
def test_each_system_as_it_comes(name, rules):
    [pool] = PoolFlags(like=name, rate=["2"]).read().pools
    assert pool == fp.Pool(arrival_rate=2, **rules)
    assert PRESETS[name].wording(pool.replace(servers=1)).lacking == []


def test_flags_go_over_a_preset_and_that_over_a_scenario(command):
    Path("a.toml").write_text('version = 2\nservers = 4\nqueue = 3\norder = "lifo"\nrate = 2')
    pool = PoolFlags(scenario=Path("a.toml"), like="ros2", queue="1").read().pool
    assert (pool.servers, pool.queue, pool.order, pool.drop) == (1, 1, "fifo", "oldest")
    line = "simulate --scenario a.toml --like ros2 --queue 1 --updates 2000"
    said = command(f"{line} --json").json["preset"]
    assert (said["set"]["drop"], "queue" in said["set"]) == ("oldest", False)
    assert said["overridden"] == {"queue": {"preset": 10, "flag": "1"}}
    assert said["replaced"] == {
        "servers": {"preset": 1, "scenario": "4"},
        "order": {"preset": "fifo", "scenario": "lifo"},
    }
    text = " ".join(command(line).out.split())
    assert "overrode its queue 10 (now 1). It overrode the scenario's servers 4, order lifo" in text


@pytest.mark.parametrize(
    "line",
    [
        "solve",
        "size --deadline 9 --epsilon 1%",
        "rate --deadline 9 --epsilon 1%",
        "allocate",
        "sweep --servers 1..2",
    ],
)
def test_every_command_says_what_was_set(command, line):
    answer = command(f"{line} --rate 2 --like mediapipe --json").json
    assert answer["preset"]["set"]["queue"] == 0
    assert ("servers" in answer["preset"]["set"]) != line.startswith(("size", "sweep"))


def test_what_a_preset_cannot_know_is_a_warning_until_it_is_given(command):
    def warnings(flags):
        return " ".join(command(f"solve --rate 2 {flags} --json").json["warnings"])

    assert "max_workers" in warnings("--like threadpool")
    assert "max_workers" not in warnings("--like threadpool --servers 3 --queue 0")
    assert "blocks upstream" in warnings("--like gstreamer --queue 0")
    assert "blocks upstream" not in warnings("--like gstreamer --queue 0 --drop oldest")


@pytest.mark.parametrize(
    ("name", "rules", "expected"),
    [
        ("gstreamer", {"queue": 1, "drop": "oldest"}, "queue max-size-buffers=1 leaky=downstream"),
        ("gstreamer", {"queue": 5}, "max-size-buffers=5 leaky=upstream"),
        ("gstreamer", {}, "GStreamer has no setting for queue=0."),
        ("gstreamer", {"queue": 1, "servers": 2}, "no setting for servers=2."),
        ("ros2", {"queue": 1, "drop": "oldest"}, "history=KEEP_LAST depth=1."),
        ("ros2", {"queue": math.inf, "max_wait": 0.1}, "KEEP_ALL; lifespan=100000000 ns"),
        ("ros2", {"queue": 2}, "no setting for drop=newest."),
        ("mediapipe", {"servers": 2}, "max_in_flight: 2 max_in_queue: 0"),
        ("mediapipe", {"policy": "PS"}, "no setting for policy=PS."),
        ("triton", {"queue": 4, "max_wait": 0.05}, "size: 4 default_timeout_microseconds: 50000"),
        ("triton", {"queue": 4, "order": "lifo"}, "no setting for order=lifo."),
        ("threadpool", {"queue": math.inf, "servers": 3}, "max_workers=3"),
        ("threadpool", {"queue": 1}, "no setting for queue=1."),
    ],
)
def test_a_pool_in_a_systems_own_settings(name, rules, expected):
    assert expected in PRESETS[name].sentence(fp.Pool(arrival_rate=1, **{"servers": 1} | rules))
