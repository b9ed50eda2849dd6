"""No output takes the place of an input, of another output, or of what a stream holds."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from freshpool.cli import main

SCENARIO = "version = 1\nservers = 2\nrate = 2\ndeadline = 9\nepsilon = 0.1\n"
LOG = "generated,delivered\n" + "".join(f"{n},{n + 0.5}\n" for n in range(50))
SWEEP = "sweep --rate 2 --vary servers=1,2"


@pytest.mark.parametrize("spelling", ["in.csv", "soft.csv", "hard.csv", "none/../in.csv"])
@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} --scenario in.csv --csv" for name in ("solve", "size", "rate", "allocate")),
        "simulate --scenario in.csv --log",
        "sweep --vary servers=1,2 --scenario in.csv --out",
        "measure log.csv --scenario in.csv --csv",
        "replay in.csv --report",
        "measure in.csv --plot",
        "fit in.csv --save",
        f"{SWEEP} --out in.csv --csv",
    ],
)
def test_one_file_under_two_names(command, line, spelling):
    Path("in.csv").write_text(SCENARIO)
    Path("soft.csv").symlink_to("in.csv")
    Path("hard.csv").hardlink_to("in.csv")
    run = command(f"{line} {spelling}")
    assert (run.status, "same file" in run.err, Path("in.csv").read_text()) == (2, True, SCENARIO)


@pytest.mark.parametrize(
    "flags", ["--csv t.csv.partial", "--scenario t.csv.partial", "--csv here/t.csv"]
)
def test_files_that_a_sweep_is_yet_to_write(command, flags):
    Path("here").symlink_to(".")
    assert "same file" in command(f"{SWEEP} --out t.csv {flags}").err


def test_a_log_named_from_home(command, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("log.csv").write_text(LOG)
    assert "same file" in command("measure ~/log.csv --csv log.csv").err


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd"])
@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("solve --rate 2 --csv", b"policy,"),
        ("solve --rate 2 --policy NP --plot", b"\x89PNG"),
        ("solve --rate 2 --policy NP --report", b"<!doctype"),
        ("simulate --rate 2 --updates 100 --log", b"source,"),
        (f"{SWEEP} --out", b"servers,"),
        ("fit log.csv --save", b""),
    ],
)
def test_a_descriptor_is_added_to(command, folder, line, start):
    if not Path(folder).exists():
        pytest.skip(f"there is no {folder}")
    Path("log.csv").write_text(LOG)
    Path("app.txt").write_text("kept\n")
    with open("app.txt", "r+") as file:
        assert command(f"{line} {folder}/{file.fileno()}").status == 0
    written = Path("app.txt").read_bytes()
    assert written.startswith(b"kept\n" + start)
    assert len(written) > 50


def test_a_descriptor_that_is_not_for_writing(command):
    Path("app.txt").write_text("kept")
    with open("app.txt") as file:
        assert "only for reading" in command(f"solve --rate 2 --csv /dev/fd/{file.fileno()}").err


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("solve --rate 2 --csv /dev/stdout >> log.csv", 0),
        ("solve --rate 2 --csv log.csv >> log.csv", 2),
        ("measure - --csv log.csv < log.csv", 2),
    ],
)
def test_redirections(tmp_path, line, status):
    (log := tmp_path / "log.csv").write_text(LOG)
    done = subprocess.run(f"'{sys.executable}' -m freshpool {line}", shell=True, cwd=tmp_path)
    assert done.returncode == status
    assert log.read_text().startswith(LOG)
    assert (log.read_text() == LOG) == bool(status)


@pytest.mark.parametrize("flags", [["--csv"], ["--json"], []])
def test_a_name_that_standard_output_cannot_encode(monkeypatch, flags):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "cp1252"))
    assert main(["solve", "--rate", "камера=2", "--rate", "b=1", *flags]) == 0
    text = raw.getvalue().decode()
    assert "камера" in (str(json.loads(text)) if flags == ["--json"] else text)
