"""Columns of text, turned into numbers, dates or durations: whichever most of their cells are."""

import re
from collections.abc import Mapping

import polars as pl

from ....model.units import SECONDS_IN
from ....support import checks
from ....support.errors import InvalidInput
from ...options import Options
from ..sheet import MISSING
from . import dates
from .iso_dates import NotISO, iso_dates, iso_kind
from .numbers import decimal_mark, parsed_numbers, refuse_unclear_points

_FORMS = {
    "number": r"[-+−]?[\d.,'’ \u00a0\u202f]+([eE][-+]?\d+)?",
    "quantity": r"([-+]?[\d.,]+)\s*([^\W\d_]+)",
    "elapsed": r"\d+:\d\d:\d\d([.,]\d+)?",
}
_DOTTED_DATE = (
    r"\d\d?\.\d\d?\.\d+( .*)?|\d{4}\.\d\d?\.\d\d?|(199|20\d)\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d"
)


def tidied(column: pl.Series) -> pl.Series:
    """Text without its padding, and null for every way of writing nothing."""
    if column.dtype.is_nested():
        raise InvalidInput("a column of lists cannot hold times: name one with a time in each row")
    if column.dtype.is_integer() and 1.99e13 < next(iter(column.head(99).drop_nulls()), 0) < 2.1e13:
        return column.cast(pl.String)  # 20240131120000
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column
    texts = column.cast(pl.String).str.strip_chars()
    short = texts.str.len_bytes() <= 4
    if not short.any():
        return texts
    return texts.set(short & texts.str.to_lowercase().is_in(MISSING), None)


def _form(texts: pl.Series) -> str:
    def form(text: str) -> str:
        fitting = (name for name, pattern in _FORMS.items() if re.fullmatch(pattern, text))
        return "date" if re.fullmatch(_DOTTED_DATE, text) else next(fitting, "date")

    sample = [form(text) for text in texts.drop_nulls().head(200) if re.search(r"\d", text)]
    return max(sample, key=sample.count, default="number")


def _if_iso(texts: pl.Series) -> pl.Series | None:
    kind = iso_kind(next(iter(texts.drop_nulls().head(1)), ""))
    try:
        return None if kind is None else iso_dates(texts, kind)
    except NotISO:
        return None


def typed(
    columns: Mapping[str, pl.Series], options: Options, hint: str | None
) -> tuple[dict[str, pl.Series], list[str]]:
    """Tidied columns, read by shared conventions and null where unreadable; and notes."""
    result, notes, mark = dict(columns), [], "."
    forms = {role: _form(column) for role, column in columns.items() if column.dtype == pl.String}
    numeric = {role: columns[role] for role in forms if forms[role] == "number"}
    quantities = {role: columns[role] for role in forms if forms[role] == "quantity"}
    numeric |= {
        role: each.str.extract(f"^{_FORMS['quantity']}$", 1) for role, each in quantities.items()
    }
    if options.decimal is not None:
        mark = checks.one_of("decimal", options.decimal, ".,")
    elif numeric and (mark := decimal_mark(pl.concat(numeric.values()), hint)) == ",":
        notes.append("Commas in numbers were read as decimal marks; see --decimal.")
    elif hint:
        for texts in numeric.values():
            refuse_unclear_points(texts.drop_nulls().head(2000).to_list())
    result |= {role: parsed_numbers(texts, mark) for role, texts in numeric.items()}
    for role, texts in quantities.items():
        sizes = {word: float(size * 10**9) for word, size in SECONDS_IN.items()}
        unit = texts.str.extract(f"^{_FORMS['quantity']}$", 2).str.to_lowercase()
        nanoseconds = result[role].cast(pl.Float64) * unit.replace_strict(sizes, default=None)
        result[role] = nanoseconds.round().cast(pl.Int64, strict=False).cast(pl.Duration("ns"))

    spelled = {}
    for role, form in forms.items():
        if form == "elapsed":
            result[role] = dates.elapsed(columns[role]).cast(pl.Duration("ns"))
        elif form == "date" and (stamps := _if_iso(columns[role])) is not None:
            result[role] = stamps
        elif form == "date":
            spelled[role] = dates.date_parts(columns[role])
    if spelled:
        day_first = options.day_first
        if day_first is None:
            day_first = dates.is_day_first(pl.concat(spelled.values()))
        result |= {role: dates.spelled_dates(parts, day_first) for role, parts in spelled.items()}
    return result, notes
