"""How many fields each row of delimited text has, and which of its quotes are only text.

Polars checks neither: it takes any quote to open a field, and does not count fields that it skips.
"""

from typing import NamedTuple

import numpy as np

from ....support.checks import Integers
from ....support.compiling import allocation_free, at_once, compiled, inlined
from ....support.threads import mapped, worker_count

_QUOTE, _NEWLINE, _RETURN, _SPACE, _BACKSLASH, _HASH, _ZERO = b'"\n\r \\#0'
_BLOCK = 2**22


class Census(NamedTuple):
    separators: int
    newlines: int
    quotes: int


class Fields(NamedTuple):
    """`written` counts each row's fields, and `filled` those up to the last that is not empty.

    Both are 0 for a blank line or a comment. `strays` has the places of quotes that are text.
    """

    written: Integers
    filled: Integers
    strays: Integers


def census(text: Integers, separator: str) -> Census:
    """Some ten times as quick as `fields_of`."""
    blocks = [text[at : at + _BLOCK] for at in range(0, len(text) + 1, _BLOCK)]
    counts = mapped(lambda block: _census(block, ord(separator)), blocks, worker_count(None))
    return Census(*map(sum, zip(*counts, strict=True)))


def fields_of(text: Integers, separator: str, width: int, counts: Census) -> Fields:
    written, filled = np.zeros((2, counts.newlines + 1), np.int32)
    strays = np.empty(counts.quotes, np.int64)
    rows, found = _scan(text, ord(separator), width, written, filled, strays)
    return Fields(written[:rows], filled[:rows], strays[:found])


def surplus_of(fields: Fields, width: int) -> Integers | None:
    """Where short rows are common, the writer leaves out empty fields, and they are not ragged."""
    surplus = np.maximum(fields.filled - width, 0)
    is_short = (fields.filled > 0) & (fields.written < width)
    if np.count_nonzero(is_short) <= max(int(np.count_nonzero(fields.filled)) // 4, 1):
        surplus[is_short] = fields.written[is_short] - width
    return surplus if surplus.any() else None


@at_once
@allocation_free
def _census(text: Integers, separator: int) -> tuple[int, int, int]:
    separators = newlines = quotes = 0
    mark, newline, quote = np.uint8(separator), np.uint8(_NEWLINE), np.uint8(_QUOTE)
    # Over so few bytes a count fits in one, and the processor makes many of those at once.
    for start in range(0, len(text), 128):
        part, marks, ends, pairs = text[start : start + 128], np.uint8(0), np.uint8(0), np.uint8(0)
        for n in range(len(part)):
            marks = np.uint8(marks + np.uint8(part[n] == mark))
            ends = np.uint8(ends + np.uint8(part[n] == newline))
            pairs = np.uint8(pairs + np.uint8(part[n] == quote))
        separators, newlines = separators + int(marks), newlines + int(ends)
        quotes += int(pairs)
    return separators, newlines, quotes


@inlined
def _ends_field(text: Integers, at: int, separator: int) -> bool:
    while at < len(text) and text[at] == _SPACE != separator:
        at += 1
    return at == len(text) or text[at] == separator or text[at] in (_NEWLINE, _RETURN)


@allocation_free
def _closing_quote(text: Integers, at: int, separator: int, width: int) -> int:
    """Of the field that opens at `at`; -1 if that quote opens none."""
    separators = newlines = numbers = 0
    at += 1
    while at < len(text):
        byte = text[at]
        if byte != _QUOTE:
            separators, newlines = separators + (byte == separator), newlines + (byte == _NEWLINE)
            numbers += _ZERO <= byte <= _ZERO + 9 and text[at - 1] in (separator, _NEWLINE)
        elif _ends_field(text, at + 1, separator):
            # Two lone quotes in one column would swallow the whole rows between them.
            return -1 if numbers and 0 < separators == newlines * (width - 1) else at
        elif text[at + 1] == _QUOTE and not (
            text[at - 1] == _BACKSLASH and _ends_field(text, at + 2, separator)
        ):
            at += 1
        elif text[at - 1] != _BACKSLASH:
            return -1
        at += 1
    return -1


@compiled
def _scan(
    text: Integers,
    separator: int,
    width: int,
    written: Integers,
    filled: Integers,
    strays: Integers,
) -> tuple[int, int]:
    """Fills the arrays of `Fields`. Returns the numbers of rows and of stray quotes."""
    at = rows = found = 0
    while at < len(text):
        is_comment, field, last, start = text[at] == _HASH, 1, 0, at
        while at < len(text) and text[np.uint64(at)] != _NEWLINE:
            byte = text[np.uint64(at)]
            if byte == separator:
                field, start = field + 1, at + 1
            elif byte > _QUOTE:
                last = field
            elif byte == _QUOTE:
                end = _closing_quote(text, at, separator, width) if at == start else -1
                last = last if end == at + 1 else field
                if end < 0:
                    strays[found], found = at, found + 1
                else:
                    found, at = _escaped_quotes(text, at + 1, end, strays, found), end
            at += 1
        if last and not is_comment:
            written[rows], filled[rows] = field, last
        at, rows = at + 1, rows + 1
    return rows, found


@inlined
def _escaped_quotes(text: Integers, at: int, end: int, strays: Integers, found: int) -> int:
    """Inside a quoted field, those that are not doubled."""
    while at < end:
        if text[at] == _QUOTE and at + 1 < end and text[at + 1] == _QUOTE:
            at += 1
        elif text[at] == _QUOTE:
            strays[found], found = at, found + 1
        at += 1
    return found
