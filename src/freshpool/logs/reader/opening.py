"""Tells a log's kind by its content, not its name, and opens it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ...support.errors import InvalidInput
from ..options import Options
from . import foreign
from .content import Content
from .formats.known import KnownSheet
from .formats.recognition import known_binary, known_folder, known_table, known_text
from .sheet import FrameSheet, Sheet
from .tables.delimited import DelimitedSheet
from .tables.json_records import json_sheet, without_preamble
from .tables.memory import sheet_in_memory
from .tables.pairs import paired
from .tables.workbook import WorkbookSheet


@contextmanager
def parsing() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InvalidInput("the log's records are nested too deep to read: flatten them") from None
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
            sheet.is_in_memory = True
        known = known_table(sheet, options)
        return known if isinstance(known, KnownSheet) else paired(sheet, options)


def _file_sheet(content: Content, options: Options) -> Sheet:
    wanted = list(options.named.values())
    if content.head.startswith(b"PAR1"):
        return FrameSheet(pl.scan_parquet(content.data, glob=False))
    if content.head.startswith(b"ARROW1"):
        return FrameSheet(pl.read_ipc(content.whole()).lazy())
    if content.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return WorkbookSheet(content.whole(), options.sheet, wanted)
    if known := known_binary(content):
        return known
    foreign.refuse_by_signature(content.head)
    _decode(content, options.encoding, wanted)
    if known := known_text(content, options):
        return known
    foreign.refuse_markup(content.head)
    if without_preamble(content) and (known := known_text(content, options)):
        return known
    return json_sheet(content, options) or DelimitedSheet(content, options)


def _decode(content: Content, encoding: str | None, wanted: Sequence[str]) -> None:
    try:
        content.decode(encoding, wanted)
    except InvalidInput:
        if encoding is None and not content.head.startswith((b"\xff\xfe", b"\xfe\xff")):
            foreign.refuse_binary(content.head.replace(b"\0", b""))
        raise
    if not content.head.strip(b" \t\r\n\0"):
        raise InvalidInput("the log is empty: it needs a header, and a row for each update")
    foreign.refuse_binary(content.head)
