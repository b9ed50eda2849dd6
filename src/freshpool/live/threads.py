"""`Runner`: plain functions on threads."""

import math
import threading
import time
import warnings
from typing import Any, Self

from ..support.errors import InvalidInput
from ..support.threads import start
from .base import BaseRunner, is_async, refuse_coroutine
from .journal import LOGGER
from .rules import Loss, Update

_SECONDS_BETWEEN_LOOKS = 0.002
_NOT_AWAITED = "work is a coroutine function: use AsyncRunner"


class Runner(BaseRunner):
    """Runs `work(item)` on threads, by the rules of a `Pool`. Use it in a `with` block.

    Leaving the block finishes what was admitted. Leaving by an exception drops what waits, and
    lets the running calls end. What `work` or `on_result` raises goes to the logger "freshpool".
    """

    _CAN_CANCEL = False
    _NOT_CAUGHT = ()

    def _prepare(self) -> None:
        if self.pool.preempts:
            raise InvalidInput(
                f"policy {self.pool.policy} preempts, and a thread cannot be cancelled: use "
                "AsyncRunner, or policy NP with queue=1 and drop='oldest'"
            )
        if is_async(self._work):
            raise InvalidInput(_NOT_AWAITED)
        if self.pool.discard_obsolete and 1 < self.pool.servers < math.inf:
            warnings.warn(
                "A thread cannot be cancelled, so discard_obsolete clears only waiting items. An "
                "obsolete call keeps its server, and ages may differ from those predicted.",
                stacklevel=3,
            )
        self._workers: list[threading.Thread] = []
        self._busy = 0  # Workers that are in `work` or `on_result`.
        self._has_work = threading.Condition(self._lock)
        self._alarm, self._lacks_threads = threading.Event(), False
        self._timer = threading.Thread(target=self._keep_time, name="freshpool-timer", daemon=True)

    def __enter__(self) -> Self:
        self._open()
        if self.pool.has_queue and self.pool.max_wait < math.inf:
            self._timer.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self._wind_down(abandons=kind is not None)
        except BaseException:  # Ctrl-C. Another gives up on the running calls too.
            self._wind_down(abandons=True)
            raise
        finally:
            self._close()
            self._alarm.set()
            if self._timer.is_alive():
                self._timer.join()
        if kind is None:
            self._check_file()

    def _wind_down(self, abandons: bool) -> None:
        self._stop_admitting(abandons)
        # Ctrl-C cannot interrupt `join` on Windows, and elsewhere may mark a live thread as ended.
        while any(worker.is_alive() for worker in self._workers):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        self._stop_admitting(abandons=True)  # Anything is left only if no thread could be started.

    def _dispatch(self, ended: list[Update]) -> None:
        if self._stage != "running":
            self._has_work.notify_all()
        elif self._rules.ready:
            self._has_work.notify()
            needed = min(self.pool.servers, self._busy + len(self._rules.ready))
            if len(self._workers) < needed:
                self._add_worker()

    def _add_worker(self) -> None:
        worker = threading.Thread(target=self._serve, name="freshpool-worker", daemon=True)
        self._workers.append(worker)
        try:
            start(worker)
        except RuntimeError:  # The system has no more. The update waits for one that there is.
            self._workers.pop()
            if not self._lacks_threads:
                self._lacks_threads = True
                LOGGER.exception("Only %d threads could be started", len(self._workers))

    def _serve(self) -> None:
        while update := self._wait_for_update():
            self._call(update)
            with self._lock:
                self._busy -= 1
            del update  # An idle thread must not keep the item.

    def _wait_for_update(self) -> Update | None:
        with self._lock:
            while not self._rules.ready and self._stage == "running":
                self._has_work.wait()
            self._busy += bool(self._rules.ready)
            return self._begin()

    def _call(self, update: Update) -> None:
        value: Any = None
        loss: Loss = None
        try:
            value = refuse_coroutine(self._work(update.item), _NOT_AWAITED)
        except BaseException:
            loss = "failed"
            self._report("work", update)
        self._finish(update, value, loss)

    def _set_alarm(self) -> None:
        self._alarm.set()

    def _keep_time(self) -> None:
        while self._stage != "closed":
            self._alarm.wait(self._expire())
            self._alarm.clear()
