from pathlib import Path

import pytest

import freshpool as fp

# Version 1 as first released. Whatever changes, this text must keep its meaning.
VERSION_1 = """\
version = 1
servers = 6
policy = "PS"
service_time = "40ms"
epsilon = "0.1%"

[sources."caméra"]
rate = "30Hz"
weight = 3
deadline = "400ms"

[sources.lidar]
rate = "600/min"
weight = 1
min_rate = "5Hz"
"""
POOL = fp.Pool(servers=6, policy="PS", service_rate=25, arrival_rate={"caméra": 30, "lidar": 10})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_version_1(tmp_path, encoding, line_end):
    (tmp_path / "a.toml").write_bytes(VERSION_1.replace("\n", line_end).encode(encoding))
    scenario = fp.read_scenario(tmp_path / "a.toml")
    assert scenario.pools == [POOL]
    assert (scenario.deadline, scenario.epsilon["caméra"]) == ({"caméra": 0.4}, 0.001)
    assert (scenario.weights, scenario.min_rates) == ({"caméra": 3, "lidar": 1}, {"lidar": 5})


@pytest.mark.parametrize(
    "name", ["caméra".encode("gbk"), "камера".encode("cp1251"), "caméra".encode() + b" \xe9"]
)
def test_a_name_in_another_code_page_is_refused(tmp_path, name):
    (tmp_path / "a.toml").write_bytes(VERSION_1.encode().replace("caméra".encode(), name))
    with pytest.raises(fp.InvalidInput, match="save the file as UTF-8"):
        fp.read_scenario(tmp_path / "a.toml")


def test_every_command_takes_it_and_flags_override(command):
    Path("a.toml").write_text(VERSION_1, "utf-8")
    for line in (
        "solve",
        "simulate --updates 1000",
        "size",
        "rate",
        "allocate",
        "sweep --vary servers=2,3",
    ):
        assert command(f"{line} --scenario a.toml").status == 0, line
    pool = command(
        "solve --scenario a.toml --rate lidar=1Hz --service-rate 5Hz --servers 2 --json"
    ).json["pool"]
    assert (pool["rates"], pool["mean_service_time"], pool["servers"]) == (
        {"caméra": 30, "lidar": 1},
        0.2,
        2,
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("servers =", "server =", "did you mean 'servers'"),
        ("weight = 3", "wieght = 3", "did you mean 'weight'"),
        ("version = 1", "", "version = 1"),
        ("version = 1", "version = 3", "upgrade"),
        ('"40ms"', "40ms", "line 4"),
        ('"40ms"', "40", "unit"),
        ('rate = "30Hz"', "", "no rate"),
        ("servers = 6", "servers = [6]", "servers"),
        ('policy = "PS"', "discard_obsolete = 1", "discard_obsolete"),
    ],
)
def test_mistakes_are_named(command, old, new, cause):
    Path("a.toml").write_text(VERSION_1.replace(old, new), "utf-8")
    run = command("solve --scenario a.toml")
    assert run.status == 2
    assert cause in run.err
