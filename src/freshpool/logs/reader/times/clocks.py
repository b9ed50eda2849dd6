"""Gives each time column its unit, and puts both on one clock."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from ....model.units import SECONDS_IN, check_time_unit
from ....support.checks import Floats
from ....support.errors import InvalidInput
from ...log import Clock
from ...options import Options
from ..columns.names import split_unit
from .numbers import Steps, steps_of

_EPOCH_UNITS = ("s", "ms", "µs", "ns")
_EPOCH_SECONDS = (6e8, 5e9)  # the years 1989 to 2128


class Timed(NamedTuple):
    name: str
    steps: Steps
    unit: str
    told: str
    """How the unit is known, in words."""
    zone: str | None = None

    @property
    def tick(self) -> Fraction:
        return self.steps.step * SECONDS_IN[self.unit]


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
    return _EPOCH_SECONDS[0] <= value * SECONDS_IN[unit] < _EPOCH_SECONDS[1]


def _timed(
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
        return Timed(name, steps_of(column.cast(pl.Duration("ns")).to_physical()), "ns", "times")
    steps, written = steps_of(column), split_unit(name)[1]
    if given is not None:
        check_time_unit(given.strip())
    typical = math.nan if role == "duration" else _typical(steps)
    if unit := (given or fixed or written or "").strip().lower():
        told = f"in {unit}, {'as given' if given else 'by its format' if fixed else 'by its name'}"
        return Timed(name, steps, unit, told, "Z" if _is_epoch(typical, unit) else None)
    for unit in _EPOCH_UNITS:
        if _is_epoch(typical, unit):
            _check_one_size(name, steps, typical)
            return Timed(name, steps, unit, f"epoch {unit}, by its size", "Z")
    return Timed(name, steps, "", "")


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
    own = _timed("started", name, column, given)
    return own if own.unit else own._replace(unit=other.unit)


def with_units(
    columns: Mapping[str, pl.Series], names: Mapping[str, str], options: Options
) -> dict[str, Timed]:
    timed = {
        role: _timed(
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
        if not own.unit and lends and (role == "duration" or other.zone is None):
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


def clock_warnings(
    timed: Mapping[str, Timed], clock: Clock, generated: Floats, finished: Floats
) -> list[str]:
    """Refuses columns that cannot be on one clock, and warns of those that may not be."""
    first, second = timed.values()
    rows = slice(None, None, 1 + len(generated) // 5000)
    both = np.isfinite(generated[rows]) & np.isfinite(finished[rows])
    if "duration" in timed or not both.any():
        return []
    sent, done = (clock.seconds(times[rows][both]) for times in (generated, finished))
    pair = f"columns {first.name!r} ({first.told}) and {second.name!r} ({second.told})"
    delay, span = float(np.median(done - sent)), float(np.ptp(sent))
    if (first.zone is None) != (second.zone is None) and abs(delay) > 1e8:
        raise InvalidInput(
            f"{pair} are in different units or on different clocks: only one holds epoch times or "
            "dates. Put both on one clock, or name a column of durations with --duration"
        )
    with np.errstate(all="ignore"):
        ratios = np.array(
            [
                np.ptp(done) / span,
                (done.max() + float(clock.origin)) / (sent.max() + float(clock.origin)),
            ]
        )
        thousands = np.log10(ratios) / 3
        if (
            len(sent) > 1
            and np.rint(thousands[0])
            and (abs(thousands - np.rint(thousands[0])) < 0.1).all()
        ):
            raise InvalidInput(
                f"{pair} seem to be in different units: one runs about "
                f"{1000 ** abs(np.rint(thousands[0])):,.0f} "
                "times as fast as the other. Put each one's unit in its name, as in done(ms)"
            )
    is_serial = first.told == second.told == "taken as seconds" and 36526 < sent[0] < 60000
    if is_serial and span < 100 and 0 < delay < 0.01:
        return [
            "The times may be a spreadsheet's dates, which count days: if so, give --time-unit d."
        ]
    spread = float(np.median(abs(done - sent - delay)))
    is_zone_apart = abs(delay) > 1700 and abs(delay - 900 * round(delay / 900)) + spread < 60
    if not is_zone_apart and not abs(delay) > max(1000 * max(span, spread), 60):
        return []
    doubt = (
        f"{pair} may be on different clocks or in different time zones: they are always about "
        f"{delay:,.0f} s apart"
    )
    if delay < 0 or first.zone != second.zone or (delay > 86400 and not is_zone_apart):
        raise InvalidInput(f"{doubt}. Put both on one clock, or give the delay with --duration")
    return [f"The {doubt}."]
