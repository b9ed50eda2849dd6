"""A sheet of a spreadsheet's workbook."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ....support import checks
from ....support.errors import InvalidInput
from ..sheet import Sheet, no_rows, numbered
from .header import MOST_LINES_ABOVE, likeliest_header

# A time of day, or a duration, is stored as a date on this day.
_DAY_ZERO = datetime.datetime(1899, 12, 31)


@contextmanager
def _reading() -> Iterator[Any]:
    import fastexcel

    try:
        yield fastexcel
    except BaseException as error:
        # A panic in the library is no Exception, and its class cannot be imported.
        if not isinstance(error, fastexcel.FastExcelError) and "Panic" not in type(error).__name__:
            raise
        reason = str(error).partition("\n")[0]
        raise InvalidInput(
            f"the log is not a readable workbook ({reason}): save it again"
        ) from None


class WorkbookSheet(Sheet):
    may_have_remarks = True

    def __init__(self, data: bytes, name: str | None, wanted: Sequence[str]) -> None:
        with _reading() as fastexcel:
            self._book = fastexcel.read_excel(data)
            self._choose(name, wanted)
            try:
                self._frame = self._load()
            except fastexcel.UnsupportedColumnTypeCombinationError:
                self._frame = self._load(dtypes="string")
        if self._frame.is_empty():
            raise no_rows()
        self.names = self.names[: self._frame.width] or numbered(self._frame.width)

    def _choose(self, name: str | None, wanted: Sequence[str]) -> None:
        titles, headers, self._skipped = self._book.sheet_names, {}, 0
        if name is not None and name not in titles:
            raise checks.unknown("sheet", name, titles)
        for self._title in [name] if name else titles:
            top = self._load(n_rows=MOST_LINES_ABOVE, dtypes="string").fill_null("")
            if header := likeliest_header(top.rows(), wanted):
                headers[self._title] = header
        if not headers:
            raise InvalidInput("the workbook is empty, or has no table of two or more columns")
        self._title = max(headers, key=lambda each: headers[each].merit[0])
        _, self._skipped, names = headers[self._title]
        self.names, self.has_header = names or [], names is not None
        if len(titles) > 1:
            self.notes = [f"The sheet {self._title!r} was read; see --sheet."]

    def _load(self, **options: Any) -> pl.DataFrame:
        options |= {"header_row": None, "schema_sample_rows": None, "skip_rows": self._skipped}
        return pl.DataFrame(self._book.load_sheet(self._title, **options))

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        columns = {n: self._frame.to_series(n) for n in {*times, *labels}}
        if mixed := [n for n in times if columns[n].dtype == pl.String]:
            with _reading():
                numbers = self._load(dtypes="float")
            columns |= {n: _unrounded(columns[n], numbers.to_series(n)) for n in mixed}
        return columns | {n: _without_day_zero(columns[n]) for n in times}

    def place(self, row: int) -> str:
        return f"row {self._skipped + row + 1}"


def _unrounded(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """One cell of text, such as a dash, has the others written out to nine decimals."""
    written = texts.cast(pl.Float64, strict=False)
    is_rounded = ((written != numbers) & ((written - numbers).abs() < 1e-9)).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_rounded, texts)


def _without_day_zero(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        return column.str.strip_prefix(f"{_DAY_ZERO:%Y-%m-%d} ")
    if column.dtype == pl.Datetime and (column.dt.year() <= 1900).all():
        return column - _DAY_ZERO
    return column
