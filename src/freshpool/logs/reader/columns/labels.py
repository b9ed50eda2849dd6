"""Columns of names: the source of each row, and the conditions that it must meet."""

import operator
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ....support.checks import Flags, Integers
from ....support.compiling import allocation_free
from ....support.errors import InvalidInput
from ....support.files import FORMULA_STARTS
from ...options import Where

NO_NAME = "(unnamed)"
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SPACES = str.maketrans("\u00a0\u2007\u202f", "   ", "\u200b\u2060\ufeff")
_TRUTHS = {"true": "1", "false": "0"}


def coded(column: pl.Series) -> tuple[list[str], Integers]:
    """The distinct texts of a column, trimmed and in natural order, and each row's number."""
    if column.dtype.is_nested():
        raise InvalidInput("a column of lists cannot be a source or a filter: name another")
    if column.dtype != pl.Categorical:
        if column.dtype.is_float():
            column = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        column = column.cast(pl.String).cast(pl.Categorical)
    chunks = column.to_physical().get_chunks()
    absent = int(column.to_physical().max() or 0) + 1  # type: ignore[arg-type]
    codes = np.concatenate([chunk.fill_null(absent).to_numpy() for chunk in chunks])
    places = np.full(absent + 1, -1)
    _find_places(codes, places)
    seen = column.gather(places[places >= 0]).cast(pl.String).fill_null("")
    texts = [_unescaped(plain_text(text)) for text in seen]
    names = sorted(set(texts), key=_naturally)
    number = {name: n for n, name in enumerate(names)}
    table = np.zeros(len(places), dtype=np.uint32)
    table[places >= 0] = [number[text] for text in texts]
    _look_up(codes, table)
    return names, codes


@allocation_free
def _find_places(codes: Integers, places: Integers) -> None:
    for row in range(len(codes)):
        places[codes[row]] = row


@allocation_free
def _look_up(codes: Integers, table: Integers) -> None:
    for row in range(len(codes)):
        codes[row] = table[codes[row]]


def plain_text(text: str) -> str:
    """Trimmed, with plain spaces, composed accents and no invisible marks."""
    return unicodedata.normalize("NFC", text.translate(_SPACES).strip())


def _unescaped(text: str) -> str:
    """Undoes the apostrophe that keeps a name from being a spreadsheet formula."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text


def _naturally(name: str) -> tuple[list[str], str]:
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name)], name


class Condition(NamedTuple):
    column: str
    relation: str
    value: str

    def holds(self, column: pl.Series) -> Flags:
        texts, codes = coded(column)
        return np.array([self._holds_for(text) for text in texts], bool).take(codes)

    def _holds_for(self, text: str) -> bool:
        own, wanted = _number(text), _number(self.value)
        if self.relation in _ORDERS:
            return _ORDERS[self.relation](own, wanted)
        return (own == wanted or text.casefold() == plain_text(self.value).casefold()) != (
            self.relation == "!="
        )

    def __str__(self) -> str:
        return "".join(self)


def _number(text: str) -> float:
    try:
        return float(_TRUTHS.get(text.lower(), text))
    except ValueError:
        return np.nan


def conditions_of(where: Where) -> list[Condition]:
    if not isinstance(where, Iterable | None):
        where = str(where)
    if isinstance(where, Mapping):
        return [Condition(str(name), "=", str(value)) for name, value in where.items()]
    conditions = []
    for text in [where] if isinstance(where, str) else where or []:
        match = re.fullmatch(r"\s*(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*", str(text))
        if not match or (match[2] in _ORDERS and np.isnan(_number(match[3]))):
            raise InvalidInput(f"where must read like success=true or status<400, not {text!r}")
        conditions.append(Condition(*match.groups()))
    return conditions
