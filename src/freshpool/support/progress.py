"""A progress bar that appears on a terminal once the work has proved slow.

Counting work is also where a thread, which Ctrl-C never reaches, learns that it is to stop.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, Self

_PATIENCE_SECONDS = 1.5


class Abandoned(BaseException):
    """Nobody waits for this work any longer. Like an interrupt, it is not to be handled."""


class Stop(threading.Event):
    """Once set, ends the work that heeds it in this process. Another process gets a fresh one."""

    def __reduce__(self) -> tuple[type["Stop"], tuple[()]]:
        return Stop, ()

    @contextmanager
    def heeded(self) -> Iterator[None]:
        token = _STOP.set(self)
        try:
            yield
        finally:
            _STOP.reset(token)


_STOP: ContextVar[Stop | None] = ContextVar("stop", default=None)


class Progress:
    """A context to count work in. Only the main thread's outermost one draws a bar."""

    _outermost: ClassVar["Progress | None"] = None

    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._started = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        if Progress._outermost is None and threading.current_thread() is threading.main_thread():
            Progress._outermost = self
        return self

    def advance(self, amount: float = 1) -> None:
        if (stop := _STOP.get()) is not None and stop.is_set():
            raise Abandoned
        self._done += amount
        # An inner task keeps the outer bar alive, which may have nothing new to count yet.
        if Progress._outermost and threading.current_thread() is threading.main_thread():
            Progress._outermost._draw()

    def _draw(self) -> None:
        if self._bar is None:
            slow = time.monotonic() - self._started > _PATIENCE_SECONDS
            if not (slow and sys.stderr is not None and sys.stderr.isatty()):
                return
            from rich.console import Console
            from rich.progress import Progress as Bar

            self._bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(self._label, total=self._total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=self._done)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        if Progress._outermost is self:
            Progress._outermost = None
