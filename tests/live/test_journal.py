import asyncio
import csv
import os

import numpy as np
import pytest
from controlled_time import run_in_no_time, wait_until

import freshpool as fp
from freshpool.live import journal

NAMES = ["rear", '=1+1,"é"\nx']
POOL = fp.Pool(servers=1, arrival_rate=dict.fromkeys([*NAMES, "silent"], 1), queue=1)


def run(**arguments):
    """Each source sends every 2 s, and is served for 0.5 s. The last update fails."""

    async def work(n):
        await asyncio.sleep(0.5)
        assert n != 19

    async def main(clock):
        clock.now = 1000.0
        async with fp.AsyncRunner(work, POOL, clock=clock, **arguments) as runner:
            for n in range(20):
                runner.submit(n, n % 2)
                await asyncio.sleep(1)
        return runner

    return run_in_no_time(main)


def test_the_file_has_every_row_and_memory_the_latest(tmp_path):
    kept = run(keep=8, log_file=(path := tmp_path / "run.csv")).log()
    whole = fp.read_log(path)
    assert (len(kept), len(whole), kept.origin) == (8, 20, 1012)
    assert "latest 8 of 20" in kept.notes[-1]
    assert (kept.sources, set(whole.sources)) == (POOL.sources, set(NAMES))
    for log in kept, whole:
        assert np.isnan(log.delivered).nonzero()[0].tolist() == [len(log) - 1]
        np.testing.assert_array_equal(log.started, log.generated)
        for name in NAMES:
            assert fp.measure(log).aoi(name).mean() == pytest.approx(1.5, rel=1e-12)
        assert fp.fit(log, "rear").rates == pytest.approx([0.5], rel=1e-12)
    with path.open(encoding="utf-8", newline="") as file:
        last = list(csv.reader(file))[-1]
    assert last == ["'" + NAMES[1], "1019.000000000", "1019.000000000", "", "failed"]


def test_a_file_that_exists_or_cannot_be_made_is_refused_on_entering(tmp_path):
    (path := tmp_path / "run.csv").write_text("precious")
    for refused in path, tmp_path / "missing" / "run.csv":
        with pytest.raises(fp.InvalidInput, match="cannot write"):
            run(log_file=refused)
    assert path.read_text() == "precious"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_reported_at_once_and_on_leaving_but_stops_no_work(tmp_path, caplog):
    (path := tmp_path / "run.csv").symlink_to("/dev/full")
    runner = fp.Runner(abs, POOL, log_file=path)

    def use():
        with runner:
            wait_until(lambda: "without its log file" in caplog.text)
            runner.submit(-2, "rear")

    with pytest.raises(fp.InvalidInput, match="No space left"):
        use()
    assert runner.latest("rear").value == 2


def test_a_file_that_falls_behind_ends_there(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_MOST_UNWRITTEN", 5)
    monkeypatch.setattr(journal, "_SECONDS_BETWEEN_WRITES", 600)
    with pytest.raises(fp.InvalidInput, match="5 rows behind"):
        run(log_file=(path := tmp_path / "run.csv"))
    assert fp.read_log(path).generated.tolist() == [1000, 1001, 1002, 1003, 1004]


def each_second(pool, services, **arguments):
    async def main(clock):
        async with fp.AsyncRunner(asyncio.sleep, pool, clock=clock, **arguments) as runner:
            for service in services:
                runner.submit(service)
                await asyncio.sleep(1)
        return runner.log()

    return run_in_no_time(main)


def test_a_short_log_leaves_out_what_waited_since_before_it():
    stack = fp.Pool(servers=1, arrival_rate=1, queue=3, order="lifo")
    log = each_second(stack, [2.25] * 100, keep=20)
    assert (log.origin + log.generated).tolist() == list(range(100 - len(log), 100))
    assert 15 < len(log) < 20


def test_a_replay_says_when_calls_were_cancelled():
    pool = fp.Pool(servers=1, arrival_rate=1, policy="PS")
    log = each_second(pool, [0.5, 3, 0.25, 2, 0.5] * 4)
    assert "8 updates began service and never ended" in " ".join(fp.replay(log, pool).warnings)
    assert not fp.replay(each_second(pool, [0.5] * 20), pool).warnings
