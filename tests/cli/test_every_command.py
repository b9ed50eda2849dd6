"""What must hold in every command, and between the product and its surroundings."""

import csv
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import freshpool as fp
from freshpool.cli import app

COMMANDS = [each.name for each in app.registered_commands]
NAMES = ["<script>alert(1)</script>", "[bold]x", "$a_b^$", "=1+1"]
POOL = " ".join(f"--rate {shlex.quote(f'{name}=2Hz')}" for name in NAMES) + " --service-time 0.1s"
LINES = [
    f"solve --servers 2 {POOL}",
    f"simulate --servers 2 --updates 20000 {POOL}",
    f"size {POOL} --deadline 4s --epsilon 1%",
    f"rate --servers 4 --policy PS {POOL} --deadline 4s --epsilon 1%",
    f"allocate --servers 2 {POOL}",
    f"sweep --vary servers=1..2 --policy NP {POOL}",
    "measure run.csv",
    "fit run.csv",
    "replay run.csv --servers 2",
]
SOLVE = [sys.executable, "-m", "freshpool", "solve", "--servers", "2", "--rate", "3"]


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_names_stay_text_and_json_has_the_common_keys(line, command):
    command(f"simulate {POOL} --updates 4000 --log run.csv")
    shown = command(f"{line} --csv out.csv --plot out.svg --report out.html")
    assert shown.status == 0
    assert (
        any(name in shown.out for name in NAMES)
        if "replay" in line
        else all(name in shown.out for name in NAMES)
    )
    sources = {row["source"] for row in csv.DictReader(io.StringIO(Path("out.csv").read_text()))}
    assert sources == {*NAMES[:3], "'=1+1"}
    assert ElementTree.parse("out.svg").getroot().tag.endswith("svg")
    page = Path("out.html").read_text("utf-8")
    assert page.count("<script") == 1
    assert not re.search("https?://", page)
    answer = command(f"{line} --json").json
    assert answer.keys() >= {"summary", "results", "notes", "warnings"}
    assert answer["time_unit"] == "s"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_each_help_runs(name, command, monkeypatch):
    monkeypatch.setattr("freshpool.web.serving.serve", lambda *_: None)  # It would never return.
    Path("run.csv").write_text("sent,done\n0,0.01\n0.03,0.05\n0.06,0.07\n")
    example = command(f"{name} --help").out.partition("Example:")[2].strip()
    assert example.startswith(f"freshpool {name}")
    assert command(example.removeprefix("freshpool")).status == 0


def test_the_version_is_the_cited_one(command):
    version = command("--version").out.split()[1]
    assert f"\nversion: {version}\n" in (Path(__file__).parents[2] / "CITATION.cff").read_text()


def test_a_narrow_terminal_loses_no_digit(command, monkeypatch):
    line = "solve --servers 8 --rate 16 --deadline 3"
    wide = command(line).out
    monkeypatch.setenv("COLUMNS", "30")
    narrow = command(line).out
    assert max(map(len, narrow.splitlines())) <= 30
    assert sorted(re.findall(r"\d", narrow)) == sorted(re.findall(r"\d", wide))


def test_no_color(command, monkeypatch):
    line = "solve --servers 2 --rate 2 --arrivals periodic --service erlang:k=2,mean=1"
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b[33m" in command(line).out
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in command(line).out


@pytest.mark.parametrize("flag", ["--csv", "--help"])
def test_a_closed_pipe_is_quiet(flag):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*SOLVE, flag], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0
    assert "Error" not in done.stderr


def test_shell_completion():
    asking = {
        "_FRESHPOOL_COMPLETE": "complete_bash",
        "COMP_WORDS": "freshpool solve --serve",
        "COMP_CWORD": "2",
    }
    offered = subprocess.check_output(SOLVE[:3], env=os.environ | asking, text=True)
    assert offered.split() == ["--servers"]


def test_importing_loads_nothing_heavy():
    code = "import sys, freshpool.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "freshpool" in loaded
    assert not {"asyncio", "matplotlib", "polars", "dask", "distributed", "scipy.stats"} & set(
        loaded
    )


def test_results_show_as_tables_in_a_notebook():
    pool = fp.Pool(servers=2, arrival_rate={NAMES[0]: 2})
    log = fp.read_log(generated=[0, 1, 2], duration=[1, 1, 1], source=NAMES[:1] * 3)
    target = {"deadline": 5, "epsilon": 0.01}
    for result in (
        fp.solve(pool),
        fp.simulate(pool, 20_000, rng=1),
        fp.measure(log),
        fp.fit(log),
        fp.replay(log),
        fp.min_servers(pool, **target),
        fp.min_rate(pool, **target),
        fp.allocate(pool),
    ):
        assert "<td>&lt;script&gt;alert(1)&lt;/script&gt;</td>" in result._repr_html_()
        assert "<script" not in result._repr_html_()
    assert "<td>1.5</td>" in fp.measure(log).aoi()._repr_html_()
