"""Measuring, fitting and replaying."""

import io
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import POLICIES, close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import freshpool as fp

EXAMPLE = [(0, 1), (2, 3), (1, 4), (4, 5)]
ROWS = st.lists(st.tuples(st.integers(0, 25), st.integers(0, 12)), min_size=2, max_size=30)


def write_example(path="run.csv"):
    with open(path, "w") as file:
        file.write("sent,done\n" + "".join(f"{sent},{done}\n" for sent, done in EXAMPLE))


def test_an_obsolete_delivery_does_not_raise_the_age():
    measured = fp.measure([*EXAMPLE, (5, None)])
    assert (measured.aoi().mean(), measured.peak_aoi().mean(), measured.mean_cycle()) == (2, 3, 2)
    assert measured.counts() == (3, 1, 1)
    assert measured.episodes(2.5) == [(2.5, 3, 0.5, 3), (4.5, 5, 0.5, 3)]
    assert measured.episodes(0.5) == [(1, 5, 4, 3)]


@given(ROWS)
@settings(max_examples=150)
def test_against_the_definition(rows):
    """Times are tenths of a second after 2023, given as start and duration, so ties are at risk."""
    stamps = {t: max(g for g, d in rows if g + d <= t) for t in range(min(map(sum, rows)), 40)}
    drops = [t for t in stamps if stamps[t] != stamps.get(t - 1)]
    lines = "".join(f"{1700000000 + g // 10}.{g % 10},{d / 10}\n" for g, d in rows)
    log = fp.read_log(io.StringIO(f"start,duration\n{lines}"))
    if len(drops) < 2:
        with pytest.raises(fp.InvalidInput, match="two fresh deliveries"):
            fp.measure(log)
        return
    lows = np.array([t - stamps[t] for t in range(drops[0], drops[-1])])
    peaks = np.array([t - stamps[t - 1] for t in drops[1:]])
    measured, x = fp.measure(log), np.arange(30)
    age, peak = measured.aoi(), measured.peak_aoi()
    assert measured.counts() == (len(drops), len(rows) - len(drops), 0)
    assert age.sf(0.7) == pytest.approx((lows >= 7).mean(), abs=1e-14)
    assert peak.sf(0.7) == (peaks > 7).mean()
    close([age.mean(), peak.mean()], [(lows.mean() + 0.5) / 10, peaks.mean() / 10], 1e-13)
    close([age.var(), age.expect()], [(lows.var() + 1 / 12) / 100, age.mean()], 1e-11)
    close(age.sf(x / 10), (lows >= x[:, None]).mean(axis=1), 1e-13)
    close(peak.sf(x / 10), (peaks > x[:, None]).mean(axis=1), 1e-13)
    stale = sum(Fraction(each.duration) for each in measured.episodes(0.7, most=99))
    assert float(stale) == pytest.approx((lows >= 7).sum() / 10, abs=1e-12)


@pytest.mark.parametrize("outlier", [0, -1e7])
def test_the_order_of_rows_does_not_matter(outlier):
    rng = np.random.default_rng(1)
    sent = np.r_[outlier, rng.exponential(size=50_000).cumsum()]
    done = sent + rng.exponential(3, len(sent))
    fresh = np.flatnonzero(done < np.r_[np.minimum.accumulate(done[::-1])[::-1][1:], np.inf])
    for order in (
        np.arange(len(sent)),
        done.argsort(),
        (-sent).argsort(),
        rng.permutation(len(sent)),
    ):
        measured = fp.measure(fp.read_log(generated=sent[order], delivered=done[order]))
        assert measured.counts().fresh == len(fresh)
        close(measured.peak_aoi().mean(), (done[fresh][1:] - sent[fresh][:-1]).mean(), 1e-12)


def simulated_log(path, updates=20_000, **fields):
    run = fp.simulate(fp.Pool(**fields), updates, rng=3, deadlines=[1.5], log=path)
    return run, fp.read_log(path)


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
@pytest.mark.parametrize("policy", POLICIES)
def test_a_simulations_log_measures_back(name, policy, tmp_path):
    run, log = simulated_log(
        tmp_path / name, servers=3, arrival_rate={"=a": 2, "b": 3}, policy=policy
    )
    measured = fp.measure(log)
    for source in run.sources:
        for law in ("aoi", "peak_aoi"):
            ours, theirs = getattr(measured, law)(source), getattr(run, law)(source)
            close([ours.mean(), ours.sf(1.5)], [theirs.mean(), theirs.sf(1.5)], 1e-9)


@given(ROWS, st.sampled_from(POLICIES))
def test_replay_with_unlimited_servers_is_measure(rows, policy):
    log = fp.read_log([(g / 10, (g + d) / 10) for g, d in [*rows, (50, 1)]])
    replayed, measured = fp.replay(log, policy=policy), fp.measure(log)
    assert (replayed.counts(), replayed.aoi().mean()) == (measured.counts(), measured.aoi().mean())


def test_replay_of_a_small_case():
    rows = [(0, 1), (1, 4), (2, 3), (3, 5)]
    blocking, preempting = (fp.replay(rows, servers=1, policy=policy) for policy in ("NP", "PS"))
    assert (blocking.aoi().mean(), blocking.fates()) == (2.5, (0.5, 0, 0, 0.5))
    assert (preempting.aoi().mean(), preempting.fates()) == (2, (0, 0.25, 0, 0.75))


@pytest.mark.parametrize(("policy", "preempt"), [("NP", "own"), ("PR", "own"), ("PS", "priority")])
def test_replay_agrees_with_solve(policy, preempt, tmp_path):
    log = simulated_log(tmp_path / "run.parquet", 300_000, arrival_rate={"b": 2, "a": 3})[1]
    pool = fp.Pool(servers=3, arrival_rate={"b": 2, "a": 3}, policy=policy, preempt=preempt)
    replayed, solution = fp.replay(log, pool, rng=1), fp.solve(pool)
    for source in "ab":
        close(replayed.aoi(source).mean(), solution.aoi(source).mean(), 0.02)
        assert replayed.fates(source) == pytest.approx(solution.fates(source), abs=0.01)


def test_rows_with_no_duration_draw_one_from_their_source():
    log = fp.read_log(generated=[0, 0, 5, 5], duration=[1, 2, None, None], source=list("abab"))
    replayed = fp.replay(log, rng=4)
    assert (replayed.drawn, replayed.seed) == (2, 4)
    assert (replayed.log.delivered - replayed.log.generated).tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({}, "poisson"),
        ({"service": stats.lognorm(0.8)}, "poisson"),
        ({"arrivals": "periodic", "service": stats.lognorm(0.8)}, "periodic"),
        ({"arrivals": fp.erlang(4)}, "neither"),
        ({"servers": 3}, "poisson"),
    ],
)
def test_fit_finds_the_pool_behind_a_log(fields, kind, tmp_path):
    pool = fp.fit(simulated_log(tmp_path / "run.parquet", arrival_rate=4, **fields)[1])
    found = pool.diagnostics["0"]
    assert isinstance(pool, fp.Pool)
    assert (found.arrivals, pool.servers, pool.warnings) == (
        kind,
        fields.get("servers", math.inf),
        [],
    )
    assert (pool.service_law.exponential_rate is None) == ("service" in fields)
    close([found.rate, found.predicted.mean()], [4, found.measured.mean()], 0.025)
    fp.write_scenario(pool, tmp_path / "pool.toml")
    assert fp.read_scenario(tmp_path / "pool.toml").pool == pool.replace(policy="NP")


def test_fit_warns_where_the_model_fails(tmp_path):
    rng, n = np.random.default_rng(2), np.arange(5000)
    even, spread = 1.0 * n, rng.exponential(size=len(n))
    cases = {
        "bursts": ((spread * np.where(n % 20, 0.1, 20)).cumsum(), rng.exponential(size=len(n))),
        "drift in its rate": ((spread * (1 + n / 2500)).cumsum(), rng.exponential(size=len(n))),
        "drift in its durations": (even, spread * (1 + n / 2500)),
        "an outage": (even, np.where((n >= 100) & (n < 106), 106.0 - n, 0.1 * spread)),
        "correlated delays": (even, np.convolve(spread, np.ones(10), "same")),
    }
    for doubt, (generated, duration) in cases.items():
        assert doubt in " ".join(
            fp.fit(fp.read_log(generated=generated, duration=duration)).warnings
        )
    preempted = simulated_log(tmp_path / "run.csv", servers=2, arrival_rate=4, policy="PS")[1]
    assert "cut short" in " ".join(fp.fit(preempted).warnings)


@pytest.mark.parametrize("durations", [[0, 0, 0.1, 0.2], [0, 0, 0, 0], [0.3] * 4])
def test_fit_takes_zero_and_equal_durations(durations):
    pool = fp.fit(fp.read_log(generated=[0, 1, 2, 3], duration=durations))
    close(fp.solve(pool).aoi().mean(), 0.5 + np.mean(durations), 1e-12)
    assert pool.most_in_service == 1
    assert "too few" in pool.warnings[0]


def test_measure_gates_a_build(command, monkeypatch):
    write_example()
    assert command("measure run.csv --deadline 2500ms --epsilon 25%").status == 0
    assert command("measure run.csv --deadline 2.5 --epsilon 24%").status == 1
    assert command("measure run.csv --deadline 2.5 --epsilon 25% --peak").status == 1
    assert command("measure run.csv --epsilon 25%").status == 2
    piped = b"dev,sent,done\na,0,1\na,2,3\nb,0,\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    silent = command("measure - --source dev --deadline 9 --epsilon 0.5 --json")
    assert silent.status == 1
    assert [each["meets_target"] for each in silent.json["results"]] == [True, False]


def test_from_a_log_to_a_decision(command):
    command("simulate --rate cam=30Hz --service-time 50ms --updates 20000 --log run.csv")
    assert command("fit run.csv --save pool.toml --plot fit.png --csv fit.csv").status == 0
    target = "--deadline 250ms --epsilon 1% --policy PS --json"
    planned = command(f"size --scenario pool.toml {target}").json["results"][0]["servers"]
    replayed = command(f"replay run.csv --servers 1..5,inf --plot replay.png {target}").json
    assert (
        min(each["servers"] or 99 for each in replayed["results"] if each["meets_target"])
        == planned
    )
    assert command(f"replay run.csv --servers {planned - 1} {target}").status == 1


@pytest.mark.parametrize("line", ["measure run.csv --csv ./run.csv", "fit run.csv --save run.csv"])
def test_the_log_is_never_written_over(line, command):
    write_example()
    assert command(line).status == 2
    assert len(fp.read_log("run.csv")) == 4
