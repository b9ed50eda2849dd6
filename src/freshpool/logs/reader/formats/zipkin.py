"""Zipkin's JSON: a list of spans, or a list of such lists. Times are in microseconds."""

import re

from ...options import Options
from ..content import Content
from .known import KnownSheet
from .records import Documents, Record, found
from .spans import names_other_times, source_unless_timed, span_sheet

# Other logs carry a trace's id too, but not a span's own id beside a stamp of 16 digits.
_SIGNS = (
    rb'"traceId"\s*:\s*"',
    rb'"id"\s*:\s*"',
    rb'"timestamp"\s*:\s*\d{16}\b',
    rb'"duration"\s*:\s*\d',
)


def read(content: Content, options: Options) -> KnownSheet | None:
    is_zipkin = all(re.search(sign, content.head) for sign in _SIGNS)
    if not is_zipkin or names_other_times(options, "timestamp", "duration"):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    spans = list(found(documents.values(), "traceId"))
    timed = [_span(span) for span in spans if span.get("timestamp")]
    if spans and not timed:
        return None
    if untimed := len(spans) - len(timed):
        documents.warnings.append(f"{untimed:,} span(s) with no timestamp were left out.")
    roles = {"generated": "timestamp", "duration": "duration", **source_unless_timed(options)}
    return span_sheet("a Zipkin trace", timed, roles, "µs", documents)


def _span(span: Record) -> Record:
    # Version 1 has its tags in a list.
    tags = span.get("tags") or [each.get("key") for each in span.get("binaryAnnotations") or ()]
    service = (span.get("localEndpoint") or {}).get("serviceName")
    return {"service": service, "success": "error" not in tags} | span
