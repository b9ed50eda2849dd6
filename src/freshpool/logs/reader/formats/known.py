"""What a recognised format hands to the general reader: a table, and what its columns mean."""

import dataclasses
import shlex
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from ....support.checks import Flags, Integers
from ...options import TIME_ROLES, Options, Where
from ..columns.labels import Condition, coded, conditions_of
from ..columns.names import matches, position
from ..sheet import Sheet
from ..times.cells import tidied, typed

Columns = Mapping[str, pl.Series]
_ROWS_CHECKED = 5000


@dataclasses.dataclass(frozen=True)
class Format:
    name: str
    roles: Mapping[str, str]
    """The column for each role. Flags override these."""
    units: Mapping[str, str]
    """By column."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    success: Sequence[str] = ()
    """Conditions that a row meets unless it failed."""
    rows: str = "requests"
    kinds: str | None = None
    """The column that could tell sources apart, where by default none does."""
    only: str | None = None
    """The condition for a row to be an update at all."""
    check: Callable[[Columns, Mapping[str, str]], list[str]] | None = None
    """Gives warnings, from the first rows and the column that each role has."""
    checked: Sequence[str] = ()
    """The columns that `check` needs besides the times."""


class KnownSheet(Sheet):
    def __init__(self, format: Format, table: Sheet) -> None:
        self._format, self._table = format, table
        self.names, self.decimal_hint = table.names, table.decimal_hint
        self.is_in_memory, self.dropped = table.is_in_memory, table.dropped
        self.may_have_remarks = table.may_have_remarks and not format.only
        self._options = Options({})
        self._kept: Integers | None = None
        self._file_notes: Sequence[str] = ()

    def noting(self, notes: Sequence[str]) -> "KnownSheet":
        """With the notes on how the file was decoded."""
        self._file_notes = notes
        return self

    def completed(self, options: Options) -> Options:
        units = self._format.units
        stamp, length = (self._format.roles.get(role) for role in ("generated", "duration"))
        if options.time_unit and units.get(stamp or "") == units.get(length or ""):
            units = dict.fromkeys(units, options.time_unit)  # The format has one unit for all.
        self._options = dataclasses.replace(options, named=self._roles(options.named), units=units)
        return self._options

    def has_source(self, name: str) -> bool:
        if "source" not in self._format.roles:
            return False
        n = self._position(self._format.roles["source"])
        return name in coded(self._table.read([], [n])[n])[0]

    def _roles(self, named: Mapping[str, str]) -> dict[str, str]:
        roles = dict(named)
        taken = {self.names[n] for name in named.values() for n in matches(self.names, name)}
        for role, name in self._format.roles.items():
            has_times = sum(bool(roles.get(each)) for each in TIME_ROLES) >= 2
            # The start of service need not lie between other times than the format's own.
            is_moot = role == "started" and named.keys() & TIME_ROLES
            if name not in taken and not (has_times and role in TIME_ROLES) and not is_moot:
                roles.setdefault(role, name)
        return {"started": ""} | roles

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        known = self._format
        if not times and not known.only:
            return self._table.read(times, labels)
        own = conditions_of([*known.success, *filter(None, [known.only])])
        conditions = own + filters_of(self._options)
        extra = map(self._position, [*known.checked, *(each.column for each in conditions)])
        read = self._table.read(times, list(dict.fromkeys([*labels, *extra])))
        if known.only:
            kept = self._passing(read, known.only)
            self._kept = np.flatnonzero(kept)
            read = {n: column.filter(kept) for n, column in read.items()}
        notes = [f"Recognised as {known.name}.", *known.notes]
        if known.kinds in self.names and "source" not in self._options.named:
            notes.append(f"To tell the {known.rows} apart, give --source {known.kinds}.")
        self.notes = list(dict.fromkeys([*notes, *self._table.notes, *self._file_notes]))
        self.warnings = [*known.warnings, *self._table.warnings, *self._checked(read)]
        if known.success:
            self._count_failures(read)
        return read

    def surplus(self) -> Integers | None:
        surplus = self._table.surplus()
        return surplus if surplus is None or self._kept is None else surplus[self._kept]

    def place(self, row: int) -> str:
        return self._table.place(row if self._kept is None else int(self._kept[row]))

    def _position(self, name: str) -> int:
        return position(self.names, name, "the filter")

    def _passing(self, read: Mapping[int, pl.Series], where: Where) -> Flags:
        passing = np.ones(len(read[min(read)]), bool)
        for condition in conditions_of(where) if passing.size else ():
            passing &= condition.holds(read[self._position(condition.column)])
        return passing

    def _checked(self, read: Mapping[int, pl.Series]) -> list[str]:
        if self._format.check is None:
            return []
        first = {self.names[n]: column.head(_ROWS_CHECKED) for n, column in read.items()}
        roles = {
            role: self.names[self._position(name)]
            for role, name in self._options.named.items()
            if name and role in TIME_ROLES
        }
        cells = {name: tidied(first[name]) for name in roles.values() if name in first}
        return self._format.check(first | typed(cells, self._options, self.decimal_hint)[0], roles)

    def _are_timed(self, read: Mapping[int, pl.Series]) -> Flags:
        """Blank lines and repeated headers are not requests."""
        named = self._options.named
        name = named.get("generated") or named.get("delivered") or ""
        stamps = read[self._position(name)]
        is_timed = stamps.str.contains(r"\d") if stamps.dtype == pl.String else stamps.is_not_null()
        return is_timed.fill_null(False).to_numpy()

    def _count_failures(self, read: Mapping[int, pl.Series]) -> None:
        counted = self._passing(read, self._options.only) & self._are_timed(read)
        failed = counted & ~self._passing(read, self._format.success)
        count = f"{failed.sum():,} of {counted.sum():,} {self._format.rows} failed"
        if left := np.count_nonzero(failed & self._passing(read, self._options.where)):
            flags = " ".join(f"--where {shlex.quote(each)}" for each in self._format.success)
            some = "they" if left == failed.sum() else f"{left:,} of those"
            self.warnings = [
                *self.warnings,
                f"{count}, and {some} count as delivered. To count them as undelivered, give "
                f"{flags}.",
            ]
        else:
            self.notes = [*self.notes, f"{count}."]


def whole_seconds(stamps: pl.Series, remedy: str) -> list[str]:
    """A warning, if these dates or epoch times have no fractions of a second."""
    stamps = stamps.drop_nulls()
    if stamps.dtype == pl.Datetime:
        is_whole = (stamps.dt.nanosecond() == 0).all()
    else:
        is_whole = stamps.dtype.is_integer() and stamps.is_between(6e8, 5e9).all()
    if stamps.is_empty() or not is_whole:
        return []
    shared = ""
    if 2 * stamps.n_unique() <= len(stamps):
        shared = (
            " Most requests share their second with another, so they seem to come in bursts, and "
            "an age of about a second or less shows the rounding rather than the system."
        )
    return [
        f"The time stamps are whole seconds, so every age may be wrong by up to 1 s.{shared} "
        f"For finer stamps, {remedy}."
    ]


def filters_of(options: Options) -> list[Condition]:
    return conditions_of(options.only) + conditions_of(options.where)


def names_by_number(options: Options) -> bool:
    """Whether the flags treat the file as a plain table with no header."""
    filtered = (condition.column for condition in filters_of(options))
    return any(name.isdigit() for name in (*options.named.values(), *filtered))
