"""What each row is: an update, a filler such as a comment, or at fault."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...model.units import Units
from ...support.checks import Flags, Floats, Integers
from ...support.compiling import compiled
from ...support.errors import InvalidInput
from .tables.header import COMMENT_STARTS
from .times.clocks import sample_of

SOUND, FILLER, UNREADABLE, UNSTAMPED, BACKWARD, ABSURD, STRAY, MISSTARTED, RAGGED = range(9)
_LONGEST_DELAY = 3e8  # seconds: about ten years
_FAULTS = {
    UNREADABLE: "has a time that cannot be read as the rest of its column is",
    UNSTAMPED: "does not say when it was generated",
    BACKWARD: "is delivered before it is generated",
    ABSURD: "takes over nine years, so its times are in different units or on different clocks",
    STRAY: "lies over nine years from the rest, so it is in another unit or on another clock",
    MISSTARTED: "does not start between its generation and its delivery (see --started)",
    RAGGED: "is ragged, with more fields than the header has names",
}


def states_by_time(generated: Floats, finished: Floats, tick: float) -> Integers:
    longest, sample = _LONGEST_DELAY / tick, sample_of(generated)
    middle = float(np.median(sample)) if sample.size else 0.0
    spread = float(np.median(abs(sample - middle))) if sample.size else 0.0
    return _states(generated, finished, longest, middle, max(longest, 1000 * spread))


@compiled
def _states(
    generated: Floats, finished: Floats, longest: float, middle: float, reach: float
) -> Integers:
    states = np.zeros(len(generated), dtype=np.int8)
    for n in range(len(states)):
        delay = finished[n] - generated[n]
        is_stray = abs(generated[n] - middle) > reach
        if 0 <= delay <= longest:
            states[n] = STRAY if is_stray else SOUND
        elif abs(generated[n]) > 1e150 or abs(finished[n]) > 1e150:
            states[n] = UNREADABLE
        elif np.isnan(generated[n]):
            states[n] = FILLER if np.isnan(finished[n]) else UNSTAMPED
        elif is_stray:
            states[n] = STRAY
        elif not np.isnan(delay):
            states[n] = ABSURD if delay > 0 else BACKWARD
    return states


def mark_unread(
    states: Integers,
    cells: Mapping[str, pl.Series],
    columns: Mapping[str, pl.Series],
    names: Mapping[str, str],
) -> None:
    if "generated" in cells and "duration" in cells and cells["generated"].has_nulls():
        states[(cells["generated"].is_null() & cells["duration"].is_not_null()).to_numpy()] = (
            UNSTAMPED
        )
    spoilt = [role for role in cells if columns[role].null_count() > cells[role].null_count()]
    for role in spoilt:
        states[(columns[role].is_null() & cells[role].is_not_null()).to_numpy()] = UNREADABLE
    # Comments, and the header again where two files were joined.
    for role in spoilt:
        texts = cells[role]
        is_remark = (texts == names[role]) | texts.str.contains(f"^(?:{'|'.join(COMMENT_STARTS)})")
        states[is_remark.fill_null(False).to_numpy() & _timeless(columns)] = FILLER


def _timeless(columns: Mapping[str, pl.Series]) -> Flags:
    return np.logical_and.reduce([column.is_null().to_numpy() for column in columns.values()])


def fault(
    place: str, state: int, values: Mapping[str, object], count: int, hint: str = ""
) -> InvalidInput:
    """For the first of `count` invalid rows."""
    shown = ", ".join(f"{name} = {value!s:.60}" for name, value in values.items())
    more = f", and {count - 1:,} more rows are invalid" if count > 1 else ""
    return InvalidInput(
        f"{place} {_FAULTS[state]} ({shown}){more}. {hint}Correct the log, or leave such rows out "
        "with --drop-invalid"
    )


def cause_of_backward(
    states: Integers, delays: Floats, ends: Floats, names: Mapping[str, str]
) -> str:
    """What many rows that end before they begin may have in common. Times are in seconds."""
    rows, name = states == BACKWARD, names.get("delivered", names.get("duration"))
    values = np.unique(delays[rows] if "duration" in names else ends[rows])
    if len(values) == 1 and ("duration" in names or abs(delays[rows]).min() > 86400):
        condition = shlex.quote(f"{names.get('duration', name)}>{'=' * ('duration' in names)}0")
        return f"If that value stands for an update that never came, give --where {condition}"
    if "duration" in names or np.count_nonzero(rows) < 2:
        return ""
    return (
        f"Columns {names['generated']!r} and {name!r} seem to be on different clocks, or the wrong "
        f"way round: {np.count_nonzero(rows):,} of {np.count_nonzero(states != FILLER):,} rows end "
        f"before they begin, by up to {Units(seconds=True).time(-delays[rows].min())}. Put both on "
        "one clock, name a column of delays with --duration, or swap --generated and --delivered"
    )


def mark_timeless(
    states: Integers,
    cells: Mapping[str, pl.Series],
    columns: Mapping[str, pl.Series],
    sources: Sequence[str],
    codes: Integers,
) -> None:
    """Rows with no time: a comment in the source's column, or an update that was lost."""
    is_comment = np.array([name.startswith(COMMENT_STARTS) for name in sources])
    if is_comment.any():
        states[is_comment[codes] & _timeless(columns)] = FILLER
    if "generated" not in cells:
        # A lost update then has no time at all; any other cell shows that the row is one.
        no_end, no_length = (cells[role].is_null().to_numpy() for role in ("delivered", "duration"))
        is_named = (~is_comment & (np.array(sources) != ""))[codes]
        is_lost = (no_end != no_length) | (no_end & no_length & is_named)
        states[(states == FILLER) & is_lost & ~is_comment[codes]] = SOUND
