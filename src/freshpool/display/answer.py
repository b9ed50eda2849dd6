"""Everything that a command has to say, before it is printed, saved or drawn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..support.table import Table
from .chart import Chart


@dataclass
class Answer:
    headline: str
    tables: list[Table]
    data: dict[str, Any]
    """What `--json` prints."""
    charts: Callable[[], Sequence[Chart]] = list
    records: Callable[[], Iterable[dict[str, Any]]] = list
    """The rows that `--csv` writes."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
