"""`read_log`."""

from typing import Any

from ..support import checks
from ..support.errors import InvalidInput
from .log import Log
from .options import ROLES, Options, Where


def read_log(
    data: Any = None,
    *,
    generated: Any = None,
    delivered: Any = None,
    duration: Any = None,
    source: Any = None,
    where: Where = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    drop_invalid: bool = False,
    started: Any = None,
    only: Where = None,
    split_at: Any = None,
    skip_start_up: bool = False,
) -> Log:
    """Read a log with one row for each update. Its `.notes` say what was guessed.

    Args:
        data: A path, `"-"` for standard input, an open file, a data frame, a mapping of columns,
            or rows of (generated, delivered). Leave it out to pass the columns themselves, as
            arrays, in the next four arguments.
        generated: The column of the times at which updates were made. Any two of this and the next
            two will do, and plain names are guessed.
        delivered: The column of the times at which they reached the monitor.
        duration: The column of the time between.
        source: The column that tells sources apart; `""` to treat all rows as one source.
        where: Conditions such as `"success=true"`. Rows that fail one count as undelivered.
        time_unit: Of plain numbers in the time columns, such as `"ms"` or `"100ns"`.
        duration_unit: Likewise, in the duration column.
        day_first: Whether 01/02/2024 is the first of February.
        decimal: `"."` or `","`, where the numbers do not show it.
        encoding: Of a text file, in place of the one that is detected or guessed.
        sheet: The name of a workbook's sheet; the first with a table by default.
        drop_invalid: Leave out and count rows that are unreadable, ragged or out of order.
        started: The column of the times at which service began; `""` for none. It is guessed only
            beside a generated and a delivered column.
        only: Conditions like those of `where`. Rows that fail one are left out altogether.
        split_at: A time, in seconds or such as `"1h"`. A longer pause in sending is the gap between
            two runs, and is left out of ages, fits and replays.
        skip_start_up: Leave out each source's first updates, if they are far slower or further
            apart than its later ones.
    """
    from .evidence.start_up import without_start_up
    from .reader.assembly import log_of
    from .reader.opening import open_sheet

    given = zip(ROLES, (generated, delivered, duration, source, started), strict=True)
    named = {role: value for role, value in given if value is not None}
    if data is None:
        if not named or any(isinstance(value, str) for value in named.values()):
            raise InvalidInput("there is no log: give a file or a frame, or arrays as the columns")
        data, named = named, {role: role for role in named}
    for role, name in named.items():
        if not isinstance(name, str):
            raise InvalidInput(f"{role} must be the name of a column, not {checks.shown(name)}")
    options = Options(
        named, where, time_unit, duration_unit, day_first, decimal, encoding, sheet, drop_invalid,
        only, split_at,
    )  # fmt: skip
    log = log_of(open_sheet(data, options), options)
    return without_start_up(log) if skip_start_up else log


def as_log(log: Any, ends_optional: bool = False) -> Log:
    if isinstance(log, Log) or not ends_optional:
        return log if isinstance(log, Log) else read_log(log)
    from .reader.assembly import log_of
    from .reader.opening import open_sheet

    options = Options({}, ends_optional=True)
    return log_of(open_sheet(log, options), options)
