"""Runs a kernel as plain Python for a limited time, and undoes the call if it does not finish."""

import inspect
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from types import FunctionType
from typing import Any, cast

import numpy as np

# No loop is quicker for each turn, so a long one can be turned down before it starts.
_SECONDS_A_TURN = 2e-7
_TURNS_BETWEEN_CHECKS = 256
_this_thread = threading.local()


class Unfinished(Exception):
    """The call needs compiled code. Its arguments are as they were."""


def _timed_range(*bounds: int) -> range:
    """`range`, which also looks at the clock now and then."""
    turns, run = range(*bounds), _this_thread
    run.turns += len(turns) + 1
    if run.turns > _TURNS_BETWEEN_CHECKS:
        run.turns = 0
        if time.thread_time() + len(turns) * _SECONDS_A_TURN > run.deadline:
            raise Unfinished
    return turns


def callees_of(function: Any) -> dict[str, Any]:
    """The Python functions behind the kernels, steps and helpers that `function` names."""
    if not inspect.isfunction(function):
        return {}
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: getattr(value, "py_func", value)
        for name, value in named.items()
        if inspect.isfunction(value) or (callable(value) and hasattr(value, "py_func"))
    }


@cache
def code_size(function: Any) -> int:
    """Bytes of bytecode, with those of all that it calls."""
    own = len(function.__code__.co_code) if inspect.isfunction(function) else 0
    return own + sum(map(code_size, callees_of(function).values()))


@cache
def _interpreted(function: Any) -> Callable[..., Any]:
    """A copy that calls no compiled code, and whose loops are timed."""
    if not inspect.isfunction(function):
        return cast(Callable[..., Any], function)
    callees = {name: _interpreted(callee) for name, callee in callees_of(function).items()}
    names = {**function.__globals__, **callees, "range": _timed_range}
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for each in value:
            yield from _arrays_in(each)


def _as_compiled_code_gives(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_compiled_code_gives, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value


def interpret(function: Any, arguments: tuple[Any, ...], seconds: float) -> Any:
    """`function(*arguments)`, or `Unfinished`. No other thread may be writing to the arguments.

    Python stops where machine code goes on: at a division by zero, say, or an overflow of one of
    NumPy's narrow integers. Such a call is unfinished too, so that the two never disagree.
    """
    arrays = list(_arrays_in(arguments))
    if max((array.size for array in arrays), default=1) * _SECONDS_A_TURN > seconds:
        raise Unfinished
    saved = [(array, array.copy()) for array in arrays if array.flags.writeable]
    _this_thread.deadline, _this_thread.turns = time.thread_time() + seconds, 0
    try:
        with np.errstate(all="ignore", over="raise"):
            return _as_compiled_code_gives(_interpreted(function)(*arguments))
    except BaseException as reason:
        for array, before in saved:
            array[...] = before
        if isinstance(reason, Exception):
            raise Unfinished from reason
        raise
