"""Traces of Triton Inference Server: named stamps, in nanoseconds of a steady clock.

A request's model and each of its stamps may be separate records, which share an id.
"""

import re
from collections.abc import Iterable

from ...options import Options
from ..content import Content
from .known import Format, KnownSheet
from .records import Documents, Record, found
from .spans import no_spans

_NAME = "a Triton trace"
_SIGNS = (rb'"timestamps"\s*:\s*\[', rb'"ns"\s*:\s*\d', rb'(?i)"request[ _](handler )?start"')
_SAMPLED = (
    "Triton samples its traces: one request in 1,000, unless run with --trace-config rate=1. The "
    "requests that it skips look like silence, so the ages from a sampled trace are too high."
)


def read(content: Content, options: Options) -> KnownSheet | None:
    if not all(re.search(sign, content.head) for sign in _SIGNS):
        return None
    documents = Documents(content.whole(), options.drop_invalid)
    traced = _requests(found(documents.values(), "id"))
    requests = [each for each in traced if "REQUEST_START" in each]
    if not requests:
        raise no_spans(_NAME, documents.warnings)
    table = documents.sheet(requests, ["model_name", "REQUEST_START", "REQUEST_END"], "request")
    roles = {"generated": "REQUEST_START", "delivered": "REQUEST_END", "source": "model_name"}
    if "COMPUTE_START" in table.names:
        roles["started"] = "COMPUTE_START"
    notes = []
    if lacking := len(traced) - len(requests):
        notes.append(f"{lacking:,} trace(s) with no REQUEST_START were left out.")
    units = {name: "ns" for name in table.names if name.isupper()}
    return KnownSheet(Format(_NAME, roles, units, notes, [_SAMPLED]), table)


def _requests(records: Iterable[Record]) -> list[Record]:
    requests: list[Record] = []
    latest: dict[int, Record] = {}
    for record in records:
        request = latest.get(record["id"])
        # Ids start again with the server.
        if request is None or ("model_name" in record and "model_name" in request):
            request = latest[record["id"]] = {}
            requests.append(request)
        if "tensor" not in record:
            request.update(record)
        for stamp in record.get("timestamps") or ():
            request.setdefault(_current_name(stamp["name"]), stamp["ns"])
    return requests


def _current_name(name: str) -> str:
    """Early versions wrote `request handler start`."""
    return name.upper().replace(" HANDLER", "").replace(" ", "_")
