"""JSON with a record for each update: one a line, in a list, or in a list inside an object."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeGuard

import polars as pl

from ....support.checks import Integers
from ....support.compiling import allocation_free
from ....support.errors import InvalidInput
from ...options import Options
from ..columns.names import is_telling
from ..content import Content
from ..formats.records import Documents, RecordSheet
from ..sheet import FrameSheet, Sheet, is_datum, no_rows, numbered

# Polars takes very long over deeper records, or overflows its stack.
_DEEPEST = 16
_MOST_LINES_ABOVE = 20
_LIST = re.compile(rb"\s*\[\s*(\{|\]|\[\s*[-\d\"])")
_OBJECT = re.compile(rb'\s*\{\s*"')
_WRAPPING = re.compile(rb'\s*+(?:(?:```\w*+|(?://|#)[^\r\n]*+)\s++)++(?=\[\s*[\[{]|\{\s*")')
_TEXT_OR_LAST_COMMA = re.compile(rb'("(?:[^"\\\n]|\\.)*+"?)|,(?=\s*[}\]])')
_QUOTE, _BACKSLASH, _NEWLINE, _BRACE, _END_BRACE, _BRACKET, _END_BRACKET = b'"\\\n{}[]'


def without_preamble(content: Content) -> bool:
    """Cuts off the titles, comments or code fence around JSON, and says whether there were any."""
    head = content.head
    if wrapping := _WRAPPING.match(head):
        content.rewrite(lambda text: text[wrapping.end() :].rstrip().removesuffix(b"```"))
        return True
    above = head.partition(b"{")[0]
    start = above.rfind(b"\n") + 1
    is_titled = above[:start].strip() and above.rstrip().count(b"\n") < _MOST_LINES_ABOVE
    if not is_titled or _LIST.match(head) or not _OBJECT.match(head, start):
        return False
    content.rewrite(lambda text: text[start:])
    return True


def json_sheet(content: Content, options: Options) -> Sheet | None:
    """None if the text is not JSON."""
    is_list = bool(_LIST.match(content.head))
    if not is_list and not _OBJECT.match(content.head):
        return None
    if re.search(rb"\r(?!\n)", content.head[:-1]):
        content.rewrite(lambda text: text.replace(b"\r", b"\n"))
    content.rewrite(bytes)  # It is gone through several times.
    if not content.whole().isascii():
        content.check_encoding()
    sheet = _quickly(content, is_list, list(options.named.values())) or _forgivingly(
        content, options
    )
    sheet.notes = [*sheet.notes, *content.notes]
    return sheet


def _quickly(content: Content, is_list: bool, wanted: Sequence[str]) -> Sheet | None:
    """For plain records, in which each field keeps to one type."""
    if _depth(content.mapped()) > _DEEPEST or re.match(rb"\s*\[\s*\[", content.head):
        return None
    text = content.whole()
    if b"NaN" in text:  # Python writes it, though it is not JSON.
        text = re.sub(rb'":\s*NaN\b', b'":null', text)
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        frame = (pl.read_json if is_list else pl.read_ndjson)(text, infer_schema_length=None)
        # A lone record, or one with a list, may be an object around the real ones.
        sheet = FrameSheet(frame.lazy())
        has_batches = pl.List(pl.Struct) in frame.dtypes and _promise(sheet, wanted) < 2
        return sheet if len(frame) > 1 and not has_batches else None
    return None


@allocation_free
def _depth(text: Integers) -> int:
    depth = deepest = 0
    is_quoted = is_escaped = False
    for byte in text:
        if is_quoted:
            is_quoted = byte != _NEWLINE and (is_escaped or byte != _QUOTE)
            is_escaped = byte == _BACKSLASH and not is_escaped
        elif byte == _QUOTE:
            is_quoted = True
        elif byte in (_BRACE, _BRACKET):
            depth += 1
            deepest = max(deepest, depth)
        elif byte in (_END_BRACE, _END_BRACKET):
            depth = max(depth - 1, 0)
    return deepest


def _forgivingly(content: Content, options: Options) -> Sheet:
    text = content.whole().rstrip().removesuffix(b"```")
    if re.search(rb",\s*[}\]]", text):
        text = _TEXT_OR_LAST_COMMA.sub(rb"\1", text)
    documents = Documents(text, options.drop_invalid)
    try:
        values = documents.values()
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InvalidInput):
            raise
        raise InvalidInput("the log's JSON has a number too long to read: correct it") from None
    if not values:
        raise (
            InvalidInput(
                "the log's JSON is bad or cut short before its first record ends: export it again"
            )
            if documents.warnings
            else no_rows()
        )
    wanted, tables = list(options.named.values()), {"": values}
    for path, records in (each for value in values for each in _tables(value, "")):
        tables.setdefault(path, []).extend(records)
    sheets = {path: _sheet(records) for path, records in tables.items()}
    path = max(sheets, key=lambda each: (_promise(sheets[each], wanted), len(tables[each])))
    sheet = sheets[path]
    sheet.warnings, sheet.dropped = documents.warnings, documents.dropped
    if path:
        others = [each for each in sheets if each not in ("", path)]
        sheet.notes = [f"The records in {path!r} were read."]
        if rivals := [each for each in others if sheets[each].names == sheet.names]:
            raise InvalidInput(
                f"the log has more than one list of records, as in {path!r} and {rivals[0]!r}: "
                "put them in one list, with a field for the source if they differ in that"
            )
    return sheet


def _promise(sheet: Sheet, wanted: Sequence[str]) -> int:
    return min(sum(is_telling(name, wanted) for name in sheet.names), 2)


def _tables(value: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    """The lists of records inside an object, and the ways in which pandas writes a frame."""
    if not isinstance(value, dict):
        return
    names, rows = value.get("columns"), value.get("data")
    columns = [each for each in value.values() if _is_column(each)]
    if _is_column(names) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        yield f"{path}.data", [dict(zip(map(str, names), row, strict=False)) for row in rows]
        return
    if len(columns) > 1 and len({len(each) for each in columns}) == 1:
        cells = (each.values() if isinstance(each, dict) else each for each in columns)
        keys = [key for key in value if _is_column(value[key])]
        yield path or ".", [dict(zip(keys, row, strict=True)) for row in zip(*cells, strict=True)]
    for key, inner in value.items():
        if isinstance(inner, list) and inner and isinstance(inner[0], dict | list):
            yield f"{path}.{key}", inner
        else:
            yield from _tables(inner, f"{path}.{key}")


def _is_column(value: Any) -> TypeGuard[list[Any] | dict[str, Any]]:
    if isinstance(value, dict):
        return all(map(is_datum, value)) and _is_column(list(value.values()))
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _sheet(records: Sequence[Any]) -> Sheet:
    def fields(record: Any) -> dict[str, Any]:
        if isinstance(record, list):
            record = dict(zip(numbered(len(record)), record, strict=True))
        return record if isinstance(record, dict) else {}

    sheet = RecordSheet(list(map(fields, records)), [], "row")
    sheet.has_header = not any(isinstance(record, list) for record in records[:1])
    return sheet
