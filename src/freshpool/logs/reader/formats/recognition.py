"""Offers a file to each known format in turn. Each looks at the file's head, or a table's names."""

import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ....support import checks
from ....support.errors import InvalidInput
from ...options import TIME_ROLES, Options
from ..columns.names import matches
from ..content import Content
from ..sheet import Sheet
from . import chrome, gatling, jaeger, jmeter, k6, otlp, ros, triton, vegeta, zipkin
from .known import KnownSheet

_Reader = Callable[[Content, Options], KnownSheet | None]
_JSON: Sequence[_Reader] = (otlp.read, jaeger.read, chrome.read, triton.read, k6.read, zipkin.read)
_OTHER_TEXT: Sequence[_Reader] = (jmeter.read, gatling.read, vegeta.read)
_MISSHAPEN = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def known_folder(origin: object) -> Sheet | None:
    if isinstance(origin, str | os.PathLike) and origin not in ("", "-"):
        path = os.path.expanduser(origin)
        return ros.read_folder(Path(path).resolve()) if os.path.isdir(path) else None
    return None


def known_binary(content: Content) -> Sheet | None:
    gatling.refuse_binary(content.head)
    vegeta.refuse_binary(content.head)
    return ros.read(content)


def known_text(content: Content, options: Options) -> Sheet | None:
    for read in _JSON if re.match(rb"\s*[\[{]", content.head) else _OTHER_TEXT:
        try:
            if (sheet := read(content, options)) and not _is_wrapped(sheet, content, options):
                return sheet.noting(content.notes)
        except InvalidInput:
            raise
        except _MISSHAPEN as error:
            raise InvalidInput(
                f"the log looks like the {read.__module__.rpartition('.')[2]} format, but a record "
                f"lacks a field or has the wrong kind of value ({checks.shown(error)}): export it "
                "again"
            ) from None
    return None


def _is_wrapped(sheet: Sheet, content: Content, options: Options) -> bool:
    """Whether a named time is a field of records that merely hold the format's own."""
    named = filter(None, map(options.named.get, TIME_ROLES))
    keys = (name.rpartition(".")[2] for name in named if not matches(sheet.names, name))
    return any(
        re.search(rb'"%s"\s*:' % re.escape(json.dumps(key)[1:-1].encode()), content.head)
        for key in keys
    )


def known_table(table: Sheet, options: Options) -> Sheet:
    """The table itself, if its names are those of no format."""
    if isinstance(table, KnownSheet):
        return table
    sheets = (module.read_table(table, options) for module in (jmeter, k6, vegeta))
    return next(filter(None, sheets), table)
