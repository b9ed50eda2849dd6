import math
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from helpers import close, solved
from matplotlib.figure import Figure
from scipy import stats

import freshpool as fp
from freshpool.planning.sweep import grid

POOL = fp.Pool(arrival_rate={"a": 1, "=b": 3})


def test_a_row_for_each_point_and_source(tmp_path):
    table = fp.sweep(
        POOL,
        {"servers": [2, math.inf], "total_rate": [4, 8]},
        policy=["PS", "FIFO"],
        deadline=2,
        out=tmp_path / "t.csv",
    )
    assert table.height == 16
    row = table.filter(servers=2, total_rate=8, policy="PS", source="=b").row(0, named=True)
    close(row["aoi_violation"], solved(2, [6, 2], "PS").aoi(0).sf(2), 1e-12)
    assert (
        table["error"].str.contains("policy").fill_null(False) == (table["policy"] == "FIFO")
    ).all()
    assert pl.read_csv(tmp_path / "t.csv")["source"][:2].to_list() == ["a", "'=b"]
    assert len(fp.plot_sweep(table.filter(policy="PS"), Figure().add_subplot()).lines) == 4


def test_any_executor_gives_the_same_table():
    grid = {"service": [fp.erlang(2), stats.lognorm(0.5)], "arrival_rate.a": [1, 2]}
    options = {"method": "simulate", "updates": 2000, "deadline": {"a": 2}}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert fp.sweep(POOL, grid, executor=executor, **options).equals(
            fp.sweep(POOL, grid, **options)
        )


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    out, computed, rows_at = tmp_path / "t.parquet", [], grid.rows_at
    out.write_text("the earlier table")

    def until_five(pool, task):
        if pool.servers >= 5:
            raise KeyboardInterrupt
        return rows_at(pool, task)

    monkeypatch.setattr(grid, "rows_at", until_five)
    with pytest.raises(KeyboardInterrupt):
        fp.sweep(POOL, servers=range(1, 8), out=out, workers=1)
    assert out.read_text() == "the earlier table"
    with Path(f"{out}.partial").open("a") as journal:
        journal.write('\n{"version": 1, "poi')

    monkeypatch.setattr(
        grid, "rows_at", lambda pool, task: computed.append(pool.servers) or rows_at(pool, task)
    )
    table = fp.sweep(POOL, servers=range(1, 8), out=out, workers=1)
    assert computed == [5, 6, 7]
    assert table.equals(pl.read_parquet(out))
    assert table.equals(fp.sweep(POOL, servers=range(1, 8)))
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    "grid",
    [{}, {"server": [1]}, {"servers": []}, {"arrival_rate.c": [1]}, {"servers": range(10**9)}],
)
def test_bad_grids(grid):
    with pytest.raises(fp.InvalidInput):
        fp.sweep(POOL, grid)


def test_the_command(command):
    line = (
        "sweep --service-time 50ms --policy PS --vary servers=1..3 --vary rate=10Hz..1kHz:3log "
        "--json --plot a.svg"
    )
    rows = command(line).json["results"]
    assert [(row["servers"], row["total_rate"]) for row in rows[:4]] == [
        (1, 10),
        (1, 100),
        (1, 1000),
        (2, 10),
    ]
    close(rows[1]["aoi_mean"], 0.06, 1e-12)
    rows = command("sweep --policy PS --vary rate=1..3 --json").json["results"]
    assert [row["total_rate"] for row in rows] == [1, 2, 3]
    assert command("sweep --rate 1 --vary rate=0.5..2").status == 2


def test_on_a_dask_cluster_that_loses_a_worker(command):
    from distributed import Client, LocalCluster

    line = "sweep --rate 4 --vary servers=1..20 --policy PR --simulate --updates 5e5 --json"
    expected, killed, over = command(line).json["results"], [], threading.Event()
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            while not killed and not over.wait(0.002):
                for address, worker in list(cluster.scheduler.workers.items()):
                    if worker.processing and cluster.scheduler.transition_counter > 60:
                        os.kill(pids[address], signal.SIGKILL)
                        killed.append(address)
                        break

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            run = command(f"{line} --scheduler {cluster.scheduler_address}")
        finally:
            over.set()
            killer.join()
    assert killed
    assert run.json["results"] == expected
