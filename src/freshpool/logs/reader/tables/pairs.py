"""Times that take two columns: seconds and their fraction, or a date and a time of day."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from ....model.units import SECONDS_IN
from ....support.checks import Integers
from ...options import Options
from ..columns.labels import conditions_of
from ..columns.unit_names import split_unit, words_of
from ..sheet import Sheet
from ..times.cells import tidied
from ..times.numbers import EXACT

_TIME_OF_DAY = r"^\d\d?:\d\d"


def paired(sheet: Sheet, options: Options) -> Sheet:
    """A pair has the name of its seconds or time of day. Naming the other part undoes it."""
    conditions = [*conditions_of(options.where), *conditions_of(options.only)]
    used = {name.casefold() for name in (*options.named.values(), *(c.column for c in conditions))}
    pairs = {n: k for n, k in _pairs(sheet.names) if sheet.names[k].casefold() not in used}
    return _PairedSheet(sheet, pairs) if pairs else sheet


def _pairs(names: Sequence[str]) -> Iterator[tuple[int, int]]:
    firsts: dict[tuple[str, ...], int] = {}
    seconds: dict[tuple[str, ...], int] = {}
    for n, name in enumerate(names):
        stem, unit = split_unit(f"_{name}")
        words = tuple(words_of(name))
        if unit in SECONDS_IN and SECONDS_IN[unit] <= 1:
            (firsts if SECONDS_IN[unit] == 1 else seconds)["", *words_of(stem)] = n
        elif len({"date", "time"} & set(words)) == 1:
            rest = (word for word in words if word not in ("date", "time"))
            (firsts if "time" in words else seconds)["day", *rest] = n
    return ((n, seconds[key]) for key, n in firsts.items() if key in seconds)


class _PairedSheet(Sheet):
    def __init__(self, table: Sheet, pairs: dict[int, int]) -> None:
        self._table, self._pairs = table, pairs
        self._positions = [n for n in range(len(table.names)) if n not in pairs.values()]
        self.names = [table.names[n] for n in self._positions]
        self.decimal_hint, self.may_have_remarks = table.decimal_hint, table.may_have_remarks
        self.is_in_memory, self.dropped = table.is_in_memory, table.dropped
        self.warnings = table.warnings

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        own = [self._positions[n] for n in times]
        pairs, names = {n: self._pairs[n] for n in own if n in self._pairs}, self._table.names
        read = self._table.read([*own, *pairs.values()], [self._positions[n] for n in labels])
        notes = list(self.notes or self._table.notes)
        for n, other in pairs.items():
            unit = split_unit(f"_{names[other]}")[1]
            parts = tidied(read[n]), tidied(read[other])
            whole = _with_fraction(*parts, int(1 / SECONDS_IN[unit])) if unit else _with_day(*parts)
            if whole is not None:
                read[n] = whole
                notes.append(f"{names[n]!r} and {names[other]!r} were read as one time.")
        self.notes = list(dict.fromkeys(notes))
        return {n: read[self._positions[n]] for n in (*times, *labels)}

    def surplus(self) -> Integers | None:
        return self._table.surplus()

    def place(self, row: int) -> str:
        return self._table.place(row)


def _with_fraction(seconds: pl.Series, parts: pl.Series, per_second: int) -> pl.Series | None:
    """None if the first column has fractions of its own."""
    whole, fine = (each.cast(pl.Float64, strict=False) for each in (seconds, parts))
    if seconds.dtype.is_temporal() or (whole % 1 != 0).any() or 2 * fine.count() < whole.count():
        return None
    if 2 * whole.count() < seconds.count():
        return None
    # The two may also be one time, written in two units.
    is_copy = (fine >= per_second).any() and ((fine / per_second - whole).abs() <= 1).all()
    count, fraction = (each.cast(EXACT, strict=False) for each in (seconds, parts))
    total = fraction / per_second if is_copy else count + fraction / per_second
    spoilt = total.is_null() & seconds.is_not_null()
    if not spoilt.any():
        return total
    # As text, so that these rows are reported and do not pass for undelivered.
    texts = seconds.cast(pl.String)
    texts = texts.zip_with(whole.is_null(), texts + " and no fraction")
    return texts.zip_with(spoilt, total.cast(pl.String))


def _with_day(times: pl.Series, days: pl.Series) -> pl.Series | None:
    """None unless these are times of day, on more than one day."""
    if times.dtype == pl.Duration:
        times = times.dt.total_nanoseconds().cast(pl.Time, strict=False)
    texts = times.dt.to_string("%T%.f") if times.dtype == pl.Time else times.cast(pl.String)
    if not re.match(_TIME_OF_DAY, next(iter(texts.drop_nulls()), "")):
        return None
    if days.drop_nulls().n_unique() < 2:
        return None
    days = days.dt.to_string("%F") if days.dtype in (pl.Date, pl.Datetime) else days.cast(pl.String)
    joined = days.fill_null(strategy="forward").fill_null("") + " " + texts
    return joined.zip_with(texts.str.contains(_TIME_OF_DAY).fill_null(False), texts)
