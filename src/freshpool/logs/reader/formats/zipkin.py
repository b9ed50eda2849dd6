"""Zipkin's JSON: a list of spans, or a list of such lists. Times are in microseconds."""

import re
from collections.abc import Sequence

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
# Those of versions 1 and 2, and the two that its Elasticsearch storage adds.
_FIELDS = {"traceId", "id", "parentId", "name", "kind", "timestamp", "duration", "debug", "shared"}
_FIELDS |= {"localEndpoint", "remoteEndpoint", "annotations", "binaryAnnotations", "tags"}
_FIELDS |= {"traceIdHigh", "timestamp_millis", "_q"}


def read(content: Content, options: Options) -> KnownSheet | None:
    is_zipkin = all(re.search(sign, content.head) for sign in _SIGNS)
    if not is_zipkin or names_other_times(options, "timestamp", "duration"):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    spans = list(found(documents.values(), "traceId", "duration"))
    timed = [span for span in spans if span.get("timestamp")]
    if (spans and not timed) or not _are_spans(spans):
        return None
    if untimed := len(spans) - len(timed):
        documents.warnings.append(f"{untimed:,} span(s) with no timestamp were left out.")
    for span in timed:
        _complete(span)
    roles = {"generated": "timestamp", "duration": "duration", **source_unless_timed(options)}
    return span_sheet("a Zipkin trace", timed, roles, "µs", documents, _notes(timed))


def _are_spans(records: Sequence[Record]) -> bool:
    """An application's log may have a span's fields, but has others too, or not in every row."""
    shapes = set(map(tuple, records))
    is_plain = _FIELDS.issuperset(key for shape in shapes for key in shape)
    has_endpoints = any("localEndpoint" in shape for shape in shapes)
    return all("traceId" in shape for shape in shapes) and (is_plain or has_endpoints)


def _complete(span: Record) -> None:
    # Version 1 has its tags in a list.
    tags = span.get("tags") or [each.get("key") for each in span.get("binaryAnnotations") or ()]
    span["service"] = (span.get("localEndpoint") or {}).get("serviceName")
    span["success"] = "error" not in tags


def _notes(spans: Sequence[Record]) -> list[str]:
    notes = []
    if unended := sum(span.get("duration") is None for span in spans):
        notes.append(f"{unended:,} span(s) have no duration, and count as undelivered.")
    if halves := {(span.get("id"), span.get("name")) for span in spans if span.get("shared")}:
        others = (span for span in spans if not span.get("shared"))
        if twice := sum((span.get("id"), span.get("name")) in halves for span in others):
            notes.append(
                f"{twice:,} call(s) count twice, as client and server each report the span; "
                "--only kind=CLIENT or --only kind=SERVER picks a side."
            )
    return notes
