"""Times that take two columns: seconds and their fraction, or a date and a time of day."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from ....model.units import SECONDS_IN
from ....support.checks import Integers
from ...options import Options
from ..columns.labels import conditions_of
from ..columns.names import matches, suits
from ..columns.unit_names import split_unit, words_of
from ..sheet import Sheet
from ..times.cells import tidied
from ..times.numbers import EXACT

_TIME_OF_DAY = r"^\d\d?:\d\d"
_Joined = tuple[int, int, pl.Series]
"""The positions of a time and of its other part, and the two as one."""


def paired(sheet: Sheet, options: Options) -> Sheet:
    """A pair has the name of its seconds or time of day. Naming the other part undoes it."""
    conditions = [*conditions_of(options.where), *conditions_of(options.only)]
    used = {name.casefold() for name in (*options.named.values(), *(c.column for c in conditions))}
    pairs = {n: k for n, k in _pairs(sheet.names) if sheet.names[k].casefold() not in used}
    days = [n for n, name in enumerate(sheet.names) if words_of(name) in (["date"], ["day"])]
    day = days[0] if len(days) == 1 else None
    return _PairedSheet(sheet, pairs, day, options) if pairs or day is not None else sheet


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
    """`day` is the position of a date that holds for all of a row's times of day."""

    def __init__(
        self, table: Sheet, pairs: dict[int, int], day: int | None, options: Options
    ) -> None:
        self._table, self._pairs, self._day, self._named = table, pairs, day, options.named
        self._positions = [n for n in range(len(table.names)) if n not in pairs.values()]
        self.names = [table.names[n] for n in self._positions]
        self.decimal_hint, self.may_have_remarks = table.decimal_hint, table.may_have_remarks
        self.is_in_memory, self.dropped = table.is_in_memory, table.dropped
        self.warnings, self.has_header = table.warnings, table.has_header

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        own = [self._positions[n] for n in times]
        pairs, names = {n: self._pairs[n] for n in own if n in self._pairs}, self._table.names
        read = self._table.read([*own, *pairs.values()], [self._positions[n] for n in labels])
        notes = list(self.notes or self._table.notes)
        for n, other, whole in [*self._counted(read, pairs), *self._dated(read, own, pairs)]:
            read[n] = whole
            notes.append(f"{names[n]!r} and {names[other]!r} were read as one time.")
        self.notes = list(dict.fromkeys(notes))
        return {n: read[self._positions[n]] for n in (*times, *labels)}

    def _counted(self, read: dict[int, pl.Series], pairs: dict[int, int]) -> Iterator[_Joined]:
        """Seconds, with their fractions."""
        for n, other in pairs.items():
            name = self._table.names[other]
            if unit := split_unit(f"_{name}")[1]:
                parts = tidied(read[n]), tidied(read[other])
                parts = _with_zeros(*parts) if name.endswith(".nanos") else parts
                if (whole := _with_fraction(*parts, int(1 / SECONDS_IN[unit]))) is not None:
                    yield n, other, whole

    def _dated(
        self, read: dict[int, pl.Series], own: Sequence[int], pairs: dict[int, int]
    ) -> Iterator[_Joined]:
        """Times of day, with their dates."""
        clocks = [n for n in own if self._is_stamp(n) and _is_time_of_day(read[n])]
        dates = {
            n: k for n in clocks if (k := pairs.get(n, self._day)) is not None and k not in own
        }
        if unread := list(set(dates.values()) - read.keys()):
            read = self._table.read(unread, []) | read
        days = {k: tidied(read[k]) for k in dates.values()}
        days = {k: each for k, each in days.items() if _are_dates(each)}
        # A single date says nothing, unless another column has it too.
        several = len({day for each in days.values() for day in each.drop_nulls().unique()}) > 1
        if several or any(_is_dated(read[n]) for n in own if n not in clocks):
            for n, k in dates.items():
                starts = next(each for each in dates if dates[each] == k)
                if k in days:
                    yield n, k, _with_day(tidied(read[n]), days[k], tidied(read[starts]))

    def _is_stamp(self, position: int) -> bool:
        name = self._table.names[position]
        return not suits("duration", name) and not matches([name], self._named.get("duration", ""))

    def first_rows(self, positions: Sequence[int]) -> dict[int, pl.Series]:
        if self._pairs:
            return super().first_rows(positions)
        return self._table.first_rows(positions)

    def surplus(self) -> Integers | None:
        return self._table.surplus()

    def place(self, row: int) -> str:
        return self._table.place(row)


def _with_zeros(seconds: pl.Series, nanos: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Protocol buffers leave out whichever of the two is zero."""
    is_absent = seconds.is_null() & nanos.is_null()
    whole, fine = (
        each.cast(pl.String).fill_null("0").set(is_absent, None) for each in (seconds, nanos)
    )
    return whole, fine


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


def _as_text(times: pl.Series) -> pl.Series:
    if times.dtype == pl.Duration:
        times = times.dt.total_nanoseconds().cast(pl.Time, strict=False)
    return times.dt.to_string("%T%.f") if times.dtype == pl.Time else times.cast(pl.String)


def _first_text(column: pl.Series) -> str:
    return str(next(iter(_as_text(tidied(column.drop_nulls().head(200))).drop_nulls()), ""))


def _is_time_of_day(column: pl.Series) -> bool:
    return not column.dtype.is_numeric() and bool(re.match(_TIME_OF_DAY, _first_text(column)))


def _are_dates(column: pl.Series) -> bool:
    """Rather than weekdays, or the numbers of days."""
    return bool(re.search(r"\d\d\W*\d\d", _first_text(column)))


def _is_dated(column: pl.Series) -> bool:
    return not column.dtype.is_numeric() and bool(re.match(r".{6,}\d:\d\d", _first_text(column)))


def _with_day(times: pl.Series, days: pl.Series, starts: pl.Series) -> pl.Series:
    """`days` are those of `starts`, so a time just after midnight may belong to the next."""
    texts = _as_text(times)
    is_next_day = _as_text(starts).str.starts_with("23:").fill_null(False)
    late = texts.str.replace(r"^00?:", "24:").zip_with(is_next_day, texts)
    days = days.dt.to_string("%F") if days.dtype in (pl.Date, pl.Datetime) else days.cast(pl.String)
    joined = days.fill_null(strategy="forward").fill_null("") + " " + late
    return joined.zip_with(texts.str.contains(_TIME_OF_DAY).fill_null(False), texts)
