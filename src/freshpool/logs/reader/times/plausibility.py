"""Whether the times make sense in the units and on the clocks that they were read with."""

import datetime
import re
from collections.abc import Mapping

import numpy as np

from ....model.units import Units
from ....support.checks import Floats
from ....support.errors import InvalidInput
from ...log import Clock
from ..columns.unit_names import tick_of
from .clocks import SERIAL_DAYS, Timed

_LIKELY_YEARS = range(2005, 2041)
_UNCLEAR_UNIT = re.compile(r"(?i)[_ .-](min|h|hr|hour|d|days?|10{1,6}[mµun]s)$")
_time = Units(seconds=True).time


def doubts_of_times(
    timed: Mapping[str, Timed], clock: Clock, generated: Floats, finished: Floats, is_file: bool
) -> list[str]:
    """Refuses times that cannot be right, and warns of those that may not be."""
    rows = slice(None, None, 1 + len(generated) // 5000)
    both = (abs(generated[rows]) < 1e150) & (abs(finished[rows]) < 1e150)
    if not both.any():
        return []
    sent, done = (clock.seconds(times[rows][both]) for times in (generated, finished))
    stamps = next(iter(timed.values()))
    dated = _doubts_of_stamps(stamps, sent + float(clock.origin))
    doubts = dated + [doubt for each in timed.items() for doubt in _doubts_of_name(*each)]
    if "duration" not in timed:
        return doubts + _doubts_of_clocks(timed, clock, sent, done)
    # Bare numbers that a program passes are in one unit of its own choosing.
    if is_file or not (stamps.is_assumed and timed["duration"].is_assumed):
        known = generated[rows][abs(generated[rows]) < 1e150]
        span, count = float(np.ptp(clock.seconds(known))), len(generated)
        try:
            doubts += _doubts_of_durations(stamps, timed["duration"], done - sent, span, count)
        except InvalidInput as error:
            raise InvalidInput(". ".join([str(error), *dated]).removesuffix(".")) from None
    return doubts


def _doubts_of_name(role: str, column: Timed) -> list[str]:
    """`delay_min` may be minutes or a minimum, and `delay_10us` a tick or a setting."""
    ending = _UNCLEAR_UNIT.search(column.name)
    if not ending or not (column.is_assumed or column.told.endswith("by its name")):
        return []
    flag = "--duration-unit" if role == "duration" else "--time-unit"
    if tick_of(unit := ending[1].lower()) == tick_of(column.unit):
        return []
    return [
        f"Column {column.name!r} was read in {column.unit}. If its name ends in its unit, give "
        f"{flag} {unit}."
    ]


def _doubts_of_stamps(stamps: Timed, seconds: Floats) -> list[str]:
    middle = float(np.median(seconds))
    if stamps.told.endswith(", by its size") and 0 < middle < 1e10:
        year = datetime.datetime.fromtimestamp(middle, datetime.UTC).year
        if year not in _LIKELY_YEARS:
            return [
                f"Column {stamps.name!r} was read as epoch {stamps.unit}, which puts it in {year}. "
                "If its clock counts from a boot instead, give its unit with --time-unit."
            ]
    is_serial = stamps.is_assumed and SERIAL_DAYS[0] < middle < SERIAL_DAYS[1]
    # Seconds are seldom written more finely than to the millisecond, and days have to be.
    is_fine = (abs(seconds * 1000 - np.rint(seconds * 1000)) > 1e-4).any()
    if is_serial and np.ptp(seconds) < (2000 if is_fine else 20) and (seconds % 1).any():
        return [
            "The times may be a spreadsheet's dates, which count days: if so, give --time-unit d."
        ]
    return []


def _doubts_of_durations(
    stamps: Timed, lengths: Timed, durations: Floats, span: float, count: int
) -> list[str]:
    """`span` is the time over which the `count` updates were sent."""
    usual, gap = float(np.median(durations)), span / max(count - 1, 1)
    if usual <= 0 or not span or not (stamps.is_assumed or lengths.is_assumed):
        return []
    column, flag = (lengths, "--duration-unit") if lengths.is_assumed else (stamps, "--time-unit")
    doubt = (
        f"olumn {column.name!r} has no unit and was {column.told}, so that an update usually takes "
        f"{_time(usual)}"
    )
    remedy = f"the column's unit with {flag}"
    # Two bare columns most likely share a unit, and two rows show little.
    are_alike = stamps.is_assumed == lengths.is_assumed or stamps.told.endswith("as given")
    is_absurd = usual > span * (10 if are_alike or count < 3 else 1)
    # Durations in too small a unit are large numbers.
    unit = lengths.tick / lengths.steps.step
    if is_absurd and not (are_alike and count < 3) and (usual >= 5 * unit or column is stamps):
        raise InvalidInput(f"c{doubt}, though all were sent within {_time(span)}: give {remedy}")
    if lengths.is_assumed and stamps.zone is not None:
        is_coarse = usual < unit < 1
        is_odd = usual >= 10 or is_coarse or usual < 1e-6 or usual > 100 * gap
    else:
        is_odd = usual > 100 * gap or (not are_alike and usual < gap / 1000)
    odd = f"C{doubt}, with one sent every {_time(gap)}. If that is wrong, give {remedy}."
    return [odd] * bool(is_odd)


def _doubts_of_clocks(
    timed: Mapping[str, Timed], clock: Clock, sent: Floats, done: Floats
) -> list[str]:
    first, second = timed.values()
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
                np.ptp(done) / np.float64(span),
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
