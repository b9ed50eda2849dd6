"""JSON that is not a plain table: its documents, and a sheet of the records picked from them."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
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


class Documents:
    """The values in a text: one, or one a line. A list counts as its items, and may be unclosed."""

    def __init__(self, data: bytes, drop_invalid: bool) -> None:
        self.text, self._drop_invalid = data.decode(errors="replace"), drop_invalid
        self.warnings: list[str] = []
        self.dropped = 0

    def values(self) -> list[Any]:
        """All of them. The text must be whole, but for a cut at its end."""
        return list(self._values(0))

    def first_list(self, start: int) -> list[Any]:
        """The items of the list at `start`, in a document that is cut short."""
        try:
            return list(_DECODER.raw_decode(self.text, start)[0])
        except json.JSONDecodeError:
            items = list(self._values(start))
            self.warnings = [CUT_SHORT]
            return items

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
                    raise InvalidInput(
                        f"the log has bad JSON at line {error.lineno}, column {error.colno} "
                        f"({error.msg}): correct it, or export the file again"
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


def found(value: Any, *keys: str) -> Iterator[Record]:
    """The outermost objects in `value` that have any of the `keys`."""
    if isinstance(value, dict) and not value.keys().isdisjoint(keys):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from found(inner, *keys)


def flat(record: Mapping[str, Any], prefix: str = "") -> Record:
    """Nested fields are named like `args.frame`. Lists are left out."""
    fields = {}
    for key, value in record.items():
        if isinstance(value, dict):
            fields.update(flat(value, f"{prefix}{key}."))
        elif not isinstance(value, list):
            fields[prefix + key] = value
    return fields


class RecordSheet(Sheet):
    """`first` are columns that there are even if no record has them."""

    def __init__(self, records: Sequence[Record], first: Sequence[str], noun: str) -> None:
        self._records, self._noun = records, noun
        self.names = list(dict.fromkeys([*first, *(key for each in records for key in each)]))

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        texts = {n: self._texts(self.names[n]) for n in {*times, *labels}}
        return texts | {n: _exact(texts[n]) for n in times}

    def place(self, row: int) -> str:
        return f"{self._noun} {row + 1}"

    def _texts(self, name: str) -> pl.Series:
        values = (record.get(name) for record in self._records)
        # JSON can hold half of a surrogate pair, which UTF-8 cannot.
        encoded = [each if each is None else str(each).encode(errors="replace") for each in values]
        return pl.Series(encoded, dtype=pl.Binary).cast(pl.String)


def _exact(texts: pl.Series) -> pl.Series:
    """As decimals if all are plain numbers, so that none is mistaken for a date."""
    if not texts.str.contains(r"^-?\d{1,20}(\.\d+)?$").all():
        return texts
    digits = texts.str.extract(r"\.(\d*[1-9])").str.len_bytes().fill_null(0).to_numpy()
    scale = min(int(digits.max(initial=0)), _MOST_DECIMALS)
    return texts.cast(pl.Decimal(38, scale))
