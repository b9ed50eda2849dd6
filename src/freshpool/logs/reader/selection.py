"""The rows that are set aside before any time is read: by `only`, as totals, or as ragged."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ...model.units import counted
from ...support.checks import Flags, Integers, shortened
from ...support.errors import InvalidInput
from .columns.labels import Condition, plain_text
from .sheet import Sheet

_TOTAL = re.compile(
    r"(?i)((grand |sub)?totale?s?|sum(me|ma|mary)?|average|avg|mean|median|min(imum)?|max(imum)?|"
    r"count|std ?dev|gesamt|mittelwert|moyenne|итого|всего|合计|总计|合計)\s*[:=]?"
)
_LAST_ROWS = 10
_SHORT_LOG = 100_000


class Selection(NamedTuple):
    """`kept` is None if all rows are. `ragged` has the numbers of those that are invalid."""

    kept: Flags | None
    ragged: Integers
    notes: list[str]
    warnings: list[str]

    def of(self, column: pl.Series) -> pl.Series:
        return column if self.kept is None else column.filter(self.kept)

    def rows(self, chosen: Integers) -> Integers:
        """The sheet's numbers for these of the kept rows."""
        return chosen if self.kept is None else np.flatnonzero(self.kept)[chosen]


def select(
    sheet: Sheet,
    read: Mapping[int, pl.Series],
    only: Mapping[Condition, int],
    ends: Collection[int],
    drop_invalid: bool,
) -> Selection:
    """`ends` are the positions of the times that an undelivered row lacks."""
    kept, notes, warnings = np.ones(len(read[min(read)]), bool), [], []
    ragged = np.empty(0, dtype=np.int64)
    if totals := _totals(sheet, read):
        kept[totals] = False
        notes.append(f"Totals, from {sheet.place(totals[0])}, were left out.")
    if only and kept.any():
        wanted = np.logical_and.reduce([each.holds(read[n]) for each, n in only.items()])
        conditions = shortened(" and ".join(map(str, only)), 200)
        if not wanted.any():
            raise InvalidInput(f"no row has {conditions}: check --only")
        notes.append(
            f"{(kept & ~wanted).sum():,} rows do not have {conditions}, and were left out."
        )
        kept &= wanted
    if (surplus := sheet.surplus()) is not None:
        width = len(sheet.names)
        # A lost update may well stop short of the times that it does not have.
        optional = next((n for n in range(width) if width - 1 - n not in ends), 0)
        short = kept & (surplus < -optional)
        ragged = np.flatnonzero(kept & ((surplus > 0) | (short & drop_invalid)))
        ragged = np.array([row for row in ragged if _has_digits(read, row)], dtype=np.int64)
        kept[ragged] = False
        if lost := np.count_nonzero(kept & ~short & (surplus < 0)):
            notes.append(f"{lost:,} row(s) stop before their last time, which counts as empty.")
        cut = (row for row in np.flatnonzero(short & kept) if _has_digits(read, row))
        if rows := list(cut):
            warnings.append(
                f"The log has {counted(len(rows), 'ragged row')} with too few fields, the first at "
                f"{sheet.place(int(rows[0]))}. Such a row may be cut short: leave it out with "
                "--drop-invalid."
            )
    return Selection(None if kept.all() else kept, ragged, notes, warnings)


def _has_digits(read: Mapping[int, pl.Series], row: int | np.integer) -> bool:
    """A remark may have any number of fields, and is dealt with later."""
    cells = [str(column[int(row)]) for column in read.values()]
    return any(re.match(r"\W{0,2}\d", cell) for cell in cells)


def _totals(sheet: Sheet, read: Mapping[int, pl.Series]) -> list[int]:
    """The last rows, if a word such as Total stands in them and in no row above."""
    count = len(read[min(read)])
    if not sheet.may_have_remarks or count < 2:
        return []
    columns = dict(read)
    # In a long log, a sum of times is far from them all, and is refused.
    if 0 not in columns and count < _SHORT_LOG:
        columns |= sheet.read([], [0])
    texts = [each for each in columns.values() if each.dtype in (pl.String, pl.Categorical)]
    totals: list[int] = []
    for row in range(count - 1, max(count - 1 - _LAST_ROWS, 0), -1):
        named = [each for each in texts if _TOTAL.fullmatch(plain_text(each[row] or ""))]
        if any((each == each[row]).sum() == 1 for each in named):
            totals.insert(0, row)
        elif any(each[row] not in (None, "") for each in columns.values()):
            break
    return totals
