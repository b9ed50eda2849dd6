"""What the formats of traces share: each span is an update, and its name is its source."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ....support import checks
from ....support.errors import InvalidInput
from ...options import TIME_ROLES, Options
from ..columns.names import matches
from .known import Format, KnownSheet
from .records import Documents, Record

SAMPLED = (
    "Traces are often sampled. If these were, the missing spans look like silence, and the ages "
    "here are too high."
)


def names_other_times(options: Options, *own: str) -> bool:
    """Whether the flags take their times from fields that the format does not know."""
    named = (options.named.get(role) for role in TIME_ROLES)
    return any(name and not matches(own, name) for name in named)


def source_unless_timed(options: Options) -> dict[str, str]:
    """A list of spans is also a plain table. With its times named, it is read as one."""
    return {} if options.named.keys() & TIME_ROLES else {"source": "name"}


def span_sheet(
    name: str,
    spans: Sequence[Record],
    roles: Mapping[str, str],
    unit: str,
    documents: Documents,
    notes: Sequence[str] = (),
) -> KnownSheet:
    """Each span has a `service` and a `success`, besides the columns of `roles`."""
    if not spans:
        raise no_spans(name, documents.warnings)
    units = {column: unit for role, column in roles.items() if role != "source"}
    notes = [*notes, *(_shared_names(spans, roles["source"]) if "source" in roles else [])]
    known = Format(name, roles, units, notes, [SAMPLED], ["success=true"], "spans", "name")
    return KnownSheet(known, documents.sheet(spans, list(roles.values()), "span"))


def no_spans(name: str, warnings: Sequence[str]) -> InvalidInput:
    cause = "it is cut short" if warnings else "it holds none"
    return InvalidInput(
        f"the log is {name}, but no whole span can be read, as {cause}: export it again"
    )


def _shared_names(spans: Sequence[Record], column: str) -> list[str]:
    pairs = {(str(span.get(column)), str(span.get("service"))) for span in spans}
    services = Counter(name for name, _ in pairs)
    if shared := sorted(name for name, count in services.items() if count > 1):
        return [
            f"Several services have spans named {checks.listed(shared, 5)}, which count as one "
            "source; --only service=NAME picks a service."
        ]
    return []
