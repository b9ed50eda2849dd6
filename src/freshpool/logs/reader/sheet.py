"""A table with named columns, of which only those needed are read."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import cast

import polars as pl

from ...support.checks import Integers
from ...support.errors import InvalidInput
from ..options import Options

SAMPLE_ROWS = 200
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

    may_have_remarks = False
    """Whether it is a kind that people write in: with blank rows, comments and totals."""
    is_in_memory = False
    dropped = 0
    """How many records were invalid, and are not among the rows."""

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

    def surplus(self) -> Integers | None:
        """After `read`: how many fields each row has too many, or (below 0) too few, if any has."""
        return None

    def first_rows(self, positions: Sequence[int]) -> dict[int, pl.Series]:
        """A sample of these columns."""
        return {n: each.head(SAMPLE_ROWS) for n, each in self.read(positions, []).items()}

    def place(self, row: int) -> str:
        return f"row {row + 1}"


class FrameSheet(Sheet):
    def __init__(self, frame: pl.LazyFrame) -> None:
        kinds = frame.collect_schema().items()
        fields = [each for n, pair in enumerate(kinds) for each in _fields(pl.nth(n), *pair)]
        self.names, self._columns = [name for name, _ in fields], [each for _, each in fields]
        self._frame = frame

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        return self._collected(self._frame, sorted({*times, *labels}))

    def first_rows(self, positions: Sequence[int]) -> dict[int, pl.Series]:
        return self._collected(self._frame.head(SAMPLE_ROWS), positions)

    def _collected(self, frame: pl.LazyFrame, positions: Sequence[int]) -> dict[int, pl.Series]:
        columns = frame.select(self._columns[n].alias(str(n)) for n in positions).collect()
        return dict(zip(positions, columns, strict=True))


def _fields(column: pl.Expr, name: str, kind: pl.DataType) -> Iterator[tuple[str, pl.Expr]]:
    """Nested ones are taken by position, as Polars would take a name like `^a$` for a pattern."""
    if not isinstance(kind, pl.Struct):
        yield name, column
        return
    numbers = numbered(len(kind.fields))
    for number, field in zip(numbers, kind.fields, strict=True):
        inner = column.struct.rename_fields(numbers).struct.field(number)
        yield from _fields(inner, f"{name}.{field.name}", cast(pl.DataType, field.dtype))


def numbered(count: int) -> list[str]:
    return [str(n + 1) for n in range(count)]
