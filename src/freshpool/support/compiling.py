"""The one way in which kernels are compiled and cached."""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

from .caching import KernelCache
from .interpreting import Unfinished, code_size, interpret
from .steps import Pipeline, register_step

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: full fast-math would assume away infinities and reorder sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_PACKAGE = Path(__file__).parents[1]
_DIGEST_MARK = "_source_"
AT_ONCE = "FRESHPOOL_COMPILE_AT_ONCE"  # If this is 1 in the environment, no kernel runs as Python.
# A kernel's time as Python, by the size of its code: about what compiling it takes, or less.
_LEAST_SECONDS, _SECONDS_A_BYTE = 0.4, 4e-4


@cache
def _source_digest() -> str | None:
    """Changes with any source file of the package. None if they are not plain files."""
    files = sorted(path for path in _PACKAGE.rglob("*.py") if path.is_file())
    digest = hashlib.sha256()
    for path in files:
        digest.update(f"\0{path.relative_to(_PACKAGE).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()[:16] if files else None


@cache
def _remove_outdated(folder: str) -> None:
    """Delete what was compiled from other source, as pip leaves it behind."""
    for path in Path(folder).glob("*.nb[ic]"):
        if f"{_DIGEST_MARK}{_source_digest()}" not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Compiles on first use, and caches the result on disk if any folder is writable.

    Numba watches only a kernel's own file, though it builds in constants and helpers from others.
    It names cache files after the kernel, so that name is made to carry the whole source's digest.
    """
    options = {**_OPTIONS, **options, "pipeline_class": Pipeline, "no_cfunc_wrapper": True}
    if not _source_digest():
        return numba.njit(**options)(function)
    function.__qualname__ += f"{_DIGEST_MARK}{_source_digest()}"
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = KernelCache(function)
    if folder := dispatcher.stats.cache_path:
        _remove_outdated(folder)
    return dispatcher


class Kernel:
    """Runs as Python until that has cost about as much as compiling would, unless it is cached."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.dispatcher = function, _dispatcher(function, options)
        self._waits, self._seconds_spent = True, 0.0

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for, when another kernel calls it."""
        return numba.types.Dispatcher(self.dispatcher)

    @cached_property
    def was_cached(self) -> bool:
        return isinstance(disk := self.dispatcher._cache, KernelCache) and disk.has_code()

    @property
    def seconds_left(self) -> float:
        """How much longer it pays to do without compiling."""
        if os.environ.get(AT_ONCE) == "1" or self.was_cached:
            return 0.0
        return _LEAST_SECONDS + _SECONDS_A_BYTE * code_size(self.py_func) - self._seconds_spent

    def __call__(self, *arguments: Any) -> Any:
        if self._waits:
            if (seconds := self.seconds_left) > 0:
                with contextlib.suppress(Unfinished), in_place_of(self):
                    return interpret(self.py_func, arguments, seconds)
            self._waits = False
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:
            raise _interruption_behind(error) from None


def _interruption_behind(error: BaseException) -> BaseException:
    """Ctrl-C takes effect while Numba wraps a kernel's new arrays, and it then reports a bug."""
    while isinstance(error, SystemError) and error.__cause__:
        error = error.__cause__
    return error


def is_put_off(kernel: Any) -> bool:
    """Whether the kernel is yet to be compiled, and a slower way to its result still pays."""
    return (
        isinstance(kernel, Kernel) and not kernel.dispatcher.overloads and kernel.seconds_left > 0
    )


@contextlib.contextmanager
def in_place_of(kernel: Any) -> Iterator[None]:
    """Counts the block's time towards compiling the kernel."""
    began = time.thread_time()
    yield
    if isinstance(kernel, Kernel):
        kernel._seconds_spent += time.thread_time() - began


def _kernel(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # As silent as compiled arithmetic.
    return cast(Function, Kernel(function, options))


def compiled(function: Function) -> Function:
    """A kernel, compiled once that pays. It takes its arguments by position.

    While it runs, no other thread may write to the arrays that it was given.
    """
    return _kernel(function)


def allocation_free(function: Function) -> Function:
    """`compiled`, for a kernel that makes no arrays and so needs no atomic reference counts.

    `_nrt` is a private option, which is why the project bounds Numba's version from above.
    """
    return _kernel(function, _nrt=False)


def at_once(kernel: Function) -> Function:
    """For a kernel that is very slow as Python, shares arrays among threads, or has a seed."""
    if isinstance(kernel, Kernel):
        kernel._waits = False
    return kernel


@contextlib.contextmanager
def everything_at_once() -> Iterator[None]:
    before, os.environ[AT_ONCE] = os.environ.get(AT_ONCE, ""), "1"
    try:
        yield
    finally:
        os.environ[AT_ONCE] = before


def can_cache() -> bool:
    return not numba.config.DISABLE_JIT and _dispatcher(lambda: 0, {}).stats.cache_path is not None


def step(function: Function) -> Function:
    """A step of `allocation_free` kernels. LLVM pastes it in, sooner than Numba would."""
    register_step(function, {"forceinline": True, "_nrt": False, **_OPTIONS})
    return function


def inlined(function: Function) -> Function:
    """A helper of compiled kernels, pasted into its callers to spare reference counting."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _fork_outside(lock: Any) -> None:
    """A fork waits for the thread that holds `lock`, or the child would wait for it for ever."""
    release = partial(lock.__exit__, None, None, None)
    os.register_at_fork(before=lock.__enter__, after_in_parent=release, after_in_child=release)


if hasattr(os, "register_at_fork"):
    # Loading from the cache takes these too. The last one named is taken first, as Numba does.
    _fork_outside(ffi.lib._lock)
    _fork_outside(global_compiler_lock)
