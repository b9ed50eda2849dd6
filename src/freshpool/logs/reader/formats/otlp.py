"""OpenTelemetry spans as OTLP JSON: one document, or one a line. Times are epoch nanoseconds."""

import re
from collections.abc import Iterator
from typing import Any

from ...options import Options
from ..content import Content
from .known import KnownSheet
from .records import Documents, Record, found
from .spans import span_sheet

# Before version 0.15 of the protocol, scopes were called instrumentation libraries.
_SCOPES = ("scopeSpans", "instrumentationLibrarySpans", "scope_spans")
_SIGN = re.compile(rb'"(?:resourceSpans|%s)"\s*:\s*\[' % "|".join(_SCOPES).encode())
_EMPTY = re.compile(_SIGN.pattern + rb"\s*\]")
_ERROR = (2, "STATUS_CODE_ERROR")
_START, _END = "startTimeUnixNano", "endTimeUnixNano"


def read(content: Content, options: Options) -> KnownSheet | None:
    if not _SIGN.search(content.head):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    spans = [span for resource in found(documents.values(), *_SCOPES) for span in _spans(resource)]
    if not spans and _is_plain(content):
        return None
    roles = {"generated": _START, "delivered": _END, "source": "name"}
    return span_sheet("an OpenTelemetry trace", spans, roles, "ns", documents)


def _is_plain(content: Content) -> bool:
    """An export with no spans holds no numbers. A plain log with an empty such field does."""
    return bool(_EMPTY.search(content.head) and re.search(rb'[:\[,]\s*"?-?\d', content.head))


def _spans(resource: Record) -> Iterator[Record]:
    shared = _attributes(resource.get("resource") or {})
    for scope in (scope for key in _SCOPES for scope in resource.get(key) or ()):
        for span in scope.get("spans") or ():
            yield {
                **shared,
                **_attributes(span),
                **span,
                _START: _time(span.get(_START, span.get("start_time_unix_nano"))),
                _END: _time(span.get(_END, span.get("end_time_unix_nano"))),
                "service": shared.get("service.name"),
                "success": (span.get("status") or {}).get("code") not in _ERROR,
            }


def _time(value: Any) -> Any:
    """Protocol buffers write 0 for a time that was never set."""
    return None if value in (0, "0") else value


def _attributes(owner: Record) -> Record:
    """Each value is wrapped in an object that names its type."""
    pairs = owner.get("attributes") or ()
    return {each["key"]: next(iter((each.get("value") or {}).values()), None) for each in pairs}
