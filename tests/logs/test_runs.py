"""With `split_at`, a log of several runs gives what its runs give apart."""

import numpy as np
import pytest

import freshpool as fp

APPENDED = {"generated": [0, 1, 2, 1e5, 1e5 + 1], "duration": [0.1] * 5}


@pytest.fixture(scope="module")
def runs():
    """Three logs, and the one that they make. Source c misses the second run."""
    rng, parts = np.random.default_rng(3), []
    for number, count in enumerate((40, 90, 60)):
        durations = rng.exponential(3, count)
        parts.append(
            {
                "source": rng.choice(list("ab" if number == 1 else "abc"), count),
                "generated": 400 * number + rng.uniform(0, 2, count).cumsum(),
                "duration": durations,
            }
        )
    order = rng.permutation(190)
    whole = {key: np.concatenate([each[key] for each in parts])[order] for key in parts[0]}
    return [fp.read_log(each) for each in parts], fp.read_log(whole, split_at="1min")


WAYS = {
    "measure": fp.measure,
    "blocking": lambda log: fp.replay(log, servers=2),
    "preempting": lambda log: fp.replay(log, servers=2, policy="PS"),
    # The backlog outlasts the pause.
    "queueing": lambda log: fp.replay(log, servers=2, queue=np.inf, parallelism=0.25),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("source", "ac")
def test_ages_are_those_of_the_runs_together(runs, way, source):
    apart = [WAYS[way](log) for log in runs[0] if source in log.sources]
    whole = WAYS[way](runs[1])
    spans = [np.ptp(each._cycles(source)[0]) for each in apart]
    for figure in (lambda law: law.mean(), lambda law: law.sf(6), lambda law: law.cdf(6)):
        expected = np.average([figure(each.aoi(source)) for each in apart], weights=spans)
        assert figure(whole.aoi(source)) == pytest.approx(expected, rel=1e-9, abs=0)
    counts = np.array([each.counts(source) for each in apart])
    assert list(whole.counts(source)) == counts.sum(0).tolist()
    peak = np.average([each.peak_aoi(source).mean() for each in apart], weights=counts[:, 0] - 1)
    assert whole.peak_aoi(source).mean() == pytest.approx(peak, rel=1e-9)
    cycles = sum(span / each.mean_cycle(source) for span, each in zip(spans, apart, strict=True))
    assert whole.mean_cycle(source) == pytest.approx(sum(spans) / cycles, rel=1e-9)
    longest = max((each.episodes(6, source)[0] for each in apart), key=lambda e: e.duration)
    assert whole.episodes(6, source)[0] == pytest.approx(longest, rel=1e-9)


def test_a_pause_is_warned_of_or_left_out():
    (warning,) = fp.read_log(APPENDED).warnings
    assert "--split-at 100s" in warning
    log = fp.read_log(APPENDED, split_at=100)
    assert not log.warnings
    assert fp.measure(log).aoi().mean() == pytest.approx(0.6, rel=1e-9)
    assert fp.fit(log).diagnostics["0"].rate == 1


def test_a_pause_is_found_in_a_long_log_and_not_in_poisson_traffic():
    times = np.random.default_rng(0).exponential(1, 100_000).cumsum()
    assert not fp.read_log(generated=times, delivered=times).warnings
    times[70_000:] += 5000
    assert "1 pause" in fp.read_log(generated=times, delivered=times).warnings[0]


def test_a_run_with_no_delivery_counts_against_a_target():
    log = fp.read_log(
        generated=[0, 1, 2, 100, 101, 104], duration=[0, 0, 0, None, None, None], split_at=10
    )
    measured = fp.measure(log)
    assert measured.violation(1) == pytest.approx(3 / 6, rel=1e-12)
    assert measured.warnings[0].startswith("Run 2: The source lost 3")


@pytest.mark.parametrize(
    ("split_at", "cause"), [(0.5, "too many"), ("soon", "split_at"), (0, "split_at")]
)
def test_a_bad_time_is_refused(split_at, cause):
    with pytest.raises(fp.InvalidInput, match=cause):
        fp.read_log(APPENDED, split_at=split_at)
