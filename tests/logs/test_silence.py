"""Sources that go without deliveries while they send."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import POLICIES, close
from hypothesis import given, settings
from hypothesis import strategies as st

import freshpool as fp

SENT = np.arange(1000) / 100
PARTS = {"start": SENT < 5, "end": SENT >= 5, "throughout": SENT >= 0}


def write_log(sent, durations):
    rows = "".join(
        f"{g},{'' if np.isnan(d) else d}\n" for g, d in zip(sent, durations, strict=True)
    )
    Path("run.csv").write_text(f"generated,duration\n{rows}")


@pytest.mark.parametrize("target", ["100ms", "100ms --peak", "1min", "1min --peak"])
def test_a_pool_that_delivers_only_once_the_sending_stops_is_never_passed(command, target):
    write_log(SENT[:100], [0.055] * 100)
    run = command(
        f"replay run.csv --servers 1..6 --policy PS --epsilon 1% --deadline {target} --json"
    )
    assert [each["meets_target"] for each in run.json["results"]] == [False] * 5 + [True]


@pytest.mark.parametrize("part", PARTS)
def test_starvation_counts_in_a_replays_laws(part):
    log = fp.read_log(generated=SENT, duration=np.where(PARTS[part], 0.055, 0.005))
    starved, fed = (fp.replay(log, servers=size, policy="PS") for size in (2, 6))
    assert starved.aoi().sf(0.1) == pytest.approx(PARTS[part].mean(), rel=0.03)
    assert starved.peak_aoi().sf(0.1) == pytest.approx(PARTS[part].mean(), rel=0.03)
    assert starved.mean_cycle() > 0.019
    assert "no " in starved.warnings[0]
    assert (fed.violation(0.1), fed.violation(0.1, peak=True), fed.warnings) == (0, 0, [])


def test_one_starved_source_among_several():
    sent = np.r_[SENT, SENT[500:] + 0.002]
    names = ["low"] * 1000 + ["high"] * 500
    log = fp.read_log(generated=sent, duration=np.full(1500, 0.009), source=names)
    replayed = fp.replay(log, servers=1, policy="PS", preempt="priority")
    # The last update to get through was sent at 4.99, and the ages run from 0.009 to 9.99.
    close(replayed.aoi("low").sf(0.1), (9.99 - 5.09) / (9.99 - 0.009), 1e-9)
    assert replayed.violation(0.1, "high") == 0
    assert [text[:12] for text in replayed.warnings] == ["Source 'low'"]


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), min_size=2, max_size=25),
    st.sampled_from(POLICIES),
    st.integers(1, 3),
)
@settings(max_examples=100)
def test_a_replays_age_against_its_definition(rows, policy, servers):
    rows = [*rows, (40, 9), (41, 1), (42, 5), (43, 1)]
    replayed = fp.replay(
        rows := [(g, g + d) for g, d in rows], servers=servers, policy=policy, rng=1
    )
    log = replayed.log
    sent, done = log.generated + log.origin, log.delivered + log.origin
    stamps = [max(sent[done <= t], default=sent.min()) for t in range(60)]
    end = max(43, stamps.index(stamps[-1]))
    lows = np.array([t - stamps[t] for t in range(min(d for _, d in rows), end)])
    age, x = replayed.aoi(), np.arange(45)
    close([age.mean(), age.var()], [lows.mean() + 0.5, lows.var() + 1 / 12], 1e-12)
    close(age.sf(x), (lows >= x[:, None]).mean(axis=1), 1e-12)


@pytest.mark.parametrize("count", [2, 3, 10])
@pytest.mark.parametrize("name", ["measure run.csv", "replay run.csv --servers 6"])
def test_a_short_healthy_log_is_not_failed_for_its_start_up(command, count, name):
    write_log(SENT[:count], [0.055] * count)
    for peak in ("", "--peak"):
        run = command(f"{name} --deadline 66ms --epsilon 1e-6 {peak}")
        assert (run.status, "Warning" in run.out + run.err) == (0, False)


@pytest.mark.parametrize(("part", "share"), [("start", 4.905 / 9.99), ("end", 4.9 / 9.985)])
def test_measure_keeps_its_window_but_judges_the_silence(command, part, share):
    write_log(SENT, np.where(PARTS[part], np.nan, 0.005))
    measured = fp.measure("run.csv")
    close([measured.aoi().mean(), measured.violation(0.1)], [0.01, share], 1e-9)
    close(measured.violation(0.1, peak=True), 0.5, 0.01)
    assert len(measured.warnings) == 1
    for target, status in [("100ms", 1), ("100ms --peak", 1), ("6s", 0), ("6s --peak", 0)]:
        run = command(f"measure run.csv --epsilon 10% --deadline {target}")
        assert (run.status, "silence" in run.out + run.err) == (status, True)
    assert "drawn durations" in fp.replay("run.csv").warnings[0]
    assert measured.warnings[0] in fp.fit("run.csv").warnings


def test_deliveries_held_back_at_the_start_are_a_silence():
    measured = fp.measure(fp.read_log(generated=SENT, delivered=np.maximum(SENT + 0.005, 5)))
    close(measured.violation(0.1), 4.9 / 9.99, 1e-9)
    assert "until 5 s after" in measured.warnings[0]


def test_a_somewhat_slow_first_delivery_is_start_up():
    measured = fp.measure([(0, 1.4), (1, 1.5), (2, 2.1), (3, 3.1), (4, 4.1)])
    assert (measured.warnings, measured.violation(1.2)) == ([], measured.aoi().sf(1.2))


def test_updates_in_flight_when_a_log_ends_are_no_silence():
    measured = fp.measure(
        fp.read_log(generated=SENT, duration=np.where(SENT < 9.95, 0.055, np.nan))
    )
    assert (measured.warnings, measured.violation(0.066)) == ([], 0)


def test_a_huge_delay_does_not_cancel_a_tiny_spread():
    gaps = [1, 2, 3, 1, 7]
    sent = np.cumsum([0, *gaps])
    measured = fp.measure(
        fp.read_log(generated=sent, duration=[10**15] * 6, time_unit="ns", duration_unit="ns")
    )
    first, second = (Fraction(sum(gap**k for gap in gaps), k * sum(gaps)) for k in (2, 3))
    close(measured.aoi().var(), float(second - first**2) * 1e-18, 1e-12)
    close(measured.peak_aoi().std(), np.std(gaps) * 1e-9, 1e-12)


def test_results_pickle_after_use_and_can_be_shared_by_threads():
    log = fp.read_log(generated=SENT, duration=np.where(PARTS["end"], 0.055, 0.005))

    def figures(result):
        laws = result.aoi(), result.peak_aoi()
        return [[law.ppf(0.9), law.std(), law.mean()] for law in laws], result.warnings

    for make in (fp.measure, lambda log: fp.replay(log, servers=2, policy="PS")):
        expected, shared = figures(make(pickle.loads(pickle.dumps(log)))), make(log)
        with ThreadPoolExecutor(8) as threads:
            assert list(threads.map(figures, [shared] * 32)) == [expected] * 32
        assert figures(pickle.loads(pickle.dumps(shared))) == expected
    fitted = fp.fit(log)
    copy = pickle.loads(pickle.dumps(fitted))
    assert (copy, copy.warnings, copy._repr_html_()) == (
        fitted,
        fitted.warnings,
        fitted._repr_html_(),
    )
