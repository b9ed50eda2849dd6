"""Gives each time column its unit, and puts both on one clock."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from ....support.checks import Floats
from ....support.errors import InvalidInput
from ...log import Clock
from ...options import Options
from ..columns.unit_names import checked_tick, split_unit
from .numbers import Steps, steps_of

_EPOCH_UNITS = ("s", "ms", "µs", "ns")
_EPOCH_SECONDS = (6e8, 5e9)  # the years 1989 to 2128
# Windows counts ticks of 100 ns: each kind's range for 2000 to 2060 or so, and its count in 1970.
_WINDOWS_TICKS = {
    ".NET ticks": (6.308e17, 6.5e17, 621_355_968_000_000_000),
    "Windows file times": (1.259e17, 1.45e17, 116_444_736_000_000_000),
}
SERIAL_DAYS = (36526, 58441)  # a spreadsheet's numbers for the years 2000 to 2059
_SERIAL = "a spreadsheet's dates, which count days"
_SERIAL_1970, _DAY = 25569, 86400


class Timed(NamedTuple):
    name: str
    steps: Steps
    unit: str
    told: str
    """How the unit is known, in words."""
    zone: str | None = None

    @property
    def is_assumed(self) -> bool:
        """Whether nothing in the column or its name, and no flag, gave its unit."""
        return self.told.startswith("taken")

    @property
    def tick(self) -> Fraction:
        return self.steps.step * checked_tick(self.unit)


def sample_of(values: Floats) -> Floats:
    """Some thousands of the values that are there, from all over."""
    sample = values[:: 1 + len(values) // 5000]
    sample = sample[np.isfinite(sample)]
    return sample if len(sample) > 2 else values[np.isfinite(values)]


def _typical(steps: Steps) -> float:
    """The median; or 0 for a clock that evidently starts there, however far it runs."""
    sample = np.sort(sample_of(steps.counts))
    if not len(sample):
        return math.nan
    low, middle = (steps.value(sample[len(sample) // part]) for part in (8, 2))
    return 0.0 if 0.02 * middle < low < 0.4 * middle else middle


def _is_epoch(value: float, unit: str) -> bool:
    return _EPOCH_SECONDS[0] <= value * checked_tick(unit) < _EPOCH_SECONDS[1]


def timed_of(
    role: str, name: str, column: pl.Series, given: str | None, fixed: str | None = None
) -> Timed:
    """Its unit is "" if nothing tells it."""
    kind = column.dtype
    if kind in (pl.Date, pl.Datetime):
        if role == "duration":
            raise InvalidInput(
                f"column {name!r} holds dates, not durations: name it with --delivered"
            )
        zoned, stamps = bool(getattr(kind, "time_zone", None)), steps_of(column.dt.epoch("ns"))
        return Timed(name, stamps, "ns", "dates" if zoned else "dates with no zone", "Z" * zoned)
    if kind.is_temporal():
        steps = steps_of(column.cast(pl.Duration("ns")).to_physical())
        passes = role != "duration" and _carry_over_midnight(steps)
        return Timed(name, steps, "ns", "times of day that pass midnight" if passes else "times")
    steps, written = steps_of(column), split_unit(name)[1]
    if given is not None:
        checked_tick(given)
    typical = math.nan if role == "duration" else _typical(steps)
    if name == "msec" and _is_epoch(typical, "s"):
        written = None  # nginx's name for seconds that are given to the millisecond
    if unit := (given or fixed or written or "").strip().lower():
        told = f"in {unit}, {'as given' if given else 'by its format' if fixed else 'by its name'}"
        return Timed(name, steps, unit, told, "Z" if _is_epoch(typical, unit) else None)
    for kind_of_tick, (low, high, in_1970) in _WINDOWS_TICKS.items():
        if low <= typical < high and steps.step == 1:
            steps = steps._replace(base=steps.base - in_1970)
            return Timed(name, steps, "100ns", f"epoch 100ns, as {kind_of_tick} by its size", "")
    if SERIAL_DAYS[0] <= typical < SERIAL_DAYS[1] and _counts_days(steps):
        return _as_days(name, steps)
    for unit in _EPOCH_UNITS:
        if _is_epoch(typical, unit):
            _check_one_size(name, steps, typical)
            return Timed(name, steps, unit, f"epoch {unit}, by its size", "Z")
    return Timed(name, steps, "", "")


def _as_days(name: str, steps: Steps) -> Timed:
    days = steps.counts * float(steps.step) + float(steps.base * steps.step - _SERIAL_1970)
    # A double holds a day's number to about a microsecond.
    stamps = Steps(np.rint(days * _DAY * 1e5), 0, Fraction(10))
    return Timed(name, stamps, "µs", _SERIAL, "")


def _counts_days(steps: Steps) -> bool:
    """Whether numbers near 45,000 are a spreadsheet's dates rather than seconds.

    They are if as seconds they would all lie within one, or as days they fall on whole seconds.
    """
    values = np.unique((sample_of(steps.counts) + float(steps.base)) * float(steps.step))
    values = values[(values >= SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])]
    if len(values) < 2 or (abs(values * 1000 - np.rint(values * 1000)) < 1e-6).all():
        return False
    is_on_seconds = (abs(values * _DAY - np.rint(values * _DAY)) < 0.005).all()
    return bool(is_on_seconds or (np.ptp(values) < 1 and np.median(np.diff(values)) < 5e-4))


def _carry_over_midnight(steps: Steps) -> bool:
    """Adds a day, in place, wherever times of day that are roughly in order start again."""
    rows, day = np.flatnonzero(np.isfinite(steps.counts)), _DAY * 1e9
    times = steps.counts[rows] + steps.base
    jumps = np.diff(times) / day
    is_clear = ((abs(jumps) < 0.2) | (abs(jumps) > 0.8)).all()
    if not (is_clear and (jumps < -0.8).any() and times.min() >= 0 and times.max() < day):
        return False
    steps.counts[rows[1:]] -= day * np.rint(jumps).cumsum()
    return True


def _check_one_size(name: str, steps: Steps, typical: float) -> None:
    for extreme in (np.fmin.reduce(steps.counts), np.fmax.reduce(steps.counts)):
        value = steps.value(extreme)
        if not 0.01 < value / typical < 100 and any(_is_epoch(value, u) for u in _EPOCH_UNITS):
            raise InvalidInput(
                f"column {name!r} mixes units: it has both {typical:.16g} and {value:.16g}. "
                f"Convert "
                "it to one unit, or give --time-unit if it has one"
            )


def timed_like(other: Timed, name: str, column: pl.Series, given: str | None) -> Timed:
    own = timed_of("started", name, column, given)
    if not own.unit and other.told == _SERIAL:
        return _as_days(name, own.steps)
    return own if own.unit else own._replace(unit=other.unit)


def with_units(
    columns: Mapping[str, pl.Series], names: Mapping[str, str], options: Options
) -> dict[str, Timed]:
    timed = {
        role: timed_of(
            role,
            names[role],
            column,
            options.duration_unit if role == "duration" else options.time_unit,
            options.units.get(names[role]),
        )
        for role, column in columns.items()
    }
    for role, own in timed.items():
        other = next(each for name, each in timed.items() if name != role)
        lends = other.told.startswith(("in", "epoch")) and other is not timed.get("duration")
        if not own.unit and other.told == _SERIAL and role != "duration":
            timed[role] = _as_days(own.name, own.steps)
        elif not own.unit and lends and (role == "duration" or other.zone is None):
            timed[role] = own._replace(
                unit=other.unit, told=f"taken as {other.unit}, like {other.name!r}"
            )
        elif not own.unit:
            timed[role] = own._replace(unit="s", told="taken as seconds")
    return timed


def ticks_on(clock: Clock, timed: Timed, is_duration: bool = False) -> Floats:
    """The column's counts are used up."""
    counts, ratio = timed.steps.counts, timed.tick / clock.tick
    shift = timed.steps.base - (0 if is_duration else clock.origin / timed.tick)
    if math.floor(shift):
        counts += float(math.floor(shift))
    if ratio != 1:
        counts *= float(ratio)
    if shift % 1:
        counts += float(shift % 1 * ratio)
    return counts


def on_one_clock(timed: Mapping[str, Timed]) -> tuple[Clock, Floats, Floats]:
    """The clock, and when each row was generated and finished. The columns' counts are used up."""
    first, second = timed.values()
    tick = min(first.tick, second.tick)
    known = sample_of(first.steps.counts)
    start = int(known[0]) if len(known) and (first.zone is not None or first.steps.base) else 0
    clock = Clock((first.steps.base + start) * first.tick, tick, first.zone)
    ticks = {role: ticks_on(clock, each, role == "duration") for role, each in timed.items()}
    if "duration" not in ticks:
        return clock, ticks["generated"], ticks["delivered"]
    spent = ticks["duration"]
    with np.errstate(invalid="ignore"):
        if "generated" in ticks:
            return clock, ticks["generated"], np.add(ticks["generated"], spent, out=spent)
        # With no duration there is no time stamp, so the row tells of no delivery.
        return clock, ticks["delivered"] - spent, ticks["delivered"] + 0 * spent
