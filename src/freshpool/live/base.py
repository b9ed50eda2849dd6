"""What both runners share: the rules behind a lock, the clock, the results and the log."""

import inspect
import math
import os
import sys
import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import Any, ClassVar, Literal, NamedTuple

from ..logs.log import Log
from ..model.pool import Pool, require_pool
from ..model.result import Source, source_index
from ..support import checks
from ..support.errors import InvalidInput, NotRunning
from ..support.files import PathLike, format_of
from .journal import LOGGER, LogFile, Row, delay_warnings, log_of
from .rules import Loss, Rules, Update

_SHORTEST_ALARM, _LONGEST_ALARM = 0.001, 3600.0
_ROUNDING = 1e-6  # seconds, in a time since 1970
_MOST_SECONDS = 1e11  # Milliseconds since 1970 are more.
_row_of = attrgetter("source", "generated", "started", "finished", "fate", "submitted")
_RUNNERS: "weakref.WeakSet[BaseRunner]" = weakref.WeakSet()
_NOT_AWAITED = "on_result is not awaited: give a plain function"


class Latest(NamedTuple):
    """A source's freshest result.

    Attributes:
        value: What the work returned.
        age: The seconds since its item was generated.
        source: The source's name.
        generated: When its item was generated, on the runner's clock.
    """

    value: Any
    age: float
    source: str
    generated: float


class BaseRunner(ABC):
    """Neither work nor a callback runs under the lock. Nor may a finalizer, so what may be the
    last reference to an item or a result is kept in a local name until the lock is released.
    """

    _CAN_CANCEL: ClassVar[bool]
    _NOT_CAUGHT: ClassVar[tuple[type[BaseException], ...]]

    def __init__(
        self,
        work: Callable[[Any], Any],
        pool: Pool,
        *,
        on_result: Callable[[Latest], object] | None = None,
        keep: int = 100_000,
        log_file: PathLike | None = None,
        clock: Callable[[], float] = time.monotonic,
        rng: Any = None,
    ) -> None:
        """Nothing runs until the block is entered.

        Args:
            work: Called with each item that gets a server.
            pool: Gives the sources' names, the servers and the rules, with `max_wait` in seconds.
                Its rates, service laws, offsets and `parallelism` are not used.
            on_result: A plain function, called with each useful result: one at a time, in order.
            keep: How many of the latest rows `log` has.
            log_file: A new CSV file, which gets every row.
            clock: Gives the time in seconds.
            rng: A seed or a NumPy generator, for PR.
        """
        for name, function in {"work": work, "on_result": on_result, "clock": clock}.items():
            if not callable(function) and (name, function) != ("on_result", None):
                raise InvalidInput(f"{name} must be a function, not {checks.shown(function)}")
            if _is_any(function, inspect.isgeneratorfunction, inspect.isasyncgenfunction):
                raise InvalidInput(f"{name} yields, so calling it runs nothing: make it return")
        if is_async(on_result):
            raise InvalidInput(_NOT_AWAITED)
        if log_file is not None:
            format_of(log_file, [".csv"])
        self.pool, self._work, self._on_result = require_pool(pool), work, on_result
        self._clock, self._time, self._set_back = clock, -math.inf, 0.0
        self._path, self._process = log_file, os.getpid()
        self._last_callback = threading.Lock()  # Held until that call of `on_result` has returned.
        self._rules = Rules(pool, self._CAN_CANCEL, checks.generator(rng))
        self._indices = {name: index for index, name in enumerate(pool.sources)}
        self._results: list[tuple[Any, float] | None] = [None] * len(pool.sources)
        self._rows: deque[Row] = deque(maxlen=min(checks.whole("keep", keep), sys.maxsize))
        self._forgotten = [-math.inf] * len(pool.sources)  # The freshest that `_rows` has lost.
        self._row_count, self._lock, self._has_alarm = 0, threading.Lock(), False
        self._file: LogFile | None = None
        self._stage: Literal["new", "running", "leaving", "closed"] = "new"
        self._prepare()
        # What waits stays under the queue's rules while `on_result` runs. With no queue, holding
        # the server would turn away whatever `on_result` submits.
        self._callback_holds = on_result is not None and pool.has_queue
        _RUNNERS.add(self)

    def submit(self, item: Any, source: Source = None, *, generated: float | None = None) -> bool:
        """Offer an item, from any thread, without waiting. False if it was turned away at once.

        Args:
            item: The argument for `work`.
            source: A name or an index; optional if the pool has one source.
            generated: When the item was made, on the runner's `clock`. Now, by default.
        """
        index = self._index(source)
        if self._stage != "new" and os.getpid() != self._process:
            raise NotRunning("a runner's workers do not survive a fork: make one in this process")
        with self._lock:
            if self._stage in ("new", "closed"):
                raise NotRunning(f"the runner is {self._stage}: submit inside its `with` block")
            now = self._now()
            update = Update(item, index, now if generated is None else self._past(generated), now)
            if self._stage == "running":
                self._rules.arrive(update)
            else:
                self._rules.end(update, "abandoned")
            is_admitted, _released = update.fate is None, self._settle()
        return is_admitted

    def latest(self, source: Source = None) -> Latest | None:
        """The source's freshest result with its age now, or None if there is none yet."""
        index = self._index(source)
        with self._lock:
            result, now = self._results[index], self._now()
        if result is None:
            return None
        value, generated = result
        return Latest(value, now - generated, self.pool.sources[index], generated)

    def log(self) -> Log:
        """The latest `keep` updates to have left the pool. Its sources are in the pool's order."""
        with self._lock:
            rows, total, forgotten = list(self._rows), self._row_count, self._forgotten.copy()
        # One that waited long would stand alone, before a silence that never was.
        rows = [row for row in rows if row[1] >= forgotten[row[0]]]
        return log_of(rows, total, self.pool.sources)

    @abstractmethod
    def _prepare(self) -> None:
        """Refuse what this kind of runner cannot do, and make its own state."""

    @abstractmethod
    def _dispatch(self, ended: list[Update]) -> None:
        """Under the lock: see that calls are stopped and begun, as the rules now have it."""

    @abstractmethod
    def _set_alarm(self) -> None:
        """Under the lock: see that `_expire` is called, until it returns None."""

    def _index(self, source: Source) -> int:
        if isinstance(source, str) and source in self._indices:
            return self._indices[source]
        return source_index(self.pool.sources, source)

    def _now(self) -> float:
        """Time runs on if the clock is set back. Were it to stand still, so would every age."""
        reading = self._clock()
        if reading + self._set_back < self._time:
            self._set_back = self._time - reading
        else:
            self._time = reading + self._set_back
        return self._time

    def _past(self, generated: Any) -> float:
        """A reading of the clock, in the time of `_now`."""
        if not (_is_seconds(generated) and float(generated) <= self._time):
            raise InvalidInput(
                "generated must be in seconds on the runner's clock, which reads "
                f"{self._time - self._set_back:.6f}, and no later; not {checks.shown(generated)}. "
                "For times since 1970, give clock=time.time"
            )
        shifted = float(generated) + self._set_back
        # One that would lie ahead was read before the clock was set back.
        return min(shifted, self._time) if shifted <= self._time + _ROUNDING else float(generated)

    def _settle(self) -> list[Update]:
        """Under the lock, after each event. Returns the updates that it ended."""
        ended, self._rules.ended = self._rules.ended, []
        for update in ended:
            row = _row_of(update)
            if len(self._rows) == self._rows.maxlen:
                source, generated, *_ = self._rows[0]
                self._forgotten[source] = max(self._forgotten[source], generated)
            self._rows.append(row)
            if self._file:
                self._file.add(row)
        self._row_count += len(ended)
        if self._rules.waiting and self.pool.max_wait < math.inf and not self._has_alarm:
            self._has_alarm = True
            self._set_alarm()
        self._dispatch(ended)
        return ended

    def _begin(self) -> Update | None:
        """Under the lock: the update that a free thread or task is to work on."""
        if not self._rules.ready:
            return None
        update, _ = self._rules.ready.popitem(last=False)
        update.started = self._now()
        return update

    def _finish(self, update: Update, value: Any, loss: Loss) -> None:
        with self._lock:
            if update.fate is not None:  # It was cancelled, whatever it made of that.
                return
            self._rules.finish(update, self._now(), loss, self._callback_holds)
            _replaced = self._results[update.source]
            if update.fate == "useful":
                self._results[update.source] = value, update.generated
            _released = self._settle()
            if update.fate != "useful" or self._on_result is None:
                return
            earlier, own = self._last_callback, threading.Lock()
            own.acquire()
            self._last_callback = own
        try:
            del _replaced, _released
            with earlier:  # In order, yet no other server's result waits to be recorded.
                age = update.finished - update.generated
                latest = Latest(value, age, self.pool.sources[update.source], update.generated)
                refuse_coroutine(self._on_result(latest), _NOT_AWAITED)
        except self._NOT_CAUGHT:
            raise
        except BaseException:
            self._report("on_result", update)
        finally:
            own.release()
            if self._callback_holds:
                with self._lock:
                    self._rules.release(self._now())
                    _released = self._settle()

    def _report(self, culprit: str, update: Update) -> None:
        LOGGER.exception("%s raised, for source %r", culprit, self.pool.sources[update.source])

    def _expire(self) -> float | None:
        """Drop what has waited too long. Returns the seconds until the next look, if any."""
        with self._lock:
            left = self._rules.expire(self._now())
            self._has_alarm = left < math.inf
            _released = self._settle()
        return min(max(left, _SHORTEST_ALARM), _LONGEST_ALARM) if left < math.inf else None

    def _open(self) -> None:
        if self._stage != "new":
            raise NotRunning("a runner can be entered only once: make another")
        if not _is_seconds(reading := self._clock()):
            raise InvalidInput(
                f"clock must give seconds, as time.monotonic does, not {checks.shown(reading)}"
            )
        if self._path is not None:
            self._file = LogFile(self._path, self.pool.sources)
        self._stage, self._process = "running", os.getpid()

    def _stop_admitting(self, abandons: bool) -> None:
        with self._lock:
            self._stage = "leaving"
            if abandons:
                self._rules.abandon()
            _released = self._settle()

    def _close(self) -> None:
        with self._lock:
            self._stage = "closed"
        if self._file:
            self._file.close()

    def _check_file(self) -> None:
        if self._file and self._file.error:
            raise self._file.error
        for warning in delay_warnings(self._rows) if self._file else ():
            LOGGER.warning("%s: %s", self._path, warning)  # The file itself cannot say so.


def _is_seconds(value: Any) -> bool:
    return checks.is_number(value) and bool(-_MOST_SECONDS < value < _MOST_SECONDS)


def _is_any(function: object, *kinds: Callable[[object], bool]) -> bool:
    return any(kind(each) for kind in kinds for each in (function, type(function).__call__))


def is_async(function: object) -> bool:
    return _is_any(function, inspect.iscoroutinefunction)


def refuse_coroutine(value: Any, remedy: str) -> Any:
    """`value`, unless it is work yet to be done, which a lambda or a decorator can hide."""
    if inspect.iscoroutine(value):
        value.close()
        raise InvalidInput(remedy)
    return value


def _free_locks() -> None:
    """After a fork, the thread that held one is gone. The `logging` module does the same."""
    for runner in _RUNNERS:
        runner._lock._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_locks)
