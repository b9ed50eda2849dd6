"""Traces from Jaeger's query API or its page's download. Times are in microseconds."""

import re

from ...options import Options
from ..content import Content
from .known import KnownSheet
from .records import Documents, Record, found
from .spans import span_sheet

_SIGNS = (rb'"spans"\s*:\s*\[', rb'"operationName"\s*:', rb'"startTime"\s*:\s*\d')


def read(content: Content, options: Options) -> KnownSheet | None:
    if not all(re.search(sign, content.head) for sign in _SIGNS):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    spans = [
        _span(span, trace.get("processes") or {})
        for trace in found(documents.values(), "spans")
        for span in trace["spans"] or ()
    ]
    roles = {"generated": "startTime", "duration": "duration", "source": "operationName"}
    return span_sheet("a Jaeger trace", spans, roles, "µs", documents)


def _span(span: Record, processes: Record) -> Record:
    tags = {tag["key"]: tag.get("value") for tag in span.get("tags") or ()}
    process = span.get("process") or processes.get(span.get("processID", "")) or {}
    failed = tags.get("error") in (True, "true") or tags.get("otel.status_code") == "ERROR"
    return tags | span | {"service": process.get("serviceName"), "success": not failed}
