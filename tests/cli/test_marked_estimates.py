"""Simulated figures are marked wherever they may be read alone."""

import numpy as np

import freshpool as fp
from freshpool.display.answers.simulated import simulated_answer
from freshpool.model.units import Units

CAMERAS = "--rate a=1 --rate b=1 --arrivals periodic --service deterministic:0.5 --updates 2000"


def test_a_simulated_headline_claims_no_zero_and_no_winner_by_chance(command):
    found = command(f"simulate {CAMERAS} --servers 2 --deadline 9 --json").json
    for words in ("about", "95 % interval", "too close to tell from", "for under"):
        assert words in found["summary"]
    assert any("--offsets aligned" in note for note in found["notes"])


def test_a_precision_may_be_in_per_cent(command):
    line = "simulate --rate 2 --policy NP --precision"
    assert command(f"{line} 20%") == command(f"{line} 0.2")
    assert "--precision must lie" in command(f"{line} tight").err


def test_simulated_charts_have_intervals():
    pool = fp.Pool(servers=2, arrival_rate=2)
    [chart] = simulated_answer([fp.simulate(pool, 2000, 1)], {"0": []}, Units()).charts()
    assert "estimated" in chart.title
    assert np.ptp(chart.lines[0].intervals, axis=1).max() > 0
    table = fp.sweep(pool, servers=[1, 2], method="simulate", updates=2000)
    ax = fp.plot_sweep(table)
    ends = [bar[:, 1] for bar in ax.collections[0].get_segments()]
    assert "Estimated" in ax.get_title()
    assert np.array_equal(ends, table.select("aoi_mean_low", "aoi_mean_high").to_numpy())


def test_a_sweep_names_its_own_way_to_simulate(command, tmp_path):
    line = f"sweep {CAMERAS} --servers 1 --policy NP --vary queue=1"
    found = command(f"{line} --out rows.csv --json").json
    assert found["results"][0]["error"].endswith("with --simulate")
    assert "with --simulate" in (tmp_path / "rows.csv").read_text()
    found = command(f"{line} --simulate --seed 4 --json").json
    assert (found["method"], found["seed"]) == ("simulate", 4)
    table = fp.sweep(fp.Pool(arrival_rate=1, arrivals=fp.erlang(2)), servers=[1])
    assert table["error"][0].endswith("with method='simulate'")


def test_a_slow_rate_is_also_given_as_a_gap(command):
    """The age rises from 1 h, and is over 4 h for a tenth of a period of 3 h 20 min."""
    pool = "--arrivals periodic --service deterministic:1h --policy NP"
    assert "3.333 h" in command(f"rate {pool} --deadline 4h --epsilon 10%").out
