"""From a sheet to a `Log`: pick the columns, read them, and check every row."""

import dataclasses
import datetime
import shlex
from collections.abc import Mapping

import numpy as np
import polars as pl

from ...model.units import Quantities
from ...support.checks import Flags, Floats, Integers, shortened
from ...support.errors import InvalidInput
from ..log import Log
from ..options import Options
from ..runs import breaks_of, pause_warnings
from . import rows
from .columns.labels import NO_NAME, Condition, coded, conditions_of
from .columns.names import UnclearColumns, position, roles_of, suits
from .columns.suggestions import suggestion
from .opening import parsing
from .rows import FILLER, SOUND
from .selection import select
from .sheet import Sheet, no_rows
from .started import out_of_order, started_times
from .times.cells import tidied, typed
from .times.clocks import on_one_clock, with_units
from .times.plausibility import doubts_of_times

_ROWS_ORDERED = 5000


def log_of(sheet: Sheet, options: Options) -> Log:
    options, pause = sheet.completed(options), _pause(options.split_at)
    if not sheet.names:
        raise no_rows()
    with parsing():
        log = _Assembly(sheet, options).log()
    if pause is None:
        return dataclasses.replace(log, warnings=(*log.warnings, *pause_warnings(log)))
    breaks = breaks_of(log._generated, log._clock, pause)
    if not len(breaks):
        return dataclasses.replace(log, notes=(*log.notes, "No pause is longer than --split-at."))
    note = f"The log has {len(breaks) + 1:,} runs; the time between them is left out."
    return dataclasses.replace(log, notes=(*log.notes, note), _breaks=breaks)


def _pause(split_at: object) -> float | None:
    if isinstance(split_at, datetime.timedelta):
        split_at = split_at.total_seconds()
    return None if split_at is None else Quantities().time("split_at", split_at)


class _Assembly:
    """The steps from a sheet's columns to a log, with what each step finds out."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        try:
            self.times = roles_of(
                sheet.names, options.named, sheet.has_header, options.ends_optional
            )
        except UnclearColumns as error:
            raise InvalidInput(f"{error}{suggestion(sheet, options)}") from None
        self.names = {role: sheet.names[n] for role, n in self.times.items()}
        self.source = self.times.pop("source", None)
        self.where, only = (
            {
                each: position(sheet.names, each.column, "the filter")
                for each in conditions_of(given)
            }
            for given in (options.where, options.only)
        )
        labels = (*self.where.values(), *only.values(), self.source)
        self.whole = sheet.read(list(self.times.values()), [n for n in labels if n is not None])
        ends = [n for role, n in self.times.items() if role != "generated"]
        self.selection = select(sheet, self.whole, only, ends, options.drop_invalid)
        self.read = {n: self.selection.of(column) for n, column in self.whole.items()}
        self.notes = list(self.selection.notes)
        self.warnings = [*sheet.warnings, *self.selection.warnings]

    def log(self) -> Log:
        if self.selection.ragged.size and not self.options.drop_invalid:
            raise self._fault(self.selection.ragged[0], rows.RAGGED, self.selection.ragged.size)
        cells = {role: tidied(self.read[n]) for role, n in self.times.items()}
        if all(column.null_count() == len(column) for column in cells.values()):
            raise no_rows()
        columns, notes = typed(cells, self.options, self.sheet.decimal_hint)
        self.notes += notes
        starts = (cells.pop("started"), columns.pop("started")) if "started" in cells else None
        self._check_kinds(cells, columns)
        if len(columns) == 1:  # Arrivals only: none is delivered.
            cells["delivered"] = columns["delivered"] = columns["generated"].clear(
                len(columns["generated"])
            )
        self.timed = with_units(columns, {"delivered": ""} | self.names, self.options)
        self.clock, self.generated, self.finished = on_one_clock(self.timed)
        self.warnings += doubts_of_times(
            self.timed, self.clock, self.generated, self.finished, not self.sheet.is_in_memory
        )
        sources, codes = self._sources()
        self.states = rows.states_by_time(self.generated, self.finished, float(self.clock.tick))
        rows.mark_unread(self.states, cells, columns, self.names)
        rows.mark_timeless(self.states, cells, columns, sources, codes)
        started = None if starts is None else self._started(*starts)
        failed = self._failed()
        dropped = self._dropped()
        self._note_timeless()
        self._note_bare_stamp()
        shown = ("0",) if self.source is None else tuple(name or NO_NAME for name in sources)
        notes = [f"Columns: {', '.join(map(self._described, self.names))}.", *self.notes]
        log = Log(
            shown, self.names, (*notes, *self.sheet.notes), tuple(self.warnings), dropped,
            self.clock, codes, self.generated, self.finished, failed, started,
        )  # fmt: skip
        return _only(log, self.states == SOUND) if self.states.any() else log

    def _check_kinds(self, cells: Mapping[str, pl.Series], read: Mapping[str, pl.Series]) -> None:
        """A column of words is the wrong column, not one of invalid rows."""
        for role, column in read.items():
            if not column.count() and 2 * cells[role].count() > len(column) > 2:
                raise InvalidInput(
                    f"column {self.names[role]!r} was taken as {role}, but holds no time that can "
                    f"be read (it starts {shortened(repr(cells[role].drop_nulls()[0]), 60)}): name "
                    f"another with --{role}, or rewrite it as numbers or ISO dates"
                )

    def _sources(self) -> tuple[list[str], Integers]:
        if self.source is None:
            return [""], np.zeros(len(self.generated), np.uint32)
        return coded(self.read[self.source])

    def _started(self, cells: pl.Series, column: pl.Series) -> Floats | None:
        """None if the column was only guessed, and does not fit."""
        name, stamps = self.names["started"], next(iter(self.timed.values()))
        unit = self.options.time_unit or self.options.units.get(name)
        started = started_times(name, column, unit, stamps, self.clock)
        wrong = out_of_order(self.generated, started, self.finished)
        wrong |= (column.is_null() & cells.is_not_null()).to_numpy()
        misfits = wrong & (self.states == SOUND)
        if "started" in self.options.named or not misfits.any():
            self.states[misfits] = rows.MISSTARTED
            return started
        del self.names["started"]
        if wrong.mean() > 0.5:
            self.notes.append(f"Column {name!r} is not when service began, and was ignored.")
        else:
            first = self.sheet.place(int(self.selection.rows(np.flatnonzero(misfits))[0]))
            self.warnings.append(
                f"Column {name!r} was ignored, as {misfits.sum():,} row(s) do not start between "
                f"their generation and their delivery, the first at {first}. If it is when service "
                f"began, give --started {shlex.quote(name)} --drop-invalid."
            )
        return None

    def _failed(self) -> Flags | None:
        """The rows that do not meet `where`."""
        if not self.where:
            return None
        passed = [condition.holds(self.read[n]) for condition, n in self.where.items()]
        failed: Flags = ~np.logical_and.reduce(passed)
        # What a failed row says of its end need not make sense.
        is_placed = np.isfinite(self.generated) & (self.states != rows.STRAY)
        excused = failed & (self.states > FILLER) & is_placed
        self.states[excused], self.finished[excused] = SOUND, np.nan
        self.notes.append(_filter_note(failed[self.states == SOUND], self.where))
        return failed

    def _dropped(self) -> int:
        """How many rows are invalid. Unless they may be dropped, there must be none."""
        faulty, ragged = np.flatnonzero(self.states > FILLER), self.selection.ragged
        numbers, cause = self.selection.rows(faulty), ""
        backward = np.count_nonzero(self.states[faulty] == rows.BACKWARD)
        if backward:
            delays = self.clock.seconds(self.finished - self.generated)
            cause = rows.cause_of_backward(self.states, delays, self.finished, self.names)
        if faulty.size and not self.options.drop_invalid:
            if "clocks" in cause and 2 * backward > np.count_nonzero(self.states != FILLER):
                raise InvalidInput(f"c{cause[1:]}")
            state = self.states[faulty[0]]
            hint = f"{cause}. " if cause and state == rows.BACKWARD else ""
            raise self._fault(numbers[0], state, faulty.size, hint)
        if count := faulty.size + ragged.size:
            first = self.sheet.place(int(np.r_[numbers, ragged].min()))
            self.warnings.append(f"{count:,} invalid row(s) were dropped, the first at {first}.")
        if cause and backward > max(len(self.states) / 20, 1):
            self.warnings.append(f"{cause}.")
        return count + self.sheet.dropped

    def _fault(self, row: int, state: int, count: int, hint: str = "") -> InvalidInput:
        values = {self.sheet.names[n]: self.whole[n][int(row)] for n in self.times.values()}
        return rows.fault(self.sheet.place(int(row)), state, values, count, hint)

    def _note_timeless(self) -> None:
        """Where blank rows are no matter of layout, each is a record that was not understood."""
        if self.sheet.may_have_remarks or not self.states.any():
            return
        if count := np.count_nonzero(self.states == FILLER):
            self.notes.append(f"{count:,} row(s) have no time, and were left out.")

    def _note_bare_stamp(self) -> None:
        """A server writes each line when its request ends, and often stamps it then."""
        name = self.names.get("generated", "")
        if "duration" not in self.names or "generated" in self.options.named:
            return
        stamps, ends = (np.diff(each[:_ROWS_ORDERED]) for each in (self.generated, self.finished))
        if not suits("generated", name) and (ends < 0).any() and not (stamps < 0).any():
            self.notes.append(
                f"{name!r} was taken as the start. If each row was stamped as it ended, as in most "
                f"access logs, give --delivered {shlex.quote(name)}."
            )

    def _described(self, role: str) -> str:
        guessed = [] if role in self.options.named else ["guessed"] * (self.names[role] != role)
        remarks = "; ".join(guessed + ([self.timed[role].told] if role in self.timed else []))
        return f"{role} is {self.names[role]!r}" + (f" ({remarks})" if remarks else "")


def _filter_note(failed: Flags, where: Mapping[Condition, int]) -> str:
    conditions = " and ".join(map(str, where))
    if failed.size and failed.all():
        raise InvalidInput(
            f"no row has {shortened(conditions, 200)}, so none was delivered: check the filter"
        )
    return f"{np.count_nonzero(failed):,} rows do not have {conditions}, and count as undelivered."


def _only(log: Log, kept: Flags) -> Log:
    if not kept.any():
        raise InvalidInput(
            "every row of the log is invalid: check which column is which, and their units"
        )
    log = log._taking(kept)
    present = np.bincount(log._source, minlength=len(log.sources)) > 0
    return dataclasses.replace(
        log,
        sources=tuple(name for name, held in zip(log.sources, present, strict=True) if held),
        _source=(present.cumsum() - 1).astype(np.uint32)[log._source],
    )
