"""vegeta's results as CSV or JSON. The stamp is the start, and the latency is in nanoseconds."""

import re

import polars as pl

from ....support.errors import InvalidInput
from ...options import Options
from ..content import Content
from ..sheet import FrameSheet, Sheet
from .known import Format, KnownSheet, names_by_number
from .records import CUT_SHORT

# The CSV has no header. Older versions stop after `error` or `seq`.
_COLUMNS = (
    *("timestamp", "code", "latency", "bytes_out", "bytes_in", "error"),
    *("body", "attack", "seq", "method", "url", "headers"),
)
_ROW = re.compile(
    rb'\d{19},(0|[1-5]\d\d),\d+,\d+,\d+,(("[^"]*")+|[^,"\n]*)(,[\w+/=]*)?(,|\r?\n|\Z)'
)
# A gob stream starts by describing its type.
_GOB = re.compile(rb"(?s).{1,8}\x06Result.{0,200}\x09Timestamp.{0,30}\x07Latency")


def refuse_binary(head: bytes) -> None:
    if _GOB.match(head):
        raise InvalidInput(
            "the log is vegeta's binary (gob) output, which is not read: convert it with "
            "`vegeta encode --to json results.bin > results.json`"
        )


def read(content: Content, options: Options) -> KnownSheet | None:
    if not _ROW.match(content.head) or names_by_number(options):
        return None
    frame = pl.scan_csv(
        content.data,
        has_header=False,
        schema=dict.fromkeys(_COLUMNS, pl.String),
        encoding="utf8-lossy",
        truncate_ragged_lines=True,
        extra_columns="ignore",
        missing_columns="insert",
        glob=False,
    )
    # A row that stops before this column may have lost digits of its latency.
    is_cut = pl.col("bytes_out").is_null() & pl.col("timestamp").is_not_null()
    count, is_last = frame.select(is_cut.sum(), last=is_cut.last()).collect().row(0)
    warning = (
        CUT_SHORT if count == is_last else f"{count:,} row(s) are cut short, and were left out."
    )
    return _sheet(FrameSheet(frame.filter(~is_cut)), *[warning] * bool(count))


def read_table(table: Sheet, options: Options) -> KnownSheet | None:
    names = set(table.names)
    others = names & {"bytes_out", "bytes_in", "error", "attack", "seq"}
    return _sheet(table) if names >= set(_COLUMNS[:3]) and len(others) >= 3 else None


def _sheet(table: Sheet, *warnings: str) -> KnownSheet:
    known = Format(
        "vegeta results",
        {"generated": "timestamp", "duration": "latency"},
        {"latency": "ns"},
        warnings=warnings,
        success=["code>=200", "code<400"],  # A request that got no response has the code 0.
        kinds="url",
    )
    return KnownSheet(known, table)
