"""A kernel gives the same answer as Python and compiled, and changes over when that pays."""

import gc
import math
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pytest
from helpers import close

import freshpool as fp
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
