"""Argument checks whose messages name the field."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidInput

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


LARGEST = 1.7e308
MOST_DIGITS = 1000
MOST_DEPTH = 32
TOO_DEEP = f"is nested more than {MOST_DEPTH} deep: no value needs more than a list of lists"
TOO_LARGE = (
    f"is too large: a number may have {MOST_DIGITS:,} digits, and a size of 1.7e308, at most"
)

_REAL = (float, int, numbers.Real)  # The abstract class is slow to test, so it comes last.
_LONG_NUMBER = re.compile(rf"(?<!\d)\d{{{MOST_DIGITS + 1}}}")


def shortened(text: str, most: int = 80) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def shown(value: object) -> str:
    """A short `repr` for a message, also of values that Python refuses to write out."""
    try:
        return shortened(repr(value))
    except RecursionError:
        return "a value nested too deep to show"
    except ValueError:
        return "a value with too many digits to show"


def few_digits(field: str, text: str) -> str:
    """`text`, if no number in it is too long to convert."""
    if _LONG_NUMBER.search(text):
        raise InvalidInput(f"{field} {TOO_LARGE}")
    return text


def is_number(value: object) -> bool:
    return isinstance(value, _REAL) and not isinstance(value, bool)


def positive(field: str, value: Any) -> float:
    if not (is_number(value) and 0 < value <= LARGEST):
        raise InvalidInput(f"{field} must be a positive, finite number, not {shown(value)}")
    return float(value)


def non_negative(field: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= LARGEST):
        raise InvalidInput(f"{field} must be a finite number, zero or more, not {shown(value)}")
    return float(value)


def fraction(field: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise InvalidInput(f"{field} must lie strictly between 0 and 1, not {shown(value)}")
    return float(value)


def whole(field: str, value: Any, least: int = 1) -> int:
    if not (is_number(value) and least <= value < math.inf and value == int(value)):
        raise InvalidInput(f"{field} must be a whole number, {least} or more, not {shown(value)}")
    if int(value) > LARGEST:
        raise InvalidInput(f"{field} {TOO_LARGE}")
    return int(value)


def floats(field: str, values: Any) -> Floats:
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except OverflowError:
        raise InvalidInput(f"a number in {field} {TOO_LARGE}") from None
    except (TypeError, ValueError):
        raise InvalidInput(f"{field} must be real numbers, not {shown(values)}") from None


def one_of(field: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case."""
    if type(value) is str and isinstance(choices, tuple) and value in choices:
        return value
    spellings = {choice.lower(): choice for choice in choices}
    if isinstance(value, str) and value.strip().lower() in spellings:
        return spellings[value.strip().lower()]
    raise InvalidInput(f"{field} must be one of {listed(spellings.values())}, not {shown(value)}")


def listed(names: Iterable[object], most: int = 30) -> str:
    quoted = [shown(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(kind: str, name: object, choices: Iterable[str]) -> InvalidInput:
    """The error for a name that is not among `choices`, with the nearest one."""
    choices = list(choices)
    near = difflib.get_close_matches(name if isinstance(name, str) else shown(name), choices, n=1)
    hint = f"did you mean {near[0]!r}? Choose from" if near else "choose from"
    return InvalidInput(f"unknown {kind} {shown(name)}: {hint} {listed(choices)}")


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidInput(
            f"rng must be a whole number, 0 or more, or a NumPy Generator, not {shown(rng)}"
        ) from None
