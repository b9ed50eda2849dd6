"""k6's CSV and JSON outputs: a row for each value of each metric.

A request's `http_req_duration` is in milliseconds, and is stamped when the request ends.
"""

import re
from collections.abc import Collection, Mapping, Sequence

from ....support import checks
from ....support.errors import InvalidInput
from ...options import Options
from ..columns.labels import coded
from ..columns.names import matches
from ..content import Content
from ..sheet import Sheet
from .known import Columns, Format, KnownSheet, filters_of, whole_seconds
from .records import CUT_SHORT, Documents, found

_METRICS = ("http_req_duration", "grpc_req_duration", "iteration_duration")
_SIGNS = (rb'"type"\s*:\s*"(Point|Metric)"', rb'"metric"\s*:\s*"', rb'"data"\s*:\s*\{')
_METRIC = re.compile(rb'"metric"\s*:\s*"([^"]*)"')
_FINER = "run k6 with K6_CSV_TIME_FORMAT=unix_micro, or with --out json"


def read(content: Content, options: Options) -> KnownSheet | None:
    if not all(re.search(sign, content.head.lstrip().partition(b"\n")[0]) for sign in _SIGNS):
        return None
    wanted = _wanted("metric", options)
    lines: dict[str, list[bytes]] = {}
    with content.open() as file:
        for line in filter(bytes.strip, file):
            if match := _METRIC.search(line):
                metric = match[1].decode(errors="replace")
                own = lines.setdefault(metric, [])
                own += [line] * (metric in wanted and b'"Point"' in line)
    metric = _chosen(wanted, [name for name in lines if lines[name] or name not in wanted])
    documents = Documents(b"".join(lines[metric]), options.drop_invalid)
    table = documents.sheet(
        list(found(documents.values(), "metric")), ["data.time", "data.value"], "point"
    )
    warnings = [] if documents.warnings or line.rstrip().endswith(b"}") else [CUT_SHORT]
    known = Format(
        "k6 results",
        {"delivered": "data.time", "duration": "data.value"},
        {"data.value": "ms"},
        [_note(metric, "metric")],
        warnings,
        _success(metric, table.names, "data.tags."),
        kinds="data.tags.name",
    )
    return KnownSheet(known, table)


def read_table(table: Sheet, options: Options) -> KnownSheet | None:
    if table.names[:3] != ["metric_name", "timestamp", "metric_value"]:
        return None
    wanted, present = _wanted("metric_name", options), coded(table.read([], [0])[0])[0]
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
