"""Logs that are already in memory: frames, mappings of columns, and rows."""

import datetime
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ....support import checks
from ....support.errors import InvalidInput
from ..sheet import FrameSheet, Sheet, no_rows, numbered


class ColumnSheet(Sheet):
    def __init__(self, columns: Iterable[tuple[Any, Any]], has_header: bool = True) -> None:
        pairs = list(columns)
        self.names, self.has_header = [str(name) for name, _ in pairs], has_header
        self._columns = [values for _, values in pairs]

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        columns = {n: _series(self.names[n], self._columns[n]) for n in {*times, *labels}}
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{self.names[n]!r} has {len(each)}" for n, each in columns.items())
            raise InvalidInput(f"the columns must be of one length, but {lengths}")
        return columns


def sheet_in_memory(data: Any) -> Sheet:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return FrameSheet(data.lazy())
    if hasattr(data, "items"):  # a mapping, or a pandas frame
        return ColumnSheet(data.items())
    if hasattr(data, "__arrow_c_stream__"):
        return FrameSheet(pl.DataFrame(data).lazy())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return ColumnSheet((name, data[name]) for name in data.dtype.names)
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return ColumnSheet(zip(numbered(data.shape[1]), data.T, strict=True), has_header=False)
    rows = list(data) if isinstance(data, Iterable) else [data]
    if not rows:
        raise no_rows()
    if all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return ColumnSheet((name, [row.get(name) for row in rows]) for name in names)
    if not all(
        isinstance(row, tuple | list | np.ndarray) and len(row) == len(rows[0]) for row in rows
    ):
        raise InvalidInput(
            "a log is a path, an open file, a data frame, a mapping of columns, or rows of one "
            f"length, not {checks.shown(data)}"
        )
    columns = zip(numbered(len(rows[0])), zip(*rows, strict=True), strict=True)
    return ColumnSheet(columns, has_header=False)


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InvalidInput(f"column {name!r} must be a sequence with one value for each update")
    if getattr(getattr(values, "dtype", None), "tz", None) and hasattr(values, "dt"):
        return _series(name, values.dt.tz_convert(None)).dt.replace_time_zone("UTC")
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "iufbmM":
        array = np.asarray(values)
        is_dated = array.dtype.kind in "mM"
        return pl.Series(array.astype(f"{array.dtype.kind}8[ns]") if is_dated else array)
    # Polars would read these as missing, and so as undelivered.
    if any(isinstance(item, int) and item.bit_length() > 127 for item in values):
        raise InvalidInput(
            f"column {name!r} has a whole number of over 38 digits: check its values"
        )
    items = [_plain(item) for item in values]
    kinds = {type(item) for item in items} - {type(None)}
    if kinds <= {int, float}:
        return pl.Series(items, dtype=pl.Int128 if kinds == {int} else pl.Float64, strict=False)
    return pl.Series([item if item is None else str(item) for item in items], dtype=pl.String)


def _plain(item: Any) -> Any:
    """As a number, a text or None."""
    if isinstance(item, bool | np.bool_ | str):
        return str(item)
    if item is None or str(item) in ("nan", "NaT", "<NA>", "--"):
        return None
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return f"{np.timedelta64(item, 'ns').astype(int)} ns"
    if isinstance(item, numbers.Real):
        return int(item) if isinstance(item, numbers.Integral) else float(item)
    return str(item)
