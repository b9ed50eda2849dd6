import asyncio
import collections
import contextlib
import contextvars
import gc
import math
import weakref

import numpy as np
import pytest
from controlled_time import run_in_no_time

import freshpool as fp

QUEUED = fp.Pool(servers=1, arrival_rate=1, queue=math.inf)
PREEMPTING = fp.Pool(servers=1, arrival_rate=1, policy="PS")


def run(work, pool, script, **arguments):
    """The runner, after `script(runner)` has been awaited in its block."""

    async def main(clock):
        async with fp.AsyncRunner(work, pool, clock=clock, **arguments) as runner:
            await script(runner)
        assert len(asyncio.all_tasks()) == 1
        return runner

    return run_in_no_time(main)


def each_second(*items):
    async def script(runner):
        for item in items:
            runner.submit(item)
            await asyncio.sleep(1)

    return script


def assert_times(runner, started, delivered):
    log = runner.log()
    np.testing.assert_array_equal([log.started, log.delivered], [started, delivered])


@pytest.mark.parametrize("ending", ["cancelled", "swallowed", "error"])
def test_a_call_that_is_slow_to_stop_keeps_the_next_from_beginning(ending, caplog):
    async def work(item):
        try:
            await asyncio.sleep(10)
        except asyncio.CancelledError:
            await asyncio.sleep(5)
            if ending == "error":
                raise OSError from None
            if ending == "cancelled":
                raise
        return item

    results = []
    runner = run(work, PREEMPTING, each_second("a", "b", "c"), on_result=results.append)
    assert_times(runner, [0, math.nan, 6], [math.nan, math.nan, 16])
    assert results == [("c", 14, "0", 2)]
    assert len(caplog.records) == (ending == "error")


def test_a_burst_begins_only_its_last_and_a_staler_item_preempts_nothing():
    async def script(runner):
        admitted = [runner.submit(1, generated=generated) for generated in (-4, -3, -1, -2)]
        assert admitted == [True, True, True, False]

    log = run(asyncio.sleep, PREEMPTING, script).log()
    np.testing.assert_array_equal(log.started + log.origin, [math.nan] * 3 + [0])


def test_pr_picks_evenly():
    victims = collections.Counter()

    async def script(runner):
        for n in range(1500):
            before = list(runner._rules.serving)
            runner.submit(1)
            victims.update(rank for rank, each in enumerate(before) if each.fate and n > 2)

    run(asyncio.sleep, PREEMPTING.replace(servers=3, policy="PR"), script, rng=1)
    assert [victims[rank] for rank in range(3)] == pytest.approx([499] * 3, rel=0.12)


@pytest.mark.parametrize("error", [ValueError, asyncio.CancelledError, BaseException])
def test_what_raises_is_reported_and_frees_its_server(error, caplog):
    async def work(fails):
        await asyncio.sleep(2)
        if fails:
            raise error

    def on_result(_):
        raise error

    runner = run(work, QUEUED, each_second(True, False), on_result=on_result)
    assert_times(runner, [0, 2], [math.nan, 4])
    assert [each.exc_info[0] for each in caplog.records] == [error, error]


def test_exiting_from_the_work_ends_the_program():
    async def work(_):
        raise SystemExit(3)

    with pytest.raises(SystemExit, match="3"):
        run(work, QUEUED, each_second(1, 2))
    gc.collect()  # asyncio logs it when the task is freed, which must not be in another test.


@pytest.mark.parametrize("stay", [0, 100])
def test_cancelling_the_block_or_its_exit_stops_every_call(stay, caplog):
    async def main(clock):
        runner = fp.AsyncRunner(asyncio.sleep, QUEUED, clock=clock)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(15), runner:
                await each_second(10, 10, 10)(runner)
                await asyncio.sleep(stay)
        assert (clock(), len(asyncio.all_tasks())) == (15, 1)
        return runner

    assert_times(run_in_no_time(main), [0, 10, math.nan], [10, math.nan, math.nan])
    assert not caplog.records


def test_items_are_released_when_they_time_out_or_are_preempted():
    class Item:
        pass

    alive = weakref.WeakSet()

    async def work(_):
        await asyncio.sleep(100)

    async def script(runner):
        for _ in range(3):
            alive.add(item := Item())
            runner.submit(item)
            del item
            await asyncio.sleep(1.9)
            assert len(alive) == 1 + len(runner._rules.waiting)
            await asyncio.sleep(0.2)
            assert len(alive) == 1

    run(work, QUEUED.replace(max_wait=2), script)
    run(work, PREEMPTING, script)


def test_work_does_not_see_the_context_of_a_sender():
    name = contextvars.ContextVar("name", default="nobody")

    async def work(_):
        return name.get()

    async def script(runner):
        name.set("sender")
        runner.submit(1)

    assert run(work, QUEUED, script).latest().value == "nobody"


@pytest.mark.parametrize(
    "pool", [QUEUED.replace(servers=3, max_wait=0.01), PREEMPTING.replace(servers=3)]
)
def test_many_submitting_threads(pool, caplog):
    running, crowds = set(), []

    async def work(item):
        running.add(item)
        try:
            crowds.append(len(running))
            await asyncio.sleep(0)
        except asyncio.CancelledError:
            await asyncio.sleep(0)  # It is slow to stop.
            raise
        finally:
            running.remove(item)

    def send(runner, sender):
        for n in range(100):
            runner.submit((sender, n))

    async def main():
        async with fp.AsyncRunner(work, pool) as runner:
            await asyncio.gather(*(asyncio.to_thread(send, runner, n) for n in range(8)))
        return runner.log()

    log = asyncio.run(main(), debug=True)  # It then refuses calls from the wrong thread.
    assert len(log) == 800
    assert max(crowds) <= 3
    assert len(crowds) == np.isfinite(log.started).sum()
    assert not [each for each in caplog.records if each.levelname == "ERROR"]


def test_calls_have_not_failed_when_the_loop_ends_around_the_block(caplog):
    runners = []

    async def in_background():
        async with fp.AsyncRunner(asyncio.sleep, QUEUED.replace(servers=20)) as runner:
            runners.append(runner)
            for _ in range(30):
                runner.submit(100)
            await asyncio.gather(asyncio.sleep(100))

    async def main(_):
        task = asyncio.create_task(in_background())
        await asyncio.sleep(1)
        return task

    run_in_no_time(main)
    log = runners[0].log()
    assert (len(log), log.warnings, caplog.records) == (30, (), [])
    assert np.isnan(log.delivered).all()


def test_a_call_that_someone_else_cancels_has_failed(caplog):
    async def work(_):
        asyncio.current_task().cancel()
        await asyncio.sleep(1)

    assert run(work, QUEUED, each_second(1)).log().warnings
    assert "work raised" in caplog.text


def test_a_plain_function_is_sent_to_the_other_runner(caplog):
    assert run(abs, QUEUED, each_second(1)).latest() is None
    assert "or Runner" in caplog.text


@pytest.mark.parametrize(("delay", "count"), [(0.01, 0), (0.25, 1)])
def test_a_delay_before_submit_is_warned_of_however_long_the_queue(delay, count, tmp_path, caplog):
    async def script(runner):
        for _ in range(50):
            runner.submit(1, generated=-delay)

    warnings = run(asyncio.sleep, QUEUED, script, log_file=tmp_path / "run.csv").log().warnings
    assert len(warnings) == len(caplog.records) == count
    assert all("0.25 s old" in each for each in [*warnings, *caplog.messages])
