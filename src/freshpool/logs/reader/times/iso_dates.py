"""The quick way to read dates: for a column that keeps to ISO 8601, all with a zone or none.

It takes 45 to 75 ms of CPU for a million rows. Polars 2.2's `str.to_datetime`, with its cache off,
takes 65 to 100 ms if the format can fix every width, and 360 to 440 ms if it has to allow for
fractions of any length.
"""

import re

import numpy as np
import polars as pl

from ....support.checks import Integers
from ....support.compiling import allocation_free, inlined

_FORM = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d([.,]\d+)?(Z|[-+]\d\d(:?\d\d)?)?")
_NEVER = np.iinfo(np.int64).min
_PADDING = 32
_NANOSECONDS = 10 ** np.arange(9, -1, -1)
_END, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON, _T, _Z = b"\n +,-.0:TZ"


class NotISO(Exception):
    """Some cell needs the slower, more forgiving way."""


def iso_kind(example: str) -> pl.Datetime | None:
    match = _FORM.fullmatch(example)
    return pl.Datetime("ns", "UTC" if match[2] else None) if match else None


def iso_dates(texts: pl.Series, kind: pl.Datetime) -> pl.Series:
    # A last, long cell lets the parser look ahead without passing the end.
    cells = pl.concat([texts.fill_null(""), pl.Series(["\n" * _PADDING])])
    joined = np.frombuffer(cells.str.join("\n").cast(pl.Binary).item(), np.uint8)
    stamps = np.empty(len(texts), dtype=np.int64)
    if not _parse(joined, kind.time_zone is not None, stamps):
        raise NotISO
    return pl.Series(stamps).scatter(np.flatnonzero(stamps == _NEVER), None).cast(kind)


@inlined
def _pair(text: Integers, at: int) -> int:
    """Two digits; a million if they are not digits."""
    tens, ones = np.int64(text[np.uint64(at)]) - _ZERO, np.int64(text[np.uint64(at + 1)]) - _ZERO
    return int(10 * tens + ones) if 0 <= tens <= 9 and 0 <= ones <= 9 else 10**6


@allocation_free
def _days_since_1970(year: int, month: int, day: int) -> int:
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    longest = 28 + leap if month == 2 else 30 + (month + month // 8) % 2
    if not (1700 <= year <= 2250 and 1 <= month <= 12 and 1 <= day <= longest):
        return _NEVER
    # Counted from March, a year ends with its leap day.
    years, months = year - (month < 3), (month + 9) % 12
    leap_days = years // 4 - years // 100 + years // 400
    return 365 * years + leap_days + (153 * months + 2) // 5 + day - 719469


@allocation_free
def _parse(text: Integers, zoned: bool, stamps: Integers) -> bool:
    at, date, days = 0, (0, 0, 0), _NEVER
    for n in range(len(stamps)):
        if text[at] == _END:
            stamps[n], at = _NEVER, at + 1
            continue
        year = 100 * _pair(text, at) + _pair(text, at + 2)
        if (year, _pair(text, at + 5), _pair(text, at + 8)) != date:
            date = year, _pair(text, at + 5), _pair(text, at + 8)
            days = _days_since_1970(*date)
        hour, minute, second = _pair(text, at + 11), _pair(text, at + 14), _pair(text, at + 17)
        if (
            days == _NEVER
            or hour > 23
            or minute > 59
            or second > 60
            or (text[at + 10] != _T and text[at + 10] != _SPACE)
        ):
            return False
        at, part, digits = at + 19, 0, 0
        if text[at] in (_POINT, _COMMA):
            at += 1
            while _ZERO <= text[at] <= _ZERO + 9:
                if digits < 9:
                    part, digits = 10 * part + int(text[at]) - _ZERO, digits + 1
                at += 1
        part *= _NANOSECONDS[digits]
        east, mark = 0, text[at]
        if mark in (_PLUS, _MINUS):
            east, at = 60 * _pair(text, at + 1), at + 3
            if text[at] != _END:
                at += text[at] == _COLON
                east, at = east + _pair(text, at), at + 2
        at += mark == _Z
        if text[at] != _END or east > 1440 or zoned == (mark == _END):
            return False
        minutes = 1440 * days + 60 * hour + minute - (-east if mark == _MINUS else east)
        stamps[n], at = (60 * minutes + second) * 10**9 + part, at + 1
    return at == len(text) - _PADDING
