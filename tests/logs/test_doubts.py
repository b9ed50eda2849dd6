"""What a log cannot show is said, and chance raises no alarm."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import freshpool as fp
from freshpool.logs import prediction
from freshpool.logs.system.finding import find_system
from freshpool.simulation.simulate import ShortRunWarning

COUNT = 1200


def arrivals(rng, sources=1):
    return {
        "generated": rng.exponential(size=COUNT).cumsum(),
        "source": rng.integers(0, sources, COUNT),
    }


def run(rules, load, sources=1):
    """The columns of a log of this pool, which has no starts."""
    sent = fp.read_log(**arrivals(np.random.default_rng(1), sources), duration=np.ones(COUNT))
    log = fp.replay(sent, service=fp.erlang(9, load * rules["servers"]), rng=1, **rules).log
    return {"generated": log.generated, "delivered": log.delivered, "source": log.source}


@pytest.mark.parametrize(
    ("rules", "load", "sources"),
    [
        ({"servers": 3, "queue": math.inf, "order": "lifo"}, 0.8, 1),
        ({"servers": 2, "queue": 5, "order": "lifo"}, 3, 1),
        ({"servers": 2, "queue": 5, "order": "lifo", "drop": "oldest"}, 1.5, 1),
        ({"servers": 2, "queue": 5, "queue_per_source": True}, 1.1, 3),
        ({"servers": 3, "queue": 20, "queue_per_source": True, "drop": "oldest"}, 0.9, 3),
    ],
)
def test_a_queue_that_passes_for_servers_is_warned_of(rules, load, sources):
    system = find_system(fp.read_log(**run(rules, load, sources)))
    assert "--started" in " ".join(system.warnings)


@pytest.mark.parametrize("rules", [{"servers": 3, "queue": 5}, {"servers": 4, "queue": 0}])
def test_servers_that_are_found_get_no_warning(rules):
    system = find_system(fp.read_log(**run(rules, 1.1, 3)))
    assert (system.rules["servers"], system.warnings) == (rules["servers"], [])


def test_independent_delays_are_no_queue():
    rng = np.random.default_rng(1)
    for mean in (0.2, 0.25, 0.3, 0.35, 2, 20):
        for sent in (arrivals(rng, 3), {"generated": np.arange(COUNT) + rng.random(COUNT) / 50}):
            system = find_system(fp.read_log(**sent, duration=rng.exponential(mean, COUNT)))
            assert (system.rules, system.warnings) == ({}, [])


def test_a_long_queue_that_stays_full_is_not_silently_unlimited():
    columns = run({"servers": 1, "queue": 30, "drop": "oldest"}, 3)
    served = ~np.isnan(columns["delivered"])
    system = find_system(fp.read_log(**{key: each[served] for key, each in columns.items()}))
    assert "log dropped updates too" in " ".join(system.warnings)


def test_an_overloaded_model_is_named_as_such():
    fitted = fp.fit([(n, 2 * n + 2) for n in range(40)], servers=1)
    assert "work would pile up" in " ".join(fitted.warnings)


def test_slight_jitter_is_no_reason_for_stretches():
    rng = np.random.default_rng(2)
    for _ in range(12):
        sent = np.arange(COUNT) + rng.normal(0, 0.005, COUNT)
        log = fp.read_log(generated=sent, duration=rng.lognormal(0, 0.5, COUNT))
        assert fp.fit(log, servers=math.inf).stretches is None


def test_independent_draws_know_their_reach(command):
    rows = "".join(f"{n},0.{1 + n * 7 % 3}\n" for n in range(300))
    Path("run.csv").write_text(f"generated,duration\n{rows}")
    fitted = fp.fit("run.csv")
    assert (fitted.stretches, dict(fitted.reach)) == (None, {"0": 0.01})
    assert fitted.replace(reach=None) == fitted.replace()
    with pytest.warns(fp.FitWarning, match="beyond the log's reach.* under 1 %"):
        fp.min_servers(fitted.replace(policy="NP"), deadline=2, epsilon=0.009)
    assert command("fit run.csv --save pool.toml").status == 0
    size = "size --scenario pool.toml --policy NP --deadline 2s --json --epsilon"
    assert "beyond the log's reach" in " ".join(command(f"{size} 0.9%").json["warnings"])
    assert "reach" not in " ".join(command(f"{size} 1.1%").json["warnings"])


def test_a_prediction_keeps_its_short_run_to_itself(monkeypatch):
    monkeypatch.setattr(prediction, "_UPDATES", 2000)
    pool = fp.Pool(servers=1, queue=1, max_wait=1, arrival_rate=1, service=stats.pareto(1.2))
    with pytest.warns(ShortRunWarning):
        fp.simulate(pool, 2000, rng=1)
    with warnings.catch_warnings(action="error"):
        assert not prediction.Prediction(pool).is_exact


def test_replay_draws_the_stalest_source(command):
    rows = "".join(f"brisk,{n},0.1\nslow,{n}.5,0.4\n" for n in range(20))
    Path("run.csv").write_text(f"source,generated,duration\n{rows}")
    assert command("replay run.csv --servers 2 --policy NP --report run.html").status == 0
    page = Path("run.html").read_text()
    assert "slow over time" in page
    assert "brisk over time" not in page


def test_advice_says_at_once_that_losses_are_unexplained(command):
    rng = np.random.default_rng(1)
    rows = "".join(f"{n},{'' if rng.random() < 0.3 else n + 0.2}\n" for n in range(150))
    Path("run.csv").write_text(f"generated,delivered\n{rows}")
    said = command("advise run.csv --keep rate --seed 1 --json").json
    assert "does not fit this log" in said["summary"]
    assert "for no reason that the model knows" in " ".join(said["warnings"])
