"""Argument checks whose messages name the field."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidInput

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def is_number(value: object) -> bool:
    return isinstance(value, float | int | numbers.Real) and not isinstance(value, bool)


def positive(field: str, value: Any) -> float:
    if not (is_number(value) and 0 < value <= 1.7e308):
        raise InvalidInput(f"{field} must be a positive, finite number, not {value!r}")
    return float(value)


def non_negative(field: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 1.7e308):
        raise InvalidInput(f"{field} must be a finite number, zero or more, not {value!r}")
    return float(value)


def fraction(field: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise InvalidInput(f"{field} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def whole(field: str, value: Any, least: int = 1) -> int:
    if not (is_number(value) and least <= value < math.inf and value == int(value)):
        raise InvalidInput(f"{field} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def floats(field: str, values: Any) -> Floats:
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(f"{field} must be real numbers, not {values!r:.60}") from None


def one_of(field: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if isinstance(value, str) and value.strip().lower() in spellings:
        return spellings[value.strip().lower()]
    raise InvalidInput(f"{field} must be one of {listed(spellings.values())}, not {value!r}")


def listed(names: Iterable[object], most: int = 30) -> str:
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(kind: str, name: object, choices: Iterable[str]) -> InvalidInput:
    """The error for a name that is not among `choices`, with the nearest one."""
    choices = list(choices)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {near[0]!r}? Choose from" if near else "choose from"
    return InvalidInput(f"unknown {kind} {name!r}: {hint} {listed(choices)}")


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidInput(
            f"rng must be a whole number, 0 or more, or a NumPy Generator, not {rng!r}"
        ) from None
