"""From a sheet to a `Log`: pick the columns, read them, and check every row."""

import dataclasses

import numpy as np

from ...support.checks import Flags, shortened
from ...support.errors import InvalidInput
from ..log import Log
from ..options import Options
from . import rows
from .columns.labels import NO_NAME, coded, conditions_of
from .columns.names import position, roles_of
from .opening import parsing
from .rows import FILLER, SOUND
from .sheet import Sheet, no_rows
from .started import out_of_order, started_times
from .times.cells import tidied, typed
from .times.clocks import clock_warnings, on_one_clock, with_units


def log_of(sheet: Sheet, options: Options) -> Log:
    if not sheet.names:
        raise no_rows()
    options = sheet.completed(options)
    roles = roles_of(sheet.names, options.named, sheet.has_header)
    names = {role: sheet.names[n] for role, n in roles.items()}
    source, start = roles.pop("source", None), roles.get("started")
    conditions = {
        each: position(sheet.names, each.column, "the filter")
        for each in conditions_of(options.where)
    }
    with parsing():
        read = sheet.read(
            list(roles.values()), [n for n in (*conditions.values(), source) if n is not None]
        )
        cells = {role: tidied(read[n]) for role, n in roles.items()}
        if all(column.null_count() == len(column) for column in cells.values()):
            raise no_rows()
        columns, notes = typed(cells, options, sheet.decimal_hint)
        starts = (columns.pop("started"), cells.pop("started")) if start is not None else None
        timed = with_units(columns, names, options)
        sources, codes = (
            (["0"], np.zeros(len(read[min(read)]), np.uint32))
            if source is None
            else coded(read[source])
        )
        passed = [condition.holds(read[n]) for condition, n in conditions.items()]

    clock, generated, finished = on_one_clock(timed)
    warnings = [*sheet.warnings, *clock_warnings(timed, clock, generated, finished)]
    states = rows.states_by_time(generated, finished, float(clock.tick))
    rows.mark_unread(states, cells, columns, names)
    rows.mark_timeless(states, cells, columns, [""] if source is None else sources, codes)
    started = None
    if starts is not None:
        stamps = next(iter(timed.values()))
        unit = options.time_unit or options.units.get(names["started"])
        started = started_times(names["started"], starts[0], unit, stamps, clock)
        wrong = out_of_order(generated, started, finished)
        wrong |= (starts[0].is_null() & starts[1].is_not_null()).to_numpy()
        if "started" not in options.named and wrong.mean() > 0.5:
            started = None
            notes.append(f"Column {names.pop('started')!r} is not when service began: ignored.")
        else:
            states[wrong & (states == SOUND)] = rows.MISSTARTED
    failed = ~np.logical_and.reduce(passed) if passed else None
    if failed is not None:
        # What a failed row says of its end need not make sense.
        excused = failed & (states > FILLER) & np.isfinite(generated)
        states[excused], finished[excused] = SOUND, np.nan
        notes.append(_filter_note(failed[states == SOUND], " and ".join(map(str, conditions))))
    faulty = np.flatnonzero(states > FILLER)
    if faulty.size and not options.drop_invalid:
        raise rows.fault(sheet, states, faulty, {names[role]: read[n] for role, n in roles.items()})
    if faulty.size:
        warnings.append(
            f"{faulty.size:,} invalid row(s) were dropped, the first at "
            f"{sheet.place(int(faulty[0]))}."
        )

    def described(role: str) -> str:
        guessed = [] if role in options.named else ["guessed"] * (names[role] != role)
        remarks = "; ".join(guessed + ([timed[role].told] if role in timed else []))
        return f"{role} is {names[role]!r}" + (f" ({remarks})" if remarks else "")

    notes = [f"Columns: {', '.join(map(described, names))}.", *notes, *sheet.notes]
    log = Log(
        tuple(name or NO_NAME for name in sources), names, tuple(notes), tuple(warnings),
        faulty.size, clock, codes, generated, finished, failed, started,
    )  # fmt: skip
    return _only(log, states == SOUND) if states.any() else log


def _filter_note(failed: Flags, conditions: str) -> str:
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
