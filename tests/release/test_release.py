"""What each release offered is still offered, and what it wrote still opens."""

import dataclasses
import json
import pickle
import shutil
from concurrent.futures import Executor
from pathlib import Path

import polars as pl
import pytest
import record
from polars.testing import assert_frame_equal

import freshpool as fp

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, part):
    return json.loads((release / "record.json").read_text())[part]


@pytest.fixture(autouse=True)
def _beside_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(record.LOG)


def test_names_and_arguments(release):
    offered = record.library()
    for name, before in recorded(release, "library").items():
        assert name in offered
        if before is None:
            continue
        now = offered[name]
        for position, (argument, kind, default) in enumerate(before):
            if kind == "KEYWORD_ONLY":
                [same] = [each for each in now if each[0] == argument]
            else:
                [same] = [each for each in now if each[:2] == [argument, kind]]
                assert kind == "VAR_KEYWORD" or now[position] == same, (name, argument)
            assert default in (None, same[2]), (name, argument)
        known = {argument for argument, _, _ in before}
        assert all(default is not None for new, _, default in now if new not in known), name


def test_flags(release):
    offered = record.flags()
    for command, flags in recorded(release, "flags").items():
        for flag, takes in flags.items():
            allowed = ("value", "values") if takes == "value" else (takes,)
            assert offered[command].get(flag) in allowed, (command, flag)


@pytest.mark.parametrize("line", record.COMMANDS)
def test_json_keys_and_csv_columns(release, line):
    before, now = recorded(release, "outputs")[line], record.output(line)
    assert now["status"] == before["status"]
    assert set(before["keys"]) - set(now["keys"]) == set()
    assert [name for name in now["columns"] if name in before["columns"]] == before["columns"]


@pytest.mark.parametrize("name", [name for name in record.pools() if name != "scipy"])
def test_pickled_pools_and_scenarios(release, name):
    expected = record.pools()[name]
    pool = pickle.loads((release / f"{name}.pickle").read_bytes())
    assert (pool, hash(pool), repr(pool)) == (expected, hash(expected), repr(expected))
    assert pool.replace(servers=3) == expected.replace(servers=3)
    written = fp.read_scenario(release / f"{name}.toml").pool
    for field in dataclasses.fields(expected):
        if field.name not in ("arrival_rate", "service", "service_rate"):
            assert getattr(written, field.name) == getattr(expected, field.name)
    assert (written.sources, written.rates) == (expected.sources, expected.rates)
    means = [fp.simulate(each, 2000, 1).aoi(0).mean() for each in (pool, written)]
    assert means == pytest.approx([fp.simulate(expected, 2000, 1).aoi(0).mean()] * 2, rel=1e-12)


def test_a_fitted_pool(release):
    pool = pickle.loads((release / "fitted.pickle").read_bytes())
    written = fp.read_scenario(release / "fitted.toml").pool
    assert isinstance(pool, fp.FittedPool)
    assert pool.sources == written.sources == ("a", "b")
    assert list(pool.diagnostics) == ["a", "b"]
    assert fp.solve(pool).aoi("a").mean() == fp.solve(written).aoi("a").mean()


class NothingToCompute(Executor):
    def submit(self, *_, **__):
        pytest.fail("a finished point was computed again")


@pytest.mark.parametrize("name", record.sweeps())
def test_a_sweep_resumes(release, name):
    shutil.copy(release / f"{name}.csv.partial", "out.csv.partial")
    fp.sweep(**record.sweeps()[name], out="out.csv", executor=NothingToCompute())
    before = pl.read_csv(release / f"{name}.csv")
    figures = [column for column in before.columns if column != "service"]
    assert_frame_equal(pl.read_csv("out.csv")[figures], before[figures], check_exact=True)


def test_fitted_pools_keep_their_diagnostics(release):
    for name, expected in record.fitted_pools().items():
        [found] = pickle.loads((release / f"{name}.pickle").read_bytes()).diagnostics.values()
        [wanted] = expected.diagnostics.values()
        assert found.error == pytest.approx(wanted.error, rel=1e-9)
        for law in ("predicted", "measured"):
            quantile = getattr(wanted, law).ppf(0.9)
            assert getattr(found, law).ppf(0.9) == pytest.approx(quantile, rel=1e-9)
