"""A table with named columns, of which only those needed are read."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import polars as pl

from ...support.errors import InvalidInput
from ..options import Options

MISSING = (
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "nil",
    "-",
    "–",
    "—",
    "\\n",
)
_DATUM = re.compile(
    r"[-+−(]?[.,]?\d[\d.,'’ \u00a0\u202f]*([eE][-+]?\d+)?\s*([µμnum]?s)?"
    r"|.*\d:\d\d.*|\d+([-/.])\d+\3\d+|\d{8}T\d{6}.*"
)


def is_datum(cell: str) -> bool:
    """Whether this looks like a number or a time, as a column's name would not."""
    return bool(_DATUM.fullmatch(cell.strip()))


def no_rows() -> InvalidInput:
    return InvalidInput("the log has no rows under its header: it needs one for each update")


class Sheet(ABC):
    names: list[str]
    has_header = True
    decimal_hint: str | None = None
    """The mark that 1,234 is taken to have, if the file's kind suggests one."""

    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def completed(self, options: Options) -> Options:
        """With the roles and units that the sheet's format fixes, where no flag overrides them."""
        return options

    def has_source(self, name: str) -> bool:
        """Whether the sheet's format gives it a source of this name."""
        return False

    @abstractmethod
    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        """The columns at these positions. Those of `labels` hold names rather than times."""

    def place(self, row: int) -> str:
        return f"row {row + 1}"


class FrameSheet(Sheet):
    def __init__(self, frame: pl.LazyFrame, names: Sequence[str] = (), first_row: int = 1) -> None:
        while nested := [n for n, kind in frame.collect_schema().items() if kind == pl.Struct]:
            inner = (pl.col(name).name.prefix_fields(f"{name}.") for name in nested)
            frame = frame.with_columns(inner).unnest(nested)
        self._frame, self._first_row = frame, first_row
        self.names = list(names or frame.collect_schema())

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        wanted = sorted({*times, *labels})
        return dict(zip(wanted, self._frame.select(pl.nth(wanted)).collect(), strict=True))

    def place(self, row: int) -> str:
        return f"row {row + self._first_row}"


def numbered(count: int) -> list[str]:
    return [str(n + 1) for n in range(count)]
