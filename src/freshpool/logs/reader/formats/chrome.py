"""Chrome's Trace Event Format, which many profilers write too.

`ts` and `dur` are in microseconds: `displayTimeUnit` changes only how a viewer shows them.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ....support.errors import InvalidInput
from ...options import Options
from ..content import Content
from .known import Format, KnownSheet
from .records import Documents, Record, found
from .spans import SAMPLED, names_other_times, no_spans, source_unless_timed

_NAME = "a Chrome trace"
_EVENTS = rb'"traceEvents"\s*:\s*(?=\[)'
_PHASE, _STAMP = rb'"ph"\s*:\s*"[A-Za-z]"', rb'"ts"\s*:\s*"?(-?[\d.]+)'
_KEYS = {b"ts", b"dur", b"name", b"cat", b"pid", b"tid"}
_BEGINS, _ENDS = ("B", "b", "S"), ("E", "e", "F")
_MOST_OPEN_SEARCHED = 1000


def read(content: Content, options: Options) -> KnownSheet | None:
    head = content.head
    is_sure = re.search(_EVENTS, head) or (
        re.search(_PHASE, head)
        and re.search(_STAMP, head)
        and re.search(rb'"[pt]id"\s*:|"dur"\s*:|"ph"\s*:\s*"[EeF]"', head)
    )
    if not (is_sure or _is_bare(head, options)) or names_other_times(options, "ts", "dur"):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    events = _events(documents)
    spans, notes = _spans(events)
    if not spans:
        if documents.warnings or not events:
            raise no_spans(_NAME, documents.warnings)
        raise InvalidInput(
            f"the log is {_NAME} with no event that lasts (phases X, B and E, or b and e): trace "
            "the work as spans, or name two fields with --generated and --delivered"
        )
    roles = {"generated": "ts", "duration": "dur"}
    if any("name" in span for span in spans):
        roles |= source_unless_timed(options)
    warnings = []
    if not is_sure:
        warnings.append("No event has a phase (ph). If the times are not µs, give --time-unit.")
    known = Format(
        _NAME,
        roles,
        {"ts": "µs", "dur": "µs"},
        [*notes, SAMPLED],
        warnings,
        rows="spans",
        kinds="name",
    )
    return KnownSheet(known, documents.sheet(spans, ["ts", "dur"], "span"))


def _is_bare(head: bytes, options: Options) -> bool:
    """With no phases: only a trace's keys, and stamps that are an uptime rather than a date."""
    first = re.search(_STAMP, head)
    if options.time_unit or not first or not re.fullmatch(rb"\d{8,15}(\.\d*)?", first[1]):
        return False
    is_recent_date = any(1e9 <= float(first[1]) / scale < 3e9 for scale in (1, 1e3))
    keys = set(re.findall(rb'"(\w+)"\s*:', head))
    return not is_recent_date and b"dur" in keys and keys <= _KEYS


def _events(documents: Documents) -> list[Record]:
    values = documents.values()
    if not values and (events := re.search(_EVENTS.decode(), documents.text)):
        # The object is unfinished, but its list may be read as far as it goes.
        values = documents.first_list(events.end())
    records = list(found(values, "ts", "traceEvents"))
    lists = [each["traceEvents"] for each in records if "traceEvents" in each]
    return [each for each in records if "traceEvents" not in each] + list(found(lists, "ts"))


def _spans(events: Sequence[Record]) -> tuple[list[Record], list[str]]:
    """Complete events, and those that begin with the time until they end; and notes."""
    spans = [event for event in events if event.get("ph", "X") == "X"]
    for span in spans:
        if span.get("dur") == -1:  # Perfetto's mark for a span that had not ended
            span["dur"] = None
    halves = [event for event in events if event.get("ph") in _BEGINS + _ENDS]
    opened: dict[Any, list[Record]] = defaultdict(list)
    orphans = 0
    for event in sorted(halves, key=lambda each: Decimal(each["ts"])):
        stack = opened[_track(event)]
        if event["ph"] in _BEGINS:
            stack.append(event | {"dur": None})
            spans.append(stack[-1])
        elif (begun := _taken_beginning(stack, event)) is None:
            orphans += 1
        else:
            begun["dur"] = f"{Decimal(event['ts']) - Decimal(begun['ts']):f}"
            begun["args"] = (begun.get("args") or {}) | (event.get("args") or {})
    notes = [f"{orphans:,} end(s) with no beginning were left out."] * bool(orphans)
    if unended := sum(span.get("dur") is None for span in spans):
        notes.append(f"{unended:,} span(s) never end, and count as undelivered.")
    return spans, notes


def _track(event: Record) -> tuple[Any, ...]:
    """B and E nest on a thread. Asynchronous events pair by their category, scope and id."""
    if event["ph"] in "BE":
        return event.get("pid"), event.get("tid")
    ids = event.get("id2") or {"global": event.get("id")}
    process = event.get("pid") if "local" in ids else None
    return event.get("cat"), event.get("scope"), process, ids.get("local", ids.get("global"))


def _taken_beginning(stack: list[Record], end: Record) -> Record | None:
    if end["ph"] == "E":
        return stack.pop() if stack else None
    latest_first = range(len(stack))[::-1][:_MOST_OPEN_SEARCHED]
    # Processes may use the same ids, so one's own beginning is preferred.
    for keys in (("name", "pid"), ("name",)):
        for n in latest_first:
            if all(stack[n].get(key) == end[key] for key in keys if key in end):
                return stack.pop(n)
    return None
