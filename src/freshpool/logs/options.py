"""How a log is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

TIME_ROLES = ("generated", "delivered", "duration")
ROLES = (*TIME_ROLES, "source", "started")

Where = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Options:
    """As the arguments of `read_log`. `named` has the columns that were named, by role."""

    named: Mapping[str, str]
    where: Where = None
    time_unit: str | None = None
    duration_unit: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    drop_invalid: bool = False
    only: Where = None
    split_at: Any = None
    ends_optional: bool = field(default=False, kw_only=True)
    """Whether a log of arrivals only will do."""
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """By column, where a known format fixes them."""
