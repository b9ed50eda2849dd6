"""How much a log can know: intervals, the length needed, and start-up."""

from pathlib import Path

import numpy as np
import pytest
from helpers import close

import freshpool as fp


def stalling(rng, count):
    """One update a second, taking 0.2 s. About one in 200 begins a stall of 5 to 25 s."""
    sent, ends = np.arange(float(count)), np.zeros(count)
    stalls = rng.random(count) < 0.005
    ends[stalls] = sent[stalls] + rng.uniform(5, 25, stalls.sum())
    return fp.read_log(
        generated=sent, delivered=np.maximum(np.maximum.accumulate(ends), sent) + 0.2
    )


def test_intervals_cover_in_spite_of_stalls():
    rng = np.random.default_rng(1)
    truth = fp.measure(stalling(rng, 1_000_000)).aoi()
    mean, share, hits, naive_hits, widths = truth.mean(), truth.sf(4), np.zeros(2), 0, []
    for _ in range(100):
        age = fp.measure(stalling(rng, 3000)).aoi()
        (low, high), (least, most) = age.mean_interval(), age.sf_interval(4)
        hits += low <= mean <= high, least <= share <= most
        naive_hits += abs(age.sf(4) - share) <= 1.96 * np.sqrt(share / 3000)
        widths.append(most / least)
    assert hits.min() >= 92
    assert naive_hits < 60
    assert np.median(widths) < 6


def test_intervals_are_tight_where_delays_are_independent():
    """With one update a second and no overtaking, the peaks are 1 + the delays."""
    delays = np.random.default_rng(2).uniform(0, 0.9, 40_000)
    peaks = fp.measure(fp.read_log(generated=np.arange(40_000), duration=delays)).peak_aoi()
    close(np.ptp(peaks.mean_interval()), 2 * 1.96 * delays.std() / 200, 0.5)
    close(np.ptp(peaks.sf_interval([1.81])), 2 * 1.96 * 0.3 / 200, 0.5)


def steady(count):
    return [(n, n + 0.5) for n in range(count)]


def test_the_length_needed_does_suffice():
    needed = fp.measure(steady(100)).length_needed(2, 0.001)
    assert 3000 < needed < 5000  # The rule of three.
    assert fp.measure(steady(int(needed) + 2)).length_needed(2, 0.001) is None
    assert fp.measure(steady(int(0.9 * needed))).length_needed(2, 0.001)
    assert fp.measure(steady(100)).length_needed(1, 0.001) is None  # It is clearly missed.
    assert fp.measure(steady(5)).violation_interval(2) == (0, 1)


@pytest.mark.parametrize("name", ["measure", "replay"])
def test_commands_say_when_the_log_is_too_short(name, command):
    Path("run.csv").write_text("sent,done\n" + "".join(f"{a},{b}\n" for a, b in steady(100)))
    short, long = (
        command(f"{name} run.csv --deadline 2 --epsilon {x} --json") for x in (1e-3, 0.1)
    )
    assert (short.status, "too short" in long.out) == (0, False)
    assert "too short" in short.json["summary"]
    assert "min would do" in " ".join(short.json["notes"])
    low, high = short.json["results"][0]["violation_interval"]
    assert low == 0
    close(high, 0.037, 0.2)


@pytest.mark.parametrize("late", ["gap", "delays"])
def test_start_up_is_named_and_can_be_skipped(late, command):
    sent, durations = np.arange(400.0), np.random.default_rng(1).uniform(0.2, 0.3, 400)
    if late == "gap":
        sent[0] = -30
    else:
        durations[:3] = 3, 2.1, 1.2
    rows = "".join(f"{a},{b}\n" for a, b in zip(sent, durations, strict=True))
    Path("run.csv").write_text(f"generated,duration\n{rows}")
    said = " ".join(fp.fit("run.csv").warnings)
    assert "--skip-start-up" in said
    assert not any(word in said for word in ("bursts", "outage"))
    assert "Start-up" in " ".join(command("measure run.csv --json").json["notes"])
    log = fp.read_log("run.csv", skip_start_up=True)
    assert len(log) == {"gap": 399, "delays": 397}[late]
    assert fp.fit(log).warnings == []
    [found] = command("measure run.csv --skip-start-up --json").json["results"]
    close(found["aoi"]["mean"], 0.75, 0.005)
