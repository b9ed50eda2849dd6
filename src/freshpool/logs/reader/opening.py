"""Tells a log's kind by its content, not its name, and opens it."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ...support import checks
from ...support.errors import InvalidInput
from ..options import Options
from .content import Content
from .formats.recognition import known_binary, known_folder, known_table, known_text
from .sheet import FrameSheet, Sheet, no_rows, numbered
from .tables.delimited import DelimitedSheet
from .tables.header import MOST_LINES_ABOVE, likeliest_header
from .tables.memory import sheet_in_memory


@contextmanager
def parsing() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).strip().partition("\n")[0][:300]
        raise InvalidInput(
            f"the log cannot be parsed ({reason}): look for a stray quote, bad JSON or a file cut "
            f"short"
        ) from None


def open_sheet(data: Any, options: Options) -> Sheet:
    with parsing():
        if isinstance(data, str | bytes | os.PathLike) or hasattr(data, "read"):
            sheet = known_folder(data) or _file_sheet(Content(data), options)
        else:
            sheet = sheet_in_memory(data)
        return known_table(sheet, options)


def _file_sheet(content: Content, options: Options) -> Sheet:
    wanted = list(options.named.values())
    if content.head.startswith(b"PAR1"):
        return FrameSheet(pl.scan_parquet(content.data, glob=False))
    if content.head.startswith(b"ARROW1"):
        return FrameSheet(pl.read_ipc(content.whole()).lazy())
    if content.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_sheet(content.whole(), options.sheet, wanted)
    if known := known_binary(content):
        return known
    content.decode(options.encoding, wanted)
    if not content.head.strip(b" \t\r\n\0"):
        raise InvalidInput("the log is empty: it needs a header, and a row for each update")
    if known := known_text(content, options):
        return known
    if re.match(rb"\s*\[\s*[{\]]", content.head):
        return FrameSheet(pl.read_json(content.whole(), infer_schema_length=None).lazy())
    if first := re.match(rb'((?:[^{\n]*\n){0,20}?)\s*\{\s*"', content.head):
        return _json_lines(content, first.end(1))
    return DelimitedSheet(content, options)


def _json_lines(content: Content, start: int) -> Sheet:
    if start or re.search(rb"\r(?!\n)", content.head[:-1]):
        content.rewrite(lambda text: text[start:].replace(b"\r", b"\n"))
    # Python writes NaN, which is not JSON.
    if re.search(rb":\s*NaN", content.whole()):
        content.rewrite(lambda text: re.sub(rb'(?<=":)\s*NaN\b', b"null", text))
    return FrameSheet(pl.read_ndjson(content.whole(), infer_schema_length=None).lazy())


def _workbook_sheet(data: bytes, name: str | None, wanted: Sequence[str]) -> Sheet:
    import fastexcel

    def load(sheet: str, **options: Any) -> pl.DataFrame:
        return pl.DataFrame(
            book.load_sheet(sheet, header_row=None, schema_sample_rows=None, **options)
        )

    try:
        book = fastexcel.read_excel(data)
        if name is not None and name not in book.sheet_names:
            raise checks.unknown("sheet", name, book.sheet_names)
        headers = {}
        for each in [name] if name else book.sheet_names:
            top = load(each, skip_rows=0, n_rows=MOST_LINES_ABOVE, dtypes="string").fill_null("")
            if header := likeliest_header(top.rows(), wanted):
                headers[each] = header
        if not headers:
            raise InvalidInput("the workbook is empty, or has no table of two or more columns")
        name = max(headers, key=lambda each: headers[each].merit[0])
        _, first_row, names = headers[name]
        frame = load(name, skip_rows=first_row)
    except fastexcel.FastExcelError as error:
        reason = str(error).partition("\n")[0]
        raise InvalidInput(
            f"the log is not a readable workbook ({reason}): save it again"
        ) from None
    if frame.is_empty():
        raise no_rows()
    sheet = FrameSheet(frame.lazy(), names or numbered(frame.width), first_row + 1)
    sheet.has_header = names is not None
    if len(book.sheet_names) > 1:
        sheet.notes = [f"The sheet {name!r} was read; see --sheet."]
    return sheet
