"""Using several cores."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, partial
from queue import SimpleQueue
from typing import Any, Self

from . import checks


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def mapped(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> Iterator[Any]:
    """`map` on threads, for kernels that release the GIL. An interrupt cancels what is waiting."""
    if threads == 1 or len(items) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as executor:
        yield from executor.map(function, items)


def start(thread: threading.Thread) -> None:
    """Raises RuntimeError only if no thread can be had. `Thread.start` can turn Ctrl-C into one."""
    handled = sys.exception()
    try:
        thread.start()
    except RuntimeError as error:
        if error.__context__ and error.__context__ is not handled:
            raise error.__context__ from None
        raise


class Team:
    """The calling thread and up to `size` − 1 more, for many short jobs in a row.

    Threads start when first needed and end with the `with` block, so none is left for a fork.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """The results, in order."""
        self._start(min(len(items), self.size) - 1)
        if not self._threads:
            return list(map(function, items))
        others: list[Future[Any]] = [Future() for _ in items[1:]]
        for future, item in zip(others, items[1:], strict=True):
            self._tasks.put(partial(_fulfil, future, function, item))
        return [function(items[0]), *(future.result() for future in others)]

    def _start(self, count: int) -> None:
        # The system may allow no more threads, and Python none once it is shutting down.
        with contextlib.suppress(RuntimeError):
            while len(self._threads) < count:
                thread = threading.Thread(target=self._serve, name="freshpool")
                start(thread)
                self._threads.append(thread)

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()
        self._tasks.put(None)  # For the next thread.


def _fulfil(future: Future[Any], function: Callable[[Any], Any], item: Any) -> None:
    try:
        future.set_result(function(item))
    except BaseException as error:
        future.set_exception(error)


def _renew_property_locks() -> None:
    """Before Python 3.12 a `cached_property` has a lock, which a thread may hold during a fork."""
    package = __name__.partition(".")[0]
    modules = [each for name, each in sys.modules.items() if name.partition(".")[0] == package]
    classes = {each for module in modules for each in vars(module).values() if _is_class(each)}
    for attribute in (each for kind in classes for each in vars(kind).values()):
        if type(attribute) is cached_property:
            vars(attribute)["lock"] = threading.RLock()


def _is_class(value: object) -> bool:
    return issubclass(type(value), type)  # `isinstance` could wake a lazy object.


if sys.version_info < (3, 12) and hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_property_locks)
