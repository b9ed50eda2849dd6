import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import freshpool as fp
from freshpool.cli.flags.pool import PoolFlags

# Whatever changes, this text must keep its meaning.
VERSION_2 = """\
version = 2
servers = 2
arrivals = "periodic"
queue = 3
drop = "oldest"
order = "lifo"
queue_per_source = true
max_wait = "250ms"
parallelism = 1.5
service_time = "40ms"

[sources.camera]
rate = "30Hz"
offsets = 0

[sources.lidar]
rate = "600/min"
service = "erlang:k=2,mean=0.1s"
offsets = "50%"
"""
POOL = fp.Pool(
    servers=2, arrival_rate={"camera": 30, "lidar": 10}, arrivals="periodic", queue=3,
    drop="oldest", order="lifo", queue_per_source=True, max_wait=0.25, parallelism=1.5,
    service=[fp.erlang(1, 0.04), fp.erlang(2, 0.1)], offsets=[0, 0.5],
)  # fmt: skip
RULES = (
    "servers", "sources", "rates", "queue", "drop", "order", "queue_per_source", "max_wait",
    "parallelism", "fixed_offsets",
)  # fmt: skip


def assert_alike(pool, expected):
    for name in RULES:
        assert getattr(pool, name) == getattr(expected, name), name
    for law, wanted in zip(pool.service_laws, expected.service_laws, strict=True):
        assert law.mean() == pytest.approx(wanted.mean(), rel=1e-15, abs=0)
        assert len(law.as_phase_type().alpha) == len(wanted.as_phase_type().alpha)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.toml").write_text(VERSION_2)
    return tmp_path / "a.toml"


def test_version_2(path):
    [pool] = fp.read_scenario(path).pools
    assert_alike(pool, POOL)


def test_flags_give_the_same_pool():
    flags = PoolFlags(
        servers="2", rate=["camera=30Hz", "lidar=10fps"], arrivals="periodic", queue="3",
        drop="Oldest", order="LIFO", queue_per_source=True, max_wait="0.25s", parallelism="1.5",
        service=["lidar=erlang:k=2,mean=100ms"], service_rate=["25Hz"], offsets=["0,0.5"],
    )  # fmt: skip
    assert_alike(flags.read().pool, POOL)


def test_flags_in_other_units_override_one_source_or_all(path):
    flags = PoolFlags(
        scenario=path, max_wait="1min", service_time=["lidar=500us"], offsets=["camera=0.25"]
    )
    expected = POOL.replace(max_wait=60, service_rate=[25, 2000], offsets=[0.25, 0.5])
    assert_alike(flags.read().pool, expected)
    flags = PoolFlags(scenario=path, max_wait="inf", service_rate=["60/min"], offsets=["aligned"])
    expected = POOL.replace(max_wait=math.inf, service_rate=1, offsets="aligned")
    assert_alike(flags.read().pool, expected)


@pytest.mark.parametrize(
    "line",
    [
        "service_rate = [2, 4]",
        "service_time = { b = 0.25, a = 0.5 }",
        'service = ["exponential:mean=0.5", { law = "exponential", rate = 4 }]',
        'service = { a = { law = "exponential", mean = 0.5 }, b = "exponential:0.25" }',
    ],
)
def test_a_service_for_each_at_the_top(path, line):
    text = f"{line}\nsources.a.rate = 1\nsources.b.rate = 1"
    path.write_text(f"version = 2\n{text}")
    assert [law.mean() for law in fp.read_scenario(path).pool.service_laws] == [0.5, 0.25]
    path.write_text(f"version = 1\n{text}")
    with pytest.raises(fp.InvalidInput, match="for each source: write version = 2"):
        fp.read_scenario(path)


NEWER = {
    "queue": st.sampled_from([1, 7, math.inf]),
    "drop": st.just("oldest"),
    "order": st.just("lifo"),
    "queue_per_source": st.just(True),
    "max_wait": st.floats(1e-9, 1e9),
    "parallelism": st.floats(0.1, 9),
    "offsets": st.sampled_from(["aligned", "staggered", [0.1, 0.7], {"b": 0.3, "a": 0}]),
    "service": st.just({"a": fp.erlang(3, 0.2), "b": fp.erlang(1, 7)}),
}


@given(st.fixed_dictionaries({}, optional=NEWER), st.booleans())
def test_what_is_written_reads_back_in_the_oldest_version(tmp_path_factory, fields, seconds):
    path = tmp_path_factory.getbasetemp() / "written.toml"
    pool = fp.Pool(servers=2, arrival_rate={"a": 3, "b": 0.1}, arrivals="periodic", **fields)
    fp.write_scenario(pool, path, seconds=seconds)
    assert tomllib.loads(path.read_text())["version"] == (2 if fields else 1)
    assert_alike(fp.read_scenario(path).pool, pool)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 2", "version = 1", "version 1 has no queue"),
        ("version = 2", "", "version = 2"),
        ("queue = 3", "queue = 1.5", "queue must be a whole number"),
        ("queue = 3", "queue = true", "queue must be a whole number"),
        ("queue = 3", 'queue = 3\npolicy = "PS"', "queue needs policy NP"),
        ('"250ms"', "250", "max_wait 250 has none"),
        ("offsets = 0\n", "", "offsets leaves out 'camera'"),
        ("offsets = 0\n", "offsets = 0\nqueue = 1\n", "key of source 'camera', 'queue'"),
        ('service_time = "40ms"', "", "service leaves out 'camera'"),
        ('"40ms"', "[]", "service_time is an empty list"),
        ('"40ms"', '{ lidar = "1s" }', "give source 'lidar' only one"),
    ],
)
def test_mistakes_are_named(command, old, new, cause):
    Path("a.toml").write_text(VERSION_2.replace(old, new))
    run = command("simulate --scenario a.toml")
    assert run.status == 2
    assert cause in run.err
