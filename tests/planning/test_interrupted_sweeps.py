"""A sweep that is cut short keeps what it has, and passes nothing off as a result."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import freshpool as fp
from freshpool.planning.sweep import grid, point
from freshpool.planning.sweep.fingerprint import law_fingerprint
from freshpool.support.errors import PointsLost

POOL = fp.Pool(arrival_rate=2)


class Failing(Executor):
    """Computes `good` points on the spot, and loses the rest."""

    def __init__(self, good, how="raises"):
        self.good, self.how, self.asked = good, how, 0

    def submit(self, function, *arguments):
        future, self.asked = Future(), self.asked + 1
        if self.asked <= self.good:
            future.set_result(function(*arguments))
        elif self.how == "refuses":
            raise OSError("closed")
        elif self.how == "cancels":
            future.cancel()
        else:
            future.set_exception(ModuleNotFoundError("No module named 'freshpool'"))
        return future


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


@pytest.mark.parametrize("how", ["raises", "refuses", "cancels"])
def test_lost_points_are_not_results(tmp_path, how):
    out, resumed = tmp_path / "t.csv", Failing(3)
    out.write_text("earlier")
    with pytest.raises(PointsLost, match=r"lost 3 of 5 .*t\.csv\.partial.*resume"):
        fp.sweep(POOL, servers=range(1, 6), out=out, executor=Failing(2, how))
    assert out.read_text() == "earlier"
    table = fp.sweep(POOL, servers=range(1, 6), out=out, executor=resumed)
    assert table.equals(fp.sweep(POOL, servers=range(1, 6)))
    assert list(tmp_path.iterdir()) == [out]


def test_a_broken_process_pool():
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context, os._exit, (1,)) as executor,
        pytest.raises(PointsLost, match="BrokenProcessPool"),
    ):
        fp.sweep(POOL, servers=[1, 2], executor=executor)


def test_a_point_that_breaks_by_itself_is_a_row(monkeypatch):
    monkeypatch.setattr(grid, "rows_at", lambda pool, task: 1 / 0)
    assert fp.sweep(POOL, servers=[1])["error"][0].startswith("ZeroDivisionError")


@pytest.mark.parametrize("fate", ["lacks freshpool", signal.SIGKILL, signal.SIGTERM])
def test_a_scheduler_that_fails(command, fate):
    hiding = "sys.modules['freshpool'] = None;" * (fate == "lacks freshpool")
    code = f"import sys; {hiding} from distributed.cli.dask_scheduler import main; main()"
    flags = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    line = [sys.executable, "-c", code, *flags.split(), "--scheduler-file", "at.json"]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as scheduler:
        try:
            until(lambda: Path("at.json").exists() and Path("at.json").read_text().endswith("}"))
            address = json.loads(Path("at.json").read_text())["address"]
            Path("t.csv").write_text("earlier")
            with pytest.MonkeyPatch.context() as patch:
                if not hiding:
                    wait = grid.wait
                    patch.setattr(
                        grid, "wait", lambda *given: (wait(*given), scheduler.send_signal(fate))
                    )
                run = command(
                    f"sweep --rate 2 --vary servers=1..3 --out t.csv --scheduler {address}"
                )
        finally:
            scheduler.kill()
    assert (run.status, Path("t.csv").read_text()) == (5, "earlier")
    assert "resume" in run.err
    assert ("need this release of freshpool" in run.err) == bool(hiding)


def test_ctrl_c_stops_a_simulated_sweep(tmp_path):
    # The first point is made short, and the others would take days.
    code = """if True:
        import signal, sys
        from freshpool.cli import main
        from freshpool.planning.sweep import grid
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rows_at = grid.rows_at
        def first_is_short(pool, task):
            return rows_at(pool, task._replace(updates=1000) if pool.servers == 1 else task)
        grid.rows_at = first_is_short
        sys.exit(main(sys.argv[1:]))
    """
    line = "sweep --rate 2 --policy NP --vary servers=1..9 --simulate --updates 1e13 --out t.csv"
    partial = tmp_path / "t.csv.partial"
    with subprocess.Popen(
        [sys.executable, "-c", code, *line.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            until(partial.exists)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert err.strip().endswith("The same command resumes it.")
    assert partial.read_text().count('"point"') == 1
    assert list(tmp_path.iterdir()) == [partial]


def test_a_simulation_cut_short_is_not_kept(tmp_path, monkeypatch):
    cut_short = fp.simulate(POOL, 1000, rng=1)
    cut_short.interrupted = True
    monkeypatch.setattr(point, "simulate", lambda *_, **__: cut_short)
    with pytest.raises(KeyboardInterrupt):
        fp.sweep(POOL, servers=[1], method="simulate", out=tmp_path / "t.csv")
    assert not list(tmp_path.iterdir())


def histogram(*counts):
    return stats.rv_histogram((np.array(counts), np.arange(len(counts) + 1)), density=False)


def own_family(top):
    class Flat(stats.rv_continuous):
        def _cdf(self, x):
            return x / top

        def _ppf(self, q):
            return q * top

    return Flat(a=0, b=top)


def laws():
    return [
        histogram(1, 2, 1),
        histogram(1, 2, 1)(scale=2),
        # These two have one mean and the same first draws.
        histogram(2**30, 1, 0, 1)(),
        histogram(2**30, 0, 2, 0)(),
        stats.rv_discrete(values=([1, 2], [0.5, 0.5])),
        stats.gamma(2.5),
        stats.gamma(2.5 + 1e-12),
        stats.Uniform(a=1, b=2) * 2,
        stats.Mixture([stats.Uniform(a=1, b=2), stats.Uniform(a=1, b=3)]),
        own_family(1),
        own_family(2),
        fp.empirical([1] * 999 + [2, 6]),
        fp.empirical([1] * 999 + [3, 5]),
        fp.erlang(7),
    ]


def test_equal_laws_resume_and_others_do_not(tmp_path):
    used, out = laws(), tmp_path / "t.csv"
    options = {"method": "simulate", "updates": 100, "out": out}
    for law in used:
        law.mean(), law.rvs(3) if hasattr(law, "rvs") else law.sample(3)
    assert list(map(law_fingerprint, used)) == list(map(law_fingerprint, laws()))
    assert len(set(map(law_fingerprint, used))) == len(used)
    assert law_fingerprint(stats.gamma(2, 0, 3)) == law_fingerprint(stats.gamma(a=2.0, scale=3))
    with pytest.raises(PointsLost):
        fp.sweep(POOL, service=used[:4], executor=Failing(3), **options)
    table = fp.sweep(POOL, service=laws()[:4], executor=(resumed := Failing(1)), **options)
    assert (resumed.asked, table["service"].n_unique()) == (1, 4)


def test_a_partial_file_of_the_first_release_resumes(tmp_path):
    services = [fp.erlang(2), stats.gamma(2), stats.lognorm(0.5), histogram(1, 2)()]
    # As that release named them.
    points = [
        "1c71c07118f9697f6fe2862c89545060",
        "474a1adf73774a1e5bb3a68cbc0064bc",
        "df5c40b3f252313dcd13b4f5b44a654a",
        "36da96d6c5479cc1631ac81196ece401",
    ]
    (tmp_path / "t.csv.partial").write_text(
        "".join(
            "\n" + json.dumps({"version": 1, "point": point, "rows": [{"aoi_mean": float(n)}]})
            for n, point in enumerate(points)
        )
    )
    table = fp.sweep(POOL, service=services, out=tmp_path / "t.csv", executor=Failing(0))
    assert table["aoi_mean"].to_list() == [0, 1, 2, 3]
