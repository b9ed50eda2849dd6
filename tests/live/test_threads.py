import datetime
import math
import os
import signal
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from controlled_time import Clock, wait_until

import freshpool as fp

ONE = fp.Pool(servers=1, arrival_rate=1)
QUEUED = ONE.replace(queue=math.inf)


class Gate(threading.Event):
    """An item whose work lasts until it is set."""

    has_begun = False

    def work(self):
        self.has_begun = True
        assert self.wait(60)
        return self


def begun(runner, **arguments):
    runner.submit(gate := Gate(), **arguments)
    wait_until(lambda: gate.has_begun)
    return gate


def end(runner, gate):
    rows = len(runner.log())
    gate.set()
    wait_until(lambda: len(runner.log()) > rows)


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert not [each for each in threading.enumerate() if each.name.startswith("freshpool-")]


def test_a_late_older_result_never_replaces_a_newer_one():
    clock, results = Clock(), []
    clock.now = 10
    pool = ONE.replace(servers=math.inf)
    with fp.Runner(Gate.work, pool, clock=clock, on_result=results.append) as runner:
        newer, older = begun(runner, generated=9), begun(runner, generated=7)
        assert runner.latest() is None
        assert len(runner.log()) == 0
        end(runner, newer)
        clock.now = 12
        end(runner, older)
        assert runner.latest() == (newer, 3, "0", 9)
    assert results == [(newer, 1, "0", 9)]
    log = runner.log()
    times = log.origin + np.array([log.generated, log.started, log.delivered])
    assert times.tolist() == [[7, 9], [10, 10], [12, 10]]


@pytest.mark.parametrize("error", [ValueError, SystemExit, KeyboardInterrupt])
def test_what_raises_is_reported_and_frees_its_server(error, caplog):
    def work(n):
        if n == 0:
            raise error
        return n

    def on_result(_):
        raise error

    with fp.Runner(work, QUEUED, on_result=on_result) as runner:
        runner.submit(0, generated=0)
        runner.submit(1, generated=1)
        runner.submit(2, generated=2)
    assert runner.latest().value == 2
    assert np.isnan(runner.log().delivered).tolist() == [True, False, False]
    assert "raised for 1 update" in runner.log().warnings[0]
    reports = [(each.args[0], each.exc_info[0]) for each in caplog.records]
    assert reports == [("work", error), ("on_result", error), ("on_result", error)]


def test_a_callback_may_use_the_runner_and_cannot_keep_it_from_closing(caplog):
    def again(result):
        runner.submit(runner.latest().value + 1, generated=result.generated + 1e-6)

    with fp.Runner(abs, ONE, on_result=again) as runner:
        runner.submit(0, generated=0)
        wait_until(lambda: runner.latest() and runner.latest().value > 5)
    assert len(runner.log()) == runner.latest().value + 2
    assert not caplog.records


def test_a_slow_callback_holds_only_its_own_server():
    hold = Gate()
    with fp.Runner(Gate.work, ONE.replace(servers=2), on_result=lambda _: hold.work()) as runner:
        begun(runner).set()
        wait_until(lambda: hold.has_begun)
        begun(runner).set()
        hold.set()
    assert not np.isnan(runner.log().delivered).any()


def test_dropped_and_finished_items_are_released_with_no_further_event():
    clock, alive = Clock(), weakref.WeakSet()
    pool = ONE.replace(queue=1, drop="oldest", max_wait=0.002)
    with fp.Runner(lambda gate: gate.work() and None, pool, clock=clock) as runner:
        alive.add(first := begun(runner))
        for _ in range(2):
            for _ in range(3):
                alive.add(item := Gate())
                weakref.finalize(item, runner.latest)  # This would hang under the lock.
                assert runner.submit(item)
                del item
                assert len(alive) == 2
            clock.now += 1
            wait_until(lambda: len(alive) == 1)
        first.set()
        del first
        wait_until(lambda: not alive)


def test_discarding_clears_the_queue_but_a_running_call_keeps_its_server():
    with pytest.warns(UserWarning, match="keeps its server"):
        runner = fp.Runner(Gate.work, QUEUED.replace(servers=2, discard_obsolete=True))
    with runner:
        old, new = begun(runner, generated=1), begun(runner, generated=5)
        waiting = {generated: Gate() for generated in (6, 7, 2)}
        for generated, gate in waiting.items():
            runner.submit(gate, generated=generated)
        end(runner, new)
        assert not runner.submit(Gate(), generated=3)
        assert [each.generated for each in runner._rules.waiting] == [7]
        for gate in old, *waiting.values():
            gate.set()
    assert [gate.has_begun for gate in waiting.values()] == [True, True, False]


@pytest.mark.parametrize("while_leaving", [False, True])
def test_ctrl_c_drops_what_waits_and_lets_the_running_call_end(while_leaving):
    def work(_):
        started.set()
        wait_until(lambda: runner._stage == "leaving")
        if while_leaving:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        wait_until(lambda: not runner._rules.waiting)

    def run():
        with runner:
            runner.submit(0)
            runner.submit(1)
            started.wait()
            if not while_leaving:
                raise KeyboardInterrupt

    runner, started = fp.Runner(work, QUEUED), threading.Event()
    with pytest.raises(KeyboardInterrupt):
        run()
    assert np.isnan(runner.log().delivered).tolist() == [False, True]


def test_a_system_with_no_more_threads(monkeypatch, caplog):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    with fp.Runner(Gate.work, ONE.replace(servers=math.inf)) as runner:
        gates = [begun(runner), Gate(), Gate()]
        monkeypatch.setattr(threading.Thread, "start", refuse)
        for gate in gates[1:]:
            runner.submit(gate)
        for gate in gates:
            gate.set()
    assert all(gate.has_begun for gate in gates)
    assert caplog.messages == ["Only 1 threads could be started"]


def test_many_submitting_threads():
    running, crowds, results = set(), [], {name: [] for name in "abc"}

    def work(item):
        running.add(item)
        threading.Event().wait(1e-5)
        crowds.append(len(running))
        running.remove(item)

    def send(sender):
        for n in range(500):
            runner.submit((sender, n), "abc"[n % 3])
            if n % 10 == 0:
                threading.Event().wait(1e-5)

    def on_result(result):
        results[result.source].append(result.generated)

    pool = fp.Pool(
        servers=3, arrival_rate=dict.fromkeys("abc", 1), queue=2, drop="oldest", order="lifo",
        queue_per_source=True, max_wait=0.001,
    )  # fmt: skip
    with fp.Runner(work, pool, on_result=on_result) as runner, ThreadPoolExecutor(16) as senders:
        list(senders.map(send, range(16)))
    log = runner.log()
    assert len(log) == 16 * 500
    assert max(crowds) <= 3
    assert len(crowds) == np.isfinite(log.started).sum() == np.isfinite(log.delivered).sum()
    for name, times in results.items():
        assert times == sorted(set(times))
        assert not times or times[-1] == runner.latest(name).generated


def test_use_outside_the_block_is_refused():
    runner = fp.Runner(abs, ONE)
    with pytest.raises(fp.NotRunning, match="is new"):
        runner.submit(1)
    with runner:
        runner.submit(-1)
    with pytest.raises(fp.NotRunning, match="is closed"):
        runner.submit(1)
    with pytest.raises(fp.NotRunning, match="only once"), runner:
        pass
    assert runner.latest().value == 1


async def coroutine(_):
    pass


def generator(item):
    yield item


async def stream(item):
    yield item


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pool": ONE.replace(policy="PS")}, "a thread cannot be cancelled"),
        ({"pool": 3}, "must be a freshpool.Pool"),
        ({"work": coroutine}, "use AsyncRunner"),
        ({"work": None}, "work must be a function"),
        ({"on_result": coroutine}, "not awaited"),
        ({"work": generator}, "work yields"),
        ({"work": stream}, "work yields"),
        ({"on_result": generator}, "on_result yields"),
        ({"keep": 0}, "keep must be"),
        ({"log_file": "run.parquet"}, "must end in .csv"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(fp.InvalidInput, match=message):
        fp.Runner(**{"work": abs, "pool": ONE} | arguments)


def test_a_bad_submit_leaves_no_trace():
    with fp.Runner(abs, ONE.replace(arrival_rate={"front": 1, "rear": 1})) as runner:
        for source, message in [(None, "several"), ("frnt", "mean 'front'"), (2, "indices")]:
            with pytest.raises(fp.InvalidInput, match=message):
                runner.submit(1, source)
        for generated in 1.8e9, math.nan, -math.inf, -1e300, "now":
            with pytest.raises(fp.InvalidInput, match=r"clock=time\.time"):
                runner.submit(1, "rear", generated=generated)
    assert len(runner.log()) == 0


def test_a_slow_callback_delays_no_other_result_and_keeps_its_order():
    clock, held, results = Clock(), Gate(), []

    def on_result(result):
        held.work()
        results.append(result.generated)

    clock.now = 10
    with fp.Runner(Gate.work, ONE.replace(servers=3), clock=clock, on_result=on_result) as runner:
        try:
            for n, gate in enumerate([begun(runner, generated=n) for n in range(3)]):
                clock.now += 1
                end(runner, gate)
                assert runner.latest().generated == n
        finally:
            held.set()
    assert runner.log().delivered.tolist() == [11, 12, 13]
    assert results == [0, 1, 2]


def test_ages_and_results_go_on_after_the_clock_is_set_back():
    clock = Clock()
    clock.now = 1000
    with fp.Runner(Gate.work, ONE, clock=clock) as runner:
        end(runner, begun(runner))
        clock.now = 900
        assert runner.latest().age == 0
        clock.now = 905
        assert runner.latest().age == 5
        end(runner, newer := begun(runner, generated=903))
        assert runner.latest()[:2] == (newer, 2)
        end(runner, begun(runner, generated=999))  # Read before the step.
        assert runner.latest().value is newer
    assert runner.log().generated.tolist() == [0, 1, 4]


def test_a_coroutine_is_never_taken_for_a_result(caplog):
    class Model:
        async def __call__(self, item):
            return item

    for arguments in {"work": Model()}, {"work": abs, "on_result": Model()}:
        with pytest.raises(fp.InvalidInput, match=r"AsyncRunner|not awaited"):
            fp.Runner(pool=ONE, **arguments)
    with fp.Runner(lambda item: Model()(item), ONE) as runner:
        runner.submit(1)
    assert runner.latest() is None
    assert "use AsyncRunner" in caplog.text
    with fp.Runner(abs, ONE, on_result=lambda result: Model()(result)) as runner:
        runner.submit(1)
    assert "not awaited" in caplog.text


def test_a_forked_copy_refuses_items(monkeypatch):
    with fp.Runner(abs, ONE) as runner, monkeypatch.context() as patch:
        patch.setattr(os, "getpid", os.getppid)
        with pytest.raises(fp.NotRunning, match="fork"):
            runner.submit(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_copy_can_be_read_though_the_lock_was_held():
    with fp.Runner(abs, ONE) as runner:
        runner.submit(-7)
        wait_until(runner.latest)
        runner._lock.acquire()
        if not (child := os.fork()):
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(20)
                os._exit(runner.latest().value + len(runner.log()))
            finally:
                os._exit(1)
        runner._lock.release()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 8


@pytest.mark.parametrize(
    ("rules", "served"),
    [
        ({"queue": 1, "drop": "oldest"}, ["first", "new"]),
        ({"queue": 5, "max_wait": 1}, ["first", "new"]),
        ({"queue": 5, "order": "lifo"}, ["first", "new", "old"]),
        ({"queue": 5}, ["first", "old", "new"]),
    ],
)
def test_the_queue_keeps_its_rules_during_a_callback(rules, served):
    clock, items = Clock(), []

    def work(item):
        items.append(item)
        if item == "first":
            runner.submit("old")

    def on_result(_):
        if items == ["first"]:
            clock.now += 2
            runner.submit("new")

    with fp.Runner(work, ONE.replace(**rules), clock=clock, on_result=on_result) as runner:
        runner.submit("first")
        wait_until(lambda: len(runner.log()) == 3)
    assert items == served


@pytest.mark.parametrize("clock", [time.time_ns, datetime.datetime.now, lambda: math.nan])
def test_a_clock_must_give_seconds(clock):
    with pytest.raises(fp.InvalidInput, match="give seconds"), fp.Runner(abs, ONE, clock=clock):
        pass


def test_a_narrow_float_cannot_round_into_the_future():
    with fp.Runner(abs, ONE, clock=lambda: 999_999.99) as runner:
        with pytest.raises(fp.InvalidInput, match="no later"):
            runner.submit(1, generated=np.float32(1e6))
        assert runner.submit(1, generated=np.float32(999_999))


def test_ctrl_c_while_a_thread_starts_is_not_taken_for_a_lack_of_threads(monkeypatch, caplog):
    def interrupted(_):
        try:
            raise KeyboardInterrupt
        finally:
            threading.Lock().release()  # As `Event.wait` does, if it is interrupted at a bad time.

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt), fp.Runner(abs, ONE) as runner:
        runner.submit(1)
    assert not caplog.records
