"""`AsyncRunner`: coroutines on an event loop. asyncio is slow to import, so that is put off."""

import contextvars
import inspect
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from ..support.errors import InvalidInput
from .base import BaseRunner
from .rules import Loss, Update

if TYPE_CHECKING:
    from asyncio import Task, TimerHandle


class AsyncRunner(BaseRunner):
    """Runs `await work(item)` in tasks, by the rules of a `Pool`. Use it in an `async with` block.

    It preempts and discards by cancelling, and the next call begins once the cancelled one has
    stopped. Leaving the block finishes what was admitted; leaving by an exception cancels it.
    What `work` or `on_result` raises goes to the logger "freshpool".
    """

    _CAN_CANCEL = True
    _NOT_CAUGHT = (KeyboardInterrupt, SystemExit)  # asyncio stops its loop for these.

    def _prepare(self) -> None:
        self._tasks: set[Task[None]] = set()
        self._calls: dict[Update, Task[Any]] = {}
        self._unwanted: list[Task[Any]] = []
        self._timer: TimerHandle | None = None
        self._is_catching_up = False

    async def __aenter__(self) -> Self:
        import asyncio

        if self._stage == "new":
            self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
            self._context, self._owner = contextvars.copy_context(), asyncio.current_task()
        self._open()
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            await self._wind_down(abandons=kind is not None)
        except BaseException:  # Cancelled, as by Ctrl-C. Another gives up on the calls too.
            await self._wind_down(abandons=True)
            raise
        finally:
            self._close()
            if self._timer:
                self._timer.cancel()
        if kind is None:
            self._check_file()

    async def _wind_down(self, abandons: bool) -> None:
        import asyncio

        self._stop_admitting(abandons)
        if abandons:
            with self._lock:
                self._unwanted = list(self._tasks)  # Also those that ignored a first cancellation.
        self._catch_up()
        while self._tasks:
            await asyncio.wait(self._tasks)

    def _dispatch(self, ended: list[Update]) -> None:
        for update in ended:
            if task := self._calls.get(update):
                self._unwanted.append(task)
        if (self._unwanted or self._rules.ready) and not self._is_catching_up:
            self._is_catching_up = True
            self._soon(self._catch_up)

    def _soon(self, callback: Callable[[], None]) -> None:
        if threading.get_ident() == self._loop_thread:
            self._loop.call_soon(callback)
        else:
            self._loop.call_soon_threadsafe(callback)

    def _catch_up(self) -> None:
        """On the loop: cancel the calls that the rules ended, and make tasks for free servers."""
        with self._lock:
            unwanted, self._unwanted, self._is_catching_up = self._unwanted, [], False
            needed = min(self.pool.servers, len(self._calls) + len(self._rules.ready))
        for task in unwanted:
            task.cancel()
        for _ in range(int(needed) - len(self._tasks)):
            # Not the context of whichever caller happened to submit last.
            task = self._loop.create_task(self._serve(), context=self._context.copy())
            self._tasks.add(task)
            task.add_done_callback(self._forget)

    def _forget(self, task: "Task[None]") -> None:
        self._tasks.remove(task)
        self._catch_up()

    async def _serve(self) -> None:
        """It takes its update only now, as a task that is cancelled before this never runs."""
        import asyncio

        task, value = asyncio.current_task(), None
        loss: Loss = "failed"
        assert task is not None
        with self._lock:
            if not (update := self._begin()):
                return
            self._calls[update] = task
        try:
            if not inspect.isawaitable(call := self._work(update.item)):
                raise InvalidInput("work gave nothing to await: use `async def`, or Runner")
            value, loss = await call, None
        except (*self._NOT_CAUGHT, GeneratorExit):
            raise
        except BaseException as error:
            is_cancelled = isinstance(error, asyncio.CancelledError)
            if is_cancelled and task.cancelling() and self._owner and self._owner.cancelling():
                loss = "abandoned"  # `asyncio.run` ends by cancelling every task, in any order.
            elif update.fate is None or not is_cancelled:
                self._report("work", update)
        finally:
            with self._lock:
                del self._calls[update]
            self._finish(update, value, loss)

    def _set_alarm(self) -> None:
        self._soon(self._keep_time)

    def _keep_time(self) -> None:
        if (delay := self._expire()) is not None:
            self._timer = self._loop.call_later(delay, self._keep_time)
