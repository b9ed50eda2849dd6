"""Times and rates as people write them."""

import math
import re
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction

from ..support import checks
from ..support.errors import InvalidInput

_TIME_SPELLINGS = {
    Fraction(1, 10**9): "ns nsec nanos nanosecond nanoseconds",
    Fraction(1, 10**6): "us µs μs usec micros microsecond microseconds",
    Fraction(1, 1000): "ms msec millis millisecond milliseconds",
    Fraction(1): "s sec secs second seconds",
    Fraction(60): "min mins minute minutes",
    Fraction(3600): "h hr hour hours",
    Fraction(86400): "d day days",
}
SECONDS_IN = {word: size for size, words in _TIME_SPELLINGS.items() for word in words.split()}
_HERTZ_IN = {"hz": 1, "fps": 1, "khz": 1000, "ghz": 10**9}
_CASED_HERTZ_IN = {"mHz": Fraction(1, 1000), "MHz": Fraction(10**6)}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S.*?)?\s*")
_TIME_SCALES = ((3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
# Smaller shares read better as powers of ten than as percentages.
LEAST_PERCENT = 1e-5


def check_time_unit(unit: str) -> None:
    if unit.lower() not in SECONDS_IN:
        raise checks.unknown("time unit", unit, ["ns", "us", "ms", "s", "min", "h"])


def _hertz_in(unit: str) -> Fraction | int | None:
    per = re.fullmatch(r"(?:/|per )\s*(\w+)", unit.lower())
    if per:
        return 1 / SECONDS_IN[per[1]] if per[1] in SECONDS_IN else None
    return _CASED_HERTZ_IN.get(unit, _HERTZ_IN.get(unit.lower()))


class Quantities:
    """Reads times into seconds and rates into hertz, and refuses to mix them with bare numbers."""

    def __init__(self) -> None:
        self._first: dict[bool, str] = {}

    @property
    def has_units(self) -> bool:
        return True in self._first

    def time(self, field: str, text: object) -> float:
        return self._read(field, text, is_rate=False)

    def rate(self, field: str, text: object) -> float:
        return self._read(field, text, is_rate=True)

    def _read(self, field: str, text: object, is_rate: bool) -> float:
        match = _QUANTITY.fullmatch(checks.few_digits(field, str(text)))
        unit = match[2] if match else None
        size = 1 if unit is None else _hertz_in(unit) if is_rate else SECONDS_IN.get(unit.lower())
        if match is None or size is None:
            example = (
                "rate such as 16, 30Hz or 600/min" if is_rate else "time such as 1.5, 40ms or 2s"
            )
            raise InvalidInput(
                f"{field} must be a positive, finite {example}, not {checks.shown(text)}"
            )
        self._first.setdefault(unit is not None, f"{field} {checks.shortened(str(text))}")
        if len(self._first) == 2:
            raise InvalidInput(
                f"{self._first[True]} has a unit but {self._first[False]} has none: "
                "give every time and rate a unit, or none of them"
            )
        value = Fraction(match[1]) * size  # exact, so that 100ms is the same double as 0.1
        if not (abs(value) < 1e308 and float(value) > 0):
            raise InvalidInput(
                f"{field} must be a positive, finite number, not {checks.shortened(str(text))}"
            )
        return float(value)


def number(value: float | None, digits: int = 4) -> str:
    """A figure for people: `digits` significant ones, and never an exponent for a plain count."""
    if value is None or math.isnan(value):
        return "–"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return re.sub(r"e([+-])0", r"e\1", f"{value:.{digits}g}").replace("e+", "e")


def percent(share: float | None, digits: int = 3) -> str:
    """A share as a percentage, or as it is if that would need a power of ten."""
    if share is None or math.isnan(share):
        return number(None)
    if 0 < abs(share) < LEAST_PERCENT:
        return number(share, digits)
    return f"{_hundredths(share, digits)} %"


def percent_range(low: float, high: float, digits: int = 2) -> str:
    if any(0 < end < LEAST_PERCENT for end in (low, high)):
        return f"{number(low, digits)} to {number(high, digits)}"
    return f"{_hundredths(low, digits)} to {_hundredths(high, digits)} %"


def _hundredths(share: float, digits: int) -> str:
    value = 100 * share
    return f"{value:,.0f}" if 1e7 <= value < 1e15 else number(value, digits)


def counted(count: float, noun: str) -> str:
    if count == math.inf:
        return f"unlimited {noun}s"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Units:
    """Writes times and rates: in fitting units if they are seconds and hertz, and else bare."""

    seconds: bool = False

    def time_scale(self, typical: float) -> tuple[float, str]:
        """The size and name of the unit that suits `typical`."""
        if not self.seconds:
            return 1.0, ""
        if not 0 < typical < math.inf:
            return 1.0, "s"
        fits = (scale for scale in _TIME_SCALES if typical >= scale[0] * (2 if scale[0] > 1 else 1))
        return next(fits, _TIME_SCALES[-1])

    def time(self, value: float | None, digits: int = 4) -> str:
        if value is None:
            return number(value)
        size, name = self.time_scale(value)
        return f"{number(value / size, digits)} {name}".rstrip()

    def rate(self, value: float, digits: int = 4) -> str:
        return number(value, digits) + (" Hz" if self.seconds else "")


# A pool does not know its units. A command does, and sets them for the library's messages.
MESSAGE_UNITS: ContextVar[Units] = ContextVar("message_units", default=Units())  # noqa: B039


def rate_text(value: float, digits: int = 4) -> str:
    """For a message."""
    return MESSAGE_UNITS.get().rate(value, digits)


def time_text(value: float, digits: int = 4) -> str:
    """For a message."""
    return MESSAGE_UNITS.get().time(value, digits)
