"""Laws as they are written on the command line and in scenarios: `erlang:k=4,mean=40ms`."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from ...support import checks
from ...support.errors import InvalidInput
from ..units import Quantities, check_time_unit
from . import PhaseType, deterministic, empirical, erlang, hyperexponential

EXAMPLES = {
    "exponential": "exponential:mean=40ms",
    "deterministic": "deterministic:time=40ms",
    "erlang": "erlang:k=4,mean=40ms",
    "gamma": "gamma:mean=40ms,cv=0.5",
    "lognormal": "lognormal:mean=40ms,cv=0.5",
    "uniform": "uniform:low=30ms,high=50ms",
    "hyperexponential": "hyperexponential:probabilities=[0.9,0.1],rates=[50Hz,5Hz]",
    "phase-type": "phase-type:alpha=[1,0],T=[[-2,2],[0,-2]]",
    "empirical": "empirical:samples=[31,38,52],unit=ms",
}


def _split(field: str, text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character in "[{") - (character in "]}")
        if depth > checks.MOST_DEPTH:
            raise InvalidInput(f"{field} {checks.TOO_DEEP}")
        if character == "," and depth == 0:
            parts.append(text[start:position])
            start = position + 1
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


class _Parameters:
    """Hands out each parameter once, so that what is left over is known to be a mistake."""

    def __init__(
        self, field: str, name: str, values: dict[str, Any], quantities: Quantities | None
    ):
        self.field, self.name, self.values, self._quantities = field, name, values, quantities

    def mistake(self, what: str) -> InvalidInput:
        return InvalidInput(f"{self.field} {self.name} {what}; write it like {EXAMPLES[self.name]}")

    def take(self, key: str) -> Any:
        if key not in self.values:
            raise self.mistake(f"needs {key}")
        return self.values.pop(key)

    def plain(self, key: str) -> Any:
        value = self.take(key)
        if not isinstance(value, str):
            return value
        checks.few_digits(f"{self.field} {key}", value)
        try:
            return json.loads(re.sub(r"(?<!\d)\.", "0.", value))
        except RecursionError:
            raise InvalidInput(f"{self.field} {checks.TOO_DEEP}") from None
        except ValueError:
            raise self.mistake(f"cannot take {key}={checks.shortened(value)}") from None

    def time(self, key: str) -> float:
        if self._quantities is None:
            # Only the shape of a law of gaps counts, so its scale may be left out.
            return Quantities().time(f"{self.field} {key}", self.values.pop(key, 1))
        return self._quantities.time(f"{self.field} {key}", self.take(key))

    def time_or_zero(self, key: str) -> float:
        if re.fullmatch(r"0+(\.0*)?\s*[^\d\s.]*", str(self.values.get(key))):
            del self.values[key]
            return 0.0
        return self.time(key)

    def rates(self, key: str) -> list[float]:
        value = self.take(key)
        items = value if isinstance(value, list) else _split(self.field, str(value).strip("[]"))
        return [
            (self._quantities or Quantities()).rate(f"{self.field} {key}", item) for item in items
        ]

    def unit(self) -> float:
        """The time unit of a list of bare numbers."""
        unit = self.values.pop("unit", "")
        if unit:
            check_time_unit(str(unit))
        return (self._quantities or Quantities()).time(f"{self.field} unit", f"1{unit}")

    def cv(self) -> float:
        return checks.positive(f"{self.field} cv", self.plain("cv"))


def _gamma(given: _Parameters) -> Any:
    from scipy.stats import gamma

    spread = given.cv() ** 2
    return gamma(1 / spread, scale=given.time("mean") * spread)


def _lognormal(given: _Parameters) -> Any:
    from scipy.stats import lognorm

    spread = given.cv() ** 2
    return lognorm(math.sqrt(math.log1p(spread)), scale=given.time("mean") / math.sqrt(1 + spread))


def _uniform(given: _Parameters) -> Any:
    from scipy.stats import uniform

    low, high = given.time_or_zero("low"), given.time("high")
    if low >= high:
        raise given.mistake("needs low to be less than high")
    return uniform(low, high - low)


def _exponential(given: _Parameters) -> Any:
    return erlang(1, 1 / given.rates("rate")[0] if "rate" in given.values else given.time("mean"))


_BUILDERS: dict[str, Callable[[_Parameters], Any]] = {
    "exponential": _exponential,
    "deterministic": lambda given: deterministic(
        given.time_or_zero("mean" if "mean" in given.values else "time")
    ),
    "erlang": lambda given: erlang(given.plain("k"), given.time("mean")),
    "gamma": _gamma,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "hyperexponential": lambda given: hyperexponential(
        given.plain("probabilities"), given.rates("rates")
    ),
    "phase-type": lambda given: PhaseType(
        given.plain("alpha"), checks.floats("T", given.plain("T")) / given.unit()
    ),
    "empirical": lambda given: empirical(
        checks.floats("samples", given.plain("samples")) * given.unit()
    ),
}


def read_law(field: str, written: object, quantities: Quantities | None) -> Any:
    """The law in a text, or in a table with the key `law`. Without `quantities`, its shape only."""
    if isinstance(written, Mapping):
        values = dict(written)
        name = str(values.pop("law", ""))
    else:
        name, _, rest = str(written).partition(":")
        pairs = (part.rpartition("=") for part in _split(field, rest))
        values = {key.strip() or "mean": value.strip() for key, _, value in pairs}
    name = name.strip().lower().replace("_", "-")
    if name not in _BUILDERS:
        raise checks.unknown(f"{field} law", name, _BUILDERS)
    given = _Parameters(field, name, values, quantities)
    try:
        law = _BUILDERS[name](given)
    except (OverflowError, ZeroDivisionError):
        raise given.mistake("has a parameter too large or small to compute with") from None
    except InvalidInput as error:
        # A law's own checks do not know which flag or key it came from.
        if field in str(error):
            raise
        raise InvalidInput(f"{field} {name}: {error}") from None
    if given.values:
        raise given.mistake(f"does not take {checks.listed(given.values)}")
    return law
