"""k6's CSV and JSON outputs: a row for each value of each metric.

A request's `http_req_duration` is in milliseconds, and is stamped when the request ends.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from ....support import checks
from ....support.errors import InvalidInput
from ...options import Options
from ..columns.labels import coded
from ..columns.names import matches
from ..content import Content
from ..sheet import Sheet
from .known import Columns, Format, KnownSheet, filters_of, whole_seconds
from .records import Documents, Record, found

_METRICS = ("http_req_duration", "grpc_req_duration", "iteration_duration")
_SIGNS = (rb'"type"\s*:\s*"(Point|Metric)"', rb'"metric"\s*:\s*"', rb'"data"\s*:\s*\{')
_FINER = "run k6 with K6_CSV_TIME_FORMAT=unix_micro, or with --out json"


def read(content: Content, options: Options) -> KnownSheet | None:
    if not all(re.search(sign, content.head) for sign in _SIGNS):
        return None
    wanted = _wanted("metric", options)
    documents, points = _points(_lines_of(wanted[0], content), options)
    if wanted[0] not in points:
        documents, points = _points(content.whole(), options)
    metric = _chosen(wanted, points)
    table = documents.sheet(points[metric], ["data.time", "data.value"], "point")
    known = Format(
        "k6 results",
        {"delivered": "data.time", "duration": "data.value"},
        {"data.value": "ms"},
        [_note(metric, "metric")],
        success=_success(metric, table.names, "data.tags."),
        kinds="data.tags.name",
    )
    return KnownSheet(known, table)


def _lines_of(metric: str, content: Content) -> bytes:
    """The text, with blank lines for the whole records that do not mention `metric`."""
    word = metric.encode()
    with content.open() as file:
        return b"".join(b"\n" if word not in line and _is_record(line) else line for line in file)


def _is_record(line: bytes) -> bool:
    return line.startswith((b'{"type"', b'{"metric"')) and line.rstrip().endswith(b"}")


def _points(text: bytes, options: Options) -> tuple[Documents, dict[str, list[Record]]]:
    """By metric."""
    documents, points = Documents(text, options.drop_invalid), defaultdict(list)
    for record in found(documents.values(), "metric"):
        if record.get("type") != "Metric":
            points[str(record["metric"])].append(record)
    return documents, points


def read_table(table: Sheet, options: Options) -> KnownSheet | None:
    if table.names[:3] != ["metric_name", "timestamp", "metric_value"]:
        return None
    wanted, present = _wanted("metric_name", options), coded(table.first_rows([0])[0])[0]
    if wanted[0] not in present:
        present = coded(table.read([], [0])[0])[0]
    if options.named.keys() - {"source"} and not set(present) & set(_METRICS):
        return None  # Another tool's metrics, in units of its own.
    metric = _chosen(wanted, present)
    known = Format(
        "k6 results",
        {"delivered": "timestamp", "duration": "metric_value"},
        {"metric_value": "ms"},
        [_note(metric, "metric_name")],
        success=_success(metric, table.names, ""),
        kinds="name",
        only=f"metric_name={metric}",
        check=_doubts,
    )
    return KnownSheet(known, table)


def _wanted(column: str, options: Options) -> Sequence[str]:
    """The metric that a filter asks for, or else those that time a request, the best first."""
    asked = [
        condition.value
        for condition in filters_of(options)
        if matches([column], condition.column) and condition.relation in ("=", "==")
    ]
    return asked[:1] or _METRICS


def _chosen(wanted: Sequence[str], present: Collection[str]) -> str:
    for metric in wanted:
        if metric in present:
            return metric
    raise InvalidInput(
        f"the log is k6's, but has no values of {checks.listed(wanted)}: pick a metric that is a "
        f"time with --only. The metrics are {checks.listed(present)}"
    )


def _note(metric: str, column: str) -> str:
    return (
        f"Each value of {checks.shown(metric)} is an update, stamped at its end; "
        f"--only {column}=NAME picks another metric."
    )


def _success(metric: str, names: Sequence[str], prefix: str) -> list[str]:
    if not metric.startswith("http_req"):
        return []
    if f"{prefix}expected_response" in names:
        return [f"{prefix}expected_response=true"]
    # A request that got no response has the status 0.
    return [f"{prefix}status>=200", f"{prefix}status<400"] * (f"{prefix}status" in names)


def _doubts(first: Columns, roles: Mapping[str, str]) -> list[str]:
    return whole_seconds(first["timestamp"], _FINER) if "timestamp" in roles.values() else []
