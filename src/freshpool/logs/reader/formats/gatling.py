"""Gatling's simulation.log, while it was text. Its REQUEST lines have epoch milliseconds.

Between tabs, the layouts are:

    2.0, 2.1   scenario user REQUEST group name start sent answered end status message
    2.2, 2.3   REQUEST scenario user group name start end status message
    early 3    REQUEST user group name start end status message
    later 3    REQUEST group name start end status message
"""

import re

import polars as pl

from ....support.errors import InvalidInput
from ...options import Options
from ..content import Content
from ..sheet import FrameSheet
from .known import Format, KnownSheet, names_by_number

_SIGN = re.compile(
    rb"(?m)^(?:[^\t\n]*\t[^\t\n]*\t)?(?:RUN\t[^\n]*\b\d{13}\t|USER\t[^\n]*\bSTART\t\d{13}"
    rb"|REQUEST\t[^\n]*\t\d{13}\t\d{13}\t(?:OK|KO)\b)"
)
# The first record: its kind, 0, and then the length and text of Gatling's version.
_BINARY = re.compile(rb"\0\0\0\0[\x03-\x20](\d+\.\d+(?:\.\d+)?)")
_KIND = r"^(?:[^\t]*\t[^\t]*\t)?REQUEST(?:\t|$)"
_REQUEST = (
    r"^(?:[^\t]*\t[^\t]*\tREQUEST|REQUEST(?:\t[^\t]*){0,2}?)\t(?<group>[^\t]*)\t(?<name>[^\t]*)"
    r"\t(?<start>\d{10,})\t(?:\d+\t\d+\t)?(?<end>\d+)\t(?<status>OK|KO)(?:\t(?<message>[^\t]*))?"
)


def refuse_binary(head: bytes) -> None:
    if match := _BINARY.match(head):
        raise InvalidInput(
            f"the log is the binary simulation.log of Gatling {match[1].decode()}, a private "
            "format that is not read: convert it to a table of each request's start and end, or "
            "run Gatling 3.11 or older, whose log is text"
        )


def read(content: Content, options: Options) -> KnownSheet | None:
    # Assertions, if there are any, come before the lines that tell the format.
    first = next((line for line in content.head.split(b"\n") if b"ASSERTION" not in line), b"")
    if not _SIGN.match(first) or names_by_number(options):
        return None
    content.check_encoding()
    lines = pl.Series([content.whole().decode()]).str.split("\n").explode().str.strip_chars("\r")
    requests = lines.filter(lines.str.contains(_KIND)).str.extract_groups(_REQUEST).struct.unnest()
    whole = requests.drop_nulls("status")
    if whole.is_empty():
        raise InvalidInput("the log is Gatling's, but has no whole REQUEST line: run it again")
    warnings = []
    if broken := len(requests) - len(whole):
        warnings.append(f"{broken:,} REQUEST line(s) are cut short or damaged, and were left out.")
    known = Format(
        "a Gatling log",
        {"generated": "start", "delivered": "end"},
        {"start": "ms", "end": "ms"},
        warnings=warnings,
        success=["status=OK"],
        kinds="name",
    )
    return KnownSheet(known, FrameSheet(whole.lazy()))
