"""JSON that is not a plain table: its documents, and a sheet of the records picked from them."""

import contextlib
import gc
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, compress
from typing import Any

import polars as pl

from ....support.errors import InvalidInput
from ..sheet import Sheet

Record = dict[str, Any]
CUT_SHORT = "The file is cut short; its last, unfinished record was left out."
# Decimals keep the digits of an epoch time that a double would lose.
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=lambda _: None, strict=False)
_BETWEEN = re.compile(r"[\s,\]\0]*")
_LONGEST_TOKEN = len("\\u0000")
_MOST_DECIMALS = 9
_NESTED: set[type] = {dict, list}


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """JSON has no cycles, and searching for them as it is decoded would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Documents:
    """The values in a text: one, or one a line. A list counts as its items, and may be unclosed."""

    def __init__(self, data: bytes, drop_invalid: bool) -> None:
        self.text, self._drop_invalid = data.decode(errors="replace"), drop_invalid
        self.warnings: list[str] = []
        self.dropped = 0

    def values(self) -> list[Any]:
        """All of them. The text must be whole, but for a cut at its end."""
        with _uncollected():
            return list(self._values(0))

    def first_list(self, start: int) -> list[Any]:
        """The items of the list at `start`, in a document that is cut short."""
        try:
            return list(_DECODER.raw_decode(self.text, start)[0])
        except json.JSONDecodeError:
            items = list(self._values(start))
            self.warnings = [CUT_SHORT]
            return items

    def sheet(self, records: Sequence[Record], first: Sequence[str], noun: str) -> "RecordSheet":
        """Of records taken from these documents."""
        sheet = RecordSheet(records, first, noun)
        sheet.warnings, sheet.dropped = self.warnings, self.dropped
        return sheet

    def _values(self, at: int) -> Iterator[Any]:
        dropped, is_unclosed, end = 0, False, len(self.text.rstrip("\0 \t\r\n"))
        while (at := self._skip(at)) < end:
            try:
                value, at = _DECODER.raw_decode(self.text, at)
            except json.JSONDecodeError as error:
                following = self.text.find('\n{"', at)
                if self.text[at] == "[":
                    at += 1  # Its items are read one by one, as far as they go.
                    is_unclosed = True
                elif self._drop_invalid and following > 0:
                    at, dropped = following, dropped + 1
                elif error.pos >= end - _LONGEST_TOKEN or error.msg.startswith("Unterminated"):
                    self.warnings.append(CUT_SHORT)
                    break
                else:
                    remedy = "give --drop-invalid" if following > 0 else "export the file again"
                    raise InvalidInput(
                        f"the log has bad JSON at line {error.lineno}, column {error.colno} "
                        f"({error.msg}): correct it, or {remedy}"
                    ) from None
            else:
                yield from value if isinstance(value, list) else [value]
        if is_unclosed and not self.warnings and self.text[end - 1] != "]":
            self.warnings.append("The list is not closed, so the file may be cut short.")
        if dropped:
            self.dropped = dropped
            self.warnings.append(f"{dropped:,} line(s) of bad JSON were dropped.")

    def _skip(self, at: int) -> int:
        match = _BETWEEN.match(self.text, at)
        return match.end() if match else at


def found(values: Iterable[Any], *keys: str) -> Iterator[Record]:
    """The outermost objects among or inside `values` that have any of the `keys`."""
    for value in values:
        if isinstance(value, list):
            yield from found(value, *keys)
        elif isinstance(value, dict) and value.keys().isdisjoint(keys):
            yield from found(value.values(), *keys)
        elif isinstance(value, dict):
            yield value


class RecordSheet(Sheet):
    """Nested fields are named like `args.frame`. `first` are columns even if no record has them."""

    def __init__(self, records: Sequence[Record], first: Sequence[str], noun: str) -> None:
        self._records, self._noun = records, noun
        self._paths = {name: (name,) for name in first} | {
            _printable(".".join(path)): path for path in _paths_in(records)
        }
        self.names = list(self._paths)

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        columns = {n: _column(self._values(self.names[n])) for n in {*times, *labels}}
        return columns | {n: _exact(columns[n]) for n in times}

    def place(self, row: int) -> str:
        return f"{self._noun} {row + 1}"

    def _values(self, name: str) -> list[Any]:
        outer, *inner = self._paths[name]
        values = [record.get(outer) for record in self._records]
        for key in inner:
            values = [each.get(key) if isinstance(each, dict) else None for each in values]
        return values


def _paths_in(records: Sequence[Record]) -> Iterator[tuple[str, ...]]:
    """The keys that lead to plain values. Lists are left out."""
    kinds = map(type, chain.from_iterable(map(dict.values, records)))
    nested = set(compress(chain.from_iterable(records), map(_NESTED.__contains__, kinds)))
    for key in dict.fromkeys(chain.from_iterable(records)):
        values = [record[key] for record in records if key in record] if key in nested else [None]
        if not _NESTED.issuperset(map(type, values)):
            yield (str(key),)
        if inner := [value for value in values if type(value) is dict]:
            yield from ((key, *path) for path in _paths_in(inner))


def _printable(text: str) -> str:
    """JSON can hold half of a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="replace").decode()


def _column(values: list[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    with contextlib.suppress(OverflowError, TypeError, UnicodeError):
        if kinds <= {int}:
            return pl.Series(values, dtype=pl.Int64)
        if kinds == {str}:
            return pl.Series(values, dtype=pl.String)
        if kinds == {bool}:
            return pl.Series(values, dtype=pl.Boolean).cast(pl.String).str.to_titlecase()
    texts = [each if each is None else _printable(str(each)) for each in values]
    return pl.Series(texts, dtype=pl.String)


def _exact(column: pl.Series) -> pl.Series:
    """As decimals if all are plain numbers, so that none is mistaken for a date."""
    if column.dtype.is_integer():
        return column.cast(pl.Decimal(38, 0))
    if not column.str.contains(r"^-?\d{1,20}(\.\d+)?$").all():
        return column
    digits = column.str.extract(r"\.(\d*[1-9])").str.len_bytes().fill_null(0).to_numpy()
    scale = min(int(digits.max(initial=0)), _MOST_DECIMALS)
    return column.cast(pl.Decimal(38, scale))
