import csv
import io
from pathlib import Path

import pytest
from helpers import close, solved
from matplotlib.figure import Figure

import freshpool as fp


def test_policies_stand_side_by_side(command):
    run = command("solve --servers 8 --rate 16 --deadline 3")
    rows = [line.split() for line in run.out.splitlines()]
    assert run.status == 0
    assert ["mean", "0.5349", "0.3667", "0.34"] in rows
    assert ["P(>", "3)", "2.389e-6", "2.196e-9", "6.249e-10"] in rows


def test_units_scale_the_answer(command):
    line = "solve --servers 8 --rate a=6000/min --rate b=0.3kHz --service-time '40 ms' --policy ps"
    data = command(f"{line} --deadline a=0.12s --json").json
    first, second = data["results"]
    assert (data["time_unit"], first["source"], first["policy"]) == ("s", "a", "PS")
    close(first["aoi"]["mean"], 0.04 * 0.864216246202, 1e-10)
    close(first["aoi"]["violations"][0]["probability"], 0.007561861798668, 1e-10)
    assert second["aoi"]["violations"] == []
    assert "34.57 ms" in command(line).out


def test_json_is_strict_with_unlimited_servers(command):
    assert command("solve --rate 2 --json").json["pool"]["servers"] is None


def test_csv_holds_the_curves(command):
    printed = command("solve --servers 3 --rate 2 --csv --policy PR").out
    command("solve --servers 3 --rate 2 --policy PR --csv curves.csv")
    assert Path("curves.csv").read_text() == printed
    row = list(csv.DictReader(io.StringIO(printed)))[50]
    close(float(row["peak_aoi_sf"]), solved(3, 2, "PR").peak_aoi().sf(float(row["x"])), 1e-12)


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")]
)
def test_plots(command, name, mark):
    assert command(f"solve --servers 2 --rate 2 --plot {name}").status == 0
    assert Path(name).read_bytes().startswith(mark)
    assert [path.name for path in Path().iterdir()] == [name]


def test_plot_tail_takes_and_returns_an_axes():
    ax, law = Figure().add_subplot(), solved(2, 2).aoi()
    assert fp.plot_tail({"_mine": law}, ax) is ax
    x, y = ax.lines[0].get_data()
    close(y, law.sf(x), 1e-12)
    assert (ax.get_yscale(), ax.get_legend().get_texts()[0].get_text()) == ("log", "_mine")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        *((f"--rate 1 --servers {n}", "servers") for n in ("0", "-1", "2.5", "many", "nan")),
        *((f"--rate {rate}", "rate") for rate in ("0", "-1", "nan", "inf", "1e999", "3ms", "a=")),
        ("--servers 2", "no sources"),
        ("--rate a=1 --rate a=2", "twice"),
        ("--rate 1 --policy FIFO", "policy"),
        ("--rate a=1 --source b", "unknown source"),
        ("--rate a=1 --deadline b=2", "unknown source"),
        ("--rate 1 --service-rate 1 --service-time 1", "only one"),
        ("--rate 30Hz --service-time 2", "unit"),
        ("--rate 30 --deadline 2s", "unit"),
        ("--rate 1 --plot missing/a.png", "cannot write"),
        ("--rate 1 --plot a.bmp", ".png"),
        ("--rate 1 --csv .", "folder"),
        ("--rate 1 --csv --json", "both"),
        ("--rate 1 --service erlang:k=4", "needs mean"),
        ("--rate 1 --service erlng:k=4", "erlang"),
        ("--rate 1 --service lognormal:mean=1,cv=1,k=2", "does not take"),
        ("--rate 1 --sever 2", "--servers"),
    ],
)
def test_bad_input_gets_one_line(command, flags, cause):
    run = command(f"solve {flags}")
    assert (run.status, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert cause in run.err


def test_too_large_has_its_own_status(command):
    run = command("solve --servers 1e8 --rate 1e8")
    assert run.status == 4
    assert "simulate" in run.err
