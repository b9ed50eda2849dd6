"""Bounds on the work of a request."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from numba.core import event

from ..support.progress import Abandoned, Stop

MOST_SECONDS = 30.0
_MOST_THREADS = 6


class Compiling(event.Listener):
    """Knows whether a kernel is being compiled, and keeps a clock that stands still meanwhile."""

    def __init__(self) -> None:
        # Numba compiles under one lock, so no two threads are ever in these handlers.
        self._depth, self._began, self._spent = 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        if not self._depth:
            self._began = time.monotonic()
        self._depth += 1

    def on_end(self, _: object) -> None:
        if self._depth == 1:
            self._spent += time.monotonic() - self._began
        self._depth = max(self._depth - 1, 0)

    @property
    def is_busy(self) -> bool:
        return self._depth > 0

    def clock(self) -> float:
        return (self._began if self.is_busy else time.monotonic()) - self._spent


COMPILING = Compiling()
event.register("numba:compile", COMPILING)


class Allowance(Stop):
    """Sets itself after some seconds, compiling aside, or when the one that it is part of does."""

    def __init__(self, seconds: float = MOST_SECONDS, within: Stop | None = None) -> None:
        super().__init__()
        self._end, self._within = COMPILING.clock() + seconds, within

    def is_set(self) -> bool:
        is_overruled = self._within is not None and self._within.is_set()
        return super().is_set() or is_overruled or COMPILING.clock() > self._end

    def check(self) -> None:
        if self.is_set():
            raise Abandoned


class Workers:
    """Runs requests on a few threads, away from the server's loop."""

    def __init__(self) -> None:
        self._free = asyncio.Semaphore(_MOST_THREADS)

    async def run(self, job: Callable[[Allowance], Any], hung_up: Awaitable[object]) -> Any:
        """What `job` returns. `Abandoned` if it takes too long, or `hung_up` comes first."""
        allowance = Allowance()
        working = asyncio.ensure_future(self._in_turn(job, allowance))
        leaving = asyncio.ensure_future(hung_up)
        try:
            await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
            if not working.done() or working.result() is None:
                raise Abandoned
            return working.result()
        finally:
            allowance.set()
            working.cancel()
            leaving.cancel()

    async def _in_turn(self, job: Callable[[Allowance], Any], allowance: Allowance) -> Any:
        loop = asyncio.get_running_loop()
        outcome: Future[Any] = Future()
        outcome.set_running_or_notify_cancel()

        def work() -> None:
            try:
                with allowance.heeded():
                    outcome.set_result(job(allowance))
            except Abandoned:
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)
            finally:
                # Only now is the thread free, however long ago its request was dropped.
                with contextlib.suppress(RuntimeError):  # The server has closed.
                    loop.call_soon_threadsafe(self._free.release)

        await self._free.acquire()
        threading.Thread(target=work, daemon=True).start()
        return await asyncio.wrap_future(outcome)
