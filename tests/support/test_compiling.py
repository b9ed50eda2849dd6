"""A kernel gives the same answer as Python and compiled, and changes over when that pays."""

import errno
import gc
import math
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pytest
from helpers import close
from numba.core.compiler_lock import global_compiler_lock

import freshpool as fp
from freshpool.markov.lattice import chain
from freshpool.support import compiling
from freshpool.support.compiling import AT_ONCE, Kernel, allocation_free, at_once, compiled, step
from freshpool.support.interpreting import callees_of


@pytest.fixture
def first_run(monkeypatch):
    """As on a new machine, and with nothing cached for the next test."""
    monkeypatch.delenv(AT_ONCE)
    monkeypatch.setattr(compiling, "_source_digest", lambda: None)


def kernels_of_the_package():
    root = Path(fp.__file__).parent
    for path in root.rglob("*.py"):
        if "compiling import" in path.read_text("utf-8"):
            import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
    kernels = [each for each in gc.get_objects() if type(each) is Kernel]
    return [kernel for kernel in kernels if kernel.__module__.startswith("freshpool.")]


def count_up(counts, times):
    for _ in range(times):
        for n in range(len(counts)):
            counts[n] += 1
    return counts[0]


def test_a_short_call_compiles_nothing_and_returns_plain_numbers(first_run):
    kernel, counts = compiled(count_up), np.zeros(3)
    result = kernel(counts, 5)
    assert (result, type(result), counts.tolist()) == (5, float, [5, 5, 5])
    assert not kernel.dispatcher.signatures


def test_a_long_call_starts_again_compiled_and_counts_nothing_twice(first_run, monkeypatch):
    monkeypatch.setattr(compiling, "_LEAST_SECONDS", 0.0)
    kernel, counts = compiled(count_up), np.zeros((4, 1000))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(kernel, counts, [20_000] * 4)) == [20_000] * 4
    assert (counts == 20_000).all()
    assert kernel.dispatcher.signatures


def test_many_short_calls_add_up_to_compiling(first_run, monkeypatch):
    monkeypatch.setattr(compiling, "_LEAST_SECONDS", 0.0)
    kernel, counts = compiled(count_up), np.zeros(3)
    for _ in range(50_000):
        kernel(counts, 1)
    assert (counts == 50_000).all()
    assert kernel.dispatcher.signatures


def test_where_python_would_differ_the_call_is_compiled(first_run):
    def squared(values):
        values[1] += 1
        return values[0] * values[0]

    def logarithm(x):
        return math.log(x)

    narrow = np.array([100_000, 0], dtype=np.int32)
    assert (compiled(squared)(narrow), narrow[1]) == (10**10, 1)
    assert compiled(logarithm)(0.0) == -math.inf


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
def test_ctrl_c_in_a_kernel_that_returns_arrays_is_no_system_error(first_run):
    @at_once
    @compiled
    def roots(values, turns):
        for _ in range(turns):
            values[0] = math.sqrt(values[0] + 1)
        return values[:1], values[1:]

    def interrupted():
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
        for _ in range(100):
            roots(np.ones(2), 10**7)

    roots(np.ones(2), 1)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def doubled(x):
    return 2 * x


def test_a_cached_kernel_is_never_run_as_python(monkeypatch, tmp_path):
    monkeypatch.delenv(AT_ONCE)
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    name = doubled.__qualname__
    assert at_once(compiled(doubled))(2) == 4
    doubled.__qualname__ = name
    later = compiled(doubled)
    assert later(3) == 6
    assert sum(later.dispatcher.stats.cache_hits.values()) == 1


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, "refused")

    return refuse


def new_doubled():
    doubled.__qualname__ = "doubled"
    return compiled(doubled)


def test_a_cache_is_used_after_its_folder_is_made_read_only(monkeypatch, tmp_path):
    monkeypatch.delenv(AT_ONCE)
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    at_once(new_doubled())(2)
    monkeypatch.setattr("tempfile.TemporaryFile", refusing(errno.EROFS))  # Numba's test of a folder
    later = new_doubled()
    assert (later(3), later(0.25), later.dispatcher.stats.cache_path) == (6, 0.5, None)
    assert sum(later.dispatcher.stats.cache_hits.values()) == 1


def test_a_full_disk_does_not_cost_the_answer(monkeypatch, tmp_path):
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", refusing(errno.ENOSPC))
    with pytest.warns(UserWarning, match="not kept"):
        assert new_doubled()(2) == 4


def test_the_compile_command_fails_on_a_full_disk(command, monkeypatch, tmp_path):
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", refusing(errno.ENOSPC))
    tasks = {"doubling": lambda: new_doubled()(2)}
    monkeypatch.setattr(import_module("freshpool.cli.commands.compile"), "_TASKS", tasks)
    refused = command("compile")
    assert (refused.status, refused.out) == (2, "")
    assert "not kept" in refused.err


@pytest.mark.parametrize(("suffix", "size"), [("nbi", 0), ("nbi", 60), ("nbc", 60)])
def test_a_damaged_cache_is_made_again(suffix, size, monkeypatch, tmp_path):
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    new_doubled()(2)
    os.truncate(next(tmp_path.rglob(f"*.{suffix}")), size)
    assert new_doubled()(3) == 6
    later = new_doubled()
    assert (later(4), sum(later.dispatcher.stats.cache_hits.values())) == (8, 1)


def test_code_that_a_race_filed_under_other_types_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path))
    for x in 2, 0.25:
        new_doubled()(x)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert new_doubled()(0.25) == 0.5


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_can_compile_though_a_thread_was_compiling(first_run):
    is_held = threading.Event()

    def as_if_compiling():
        with global_compiler_lock:
            is_held.set()
            time.sleep(0.1)

    (thread := threading.Thread(target=as_if_compiling)).start()
    is_held.wait()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            os._exit(ThreadPoolExecutor().submit(at_once(new_doubled()), 4).result())
        finally:
            os._exit(1)
    thread.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 8


def test_time_spent_in_place_of_a_kernel_adds_up_to_compiling(first_run, monkeypatch):
    kernel, readings = compiled(count_up), iter([0, 100])
    assert compiling.is_put_off(kernel)
    monkeypatch.setattr(time, "thread_time", lambda: next(readings))
    with compiling.in_place_of(kernel):
        pass
    assert not compiling.is_put_off(kernel)


@pytest.mark.parametrize("policy", ["NP", "PR", "PS"])
@pytest.mark.parametrize(("servers", "rates"), [(1, 2), (30, 25), (8, [4, 12]), (3, [1e-3, 50])])
def test_the_matrix_takes_the_same_steps_as_the_stencil(servers, rates, policy, monkeypatch):
    def curves(is_put_off):
        monkeypatch.setattr(chain, "is_put_off", lambda _: is_put_off)
        solution = fp.solve(fp.Pool(servers=servers, arrival_rate=rates, policy=policy))
        ages, x = (solution.aoi(0), solution.peak_aoi(0)), [1e-6, 0.5, 3, 12]
        return [[age.cdf(x), age.sf(x), age.pdf(x)] for age in ages]

    close(curves(True), curves(False), 1e-11)


class Switch(NamedTuple):
    is_on: bool
    values: np.ndarray


class Off(Switch):
    FIXED: ClassVar = {"is_on": False}


@step
def _first_or_less(switch, less):
    return switch.values[0] if switch.is_on else switch.values[0] - less


def test_a_fixed_field_is_a_constant_in_every_step(first_run):
    @at_once
    @allocation_free
    def kernel(switch):
        return _first_or_less(switch, np.uint32(3))

    values = np.array([1])
    assert (kernel(Switch(True, values)), kernel(Off(True, values))) == (1, -2)


def test_figures_are_the_same_as_python_and_compiled(monkeypatch):
    def figures():
        rows = [(n / 3, n / 3 + 1 + math.sin(n)) for n in range(200)]
        results = [fp.measure(rows)] + [
            fp.solve(fp.Pool(**{"servers": 2, "arrival_rate": 2} | fields))
            for fields in (
                {"servers": 4, "policy": "PS"},
                {"arrival_rate": [1, 2], "policy": "PR"},
                {"queue": 2},
                {"service": fp.erlang(2)},
                {"arrivals": "periodic"},
            )
        ]
        ages = [age for result in results for age in (result.aoi(0), result.peak_aoi(0))]
        return [[age.mean(), age.std(), *age.sf([1, 2, 8])] for age in ages]

    expected, kernels = figures(), kernels_of_the_package()
    monkeypatch.setattr(chain, "is_put_off", lambda _: False)
    monkeypatch.delenv(AT_ONCE)
    for kernel in kernels:
        for name, value in (("_waits", True), ("was_cached", False), ("_seconds_spent", 0.0)):
            monkeypatch.setattr(kernel, name, value)
    close(figures(), expected, 1e-12)
    interpreted = {kernel.__name__ for kernel in kernels if kernel._seconds_spent and kernel._waits}
    assert interpreted >= {"_refitted", "step_tiles", "_eliminate", "_mix", "_walk", "_climb"}
    assert "between_arrivals" in interpreted


def test_the_compile_command_reaches_every_kernel(command, monkeypatch):
    reached, call = set(), Kernel.__call__

    def note(function):
        if function not in reached:
            reached.add(function)
            for callee in callees_of(function).values():
                note(callee)

    def noting(kernel, *arguments):
        note(kernel.py_func)
        return call(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", noting)
    assert command("compile").status == 0
    kernels = kernels_of_the_package()
    assert len(kernels) > 50
    assert [(k.__module__, k.__name__) for k in kernels if k.py_func not in reached] == []


def test_the_compile_command_says_when_nothing_can_be_kept(command, first_run):
    refused = command("compile")
    assert refused.status == 2
    assert "NUMBA_CACHE_DIR" in refused.err
