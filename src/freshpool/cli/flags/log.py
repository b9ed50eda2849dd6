"""The flags that say how to read a log, and what is asked of its sources."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from ...logs.evidence.start_up import without_start_up
from ...logs.log import Log
from ...logs.options import Options
from ...model.units import MESSAGE_UNITS, Quantities, Units
from ...scenario.reading import Settings
from ...scenario.scenario import read_epsilon
from ...support import checks
from ...support.errors import InvalidInput
from .files import Reads
from .groups import flag
from .pool import reported, settings_of

ScenarioFile = Annotated[
    Path | None, flag("FILE", "A TOML file with targets and rules; flags override it.")
]


class Asked(NamedTuple):
    """`deadlines` has an entry for each source to report."""

    log: Log
    settings: Settings
    deadlines: dict[str, list[float]]
    epsilons: dict[str, float]


@dataclass
class LogFlags:
    log: Annotated[
        str,
        Argument(
            metavar="LOG",
            help="CSV or its kin, JSON, Parquet or xlsx; a ROS bag, a trace or a load test's "
            "results (see docs/log-formats.md); - for standard input.",
        ),
        Reads("the log itself"),
    ]
    generated: Annotated[str | None, flag("COLUMN", "When each update was made.")] = None
    delivered: Annotated[str | None, flag("COLUMN", "When it reached the monitor.")] = None
    duration: Annotated[
        str | None, flag("COLUMN", "The time between. Any two of the three will do.")
    ] = None
    started: Annotated[
        str | None, flag("COLUMN", "When its service began, after any wait; '' for none.")
    ] = None
    source_column: Annotated[
        str | None, flag("COLUMN", "What tells sources apart; '' for nothing.")
    ] = None
    source: Annotated[
        list[str] | None,
        flag(
            "NAME",
            "Report only this source: fit leaves the others' traffic out, and replay keeps it. "
            "Repeatable, but for fit. A column's name acts as --source-column.",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        flag("COLUMN=VALUE", "Other rows count as undelivered. Also != < >. Repeatable."),
    ] = None
    only: Annotated[
        list[str] | None, flag("COLUMN=VALUE", "Like --where, but other rows are left out.")
    ] = None
    split_at: Annotated[
        str | None, flag("TIME", "A longer pause in sending is the gap between two runs.")
    ] = None
    skip_start_up: Annotated[
        bool, Option("--skip-start-up", help="Leave out a source's first updates, if unusual.")
    ] = False
    time_unit: Annotated[
        str | None, flag("UNIT", "Of plain numbers in the time columns: ms, 100ns…")
    ] = None
    duration_unit: Annotated[str | None, flag("UNIT", "Likewise, in the duration column.")] = None
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="How to read 01/02/2024.", show_default=False),
    ] = None
    decimal: Annotated[
        str | None, flag(".|,", "The decimal mark, if the numbers leave it open.")
    ] = None
    encoding: Annotated[str | None, flag("NAME", "Such as cp1251, if it is not detected.")] = None
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook.")] = None
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Leave out, and count, rows that cannot be right.")
    ] = False

    def read(
        self,
        deadline: list[str] | None,
        epsilon: list[str] | None = None,
        scenario: Path | None = None,
        ends_optional: bool = False,
        **pool: Any,
    ) -> Asked:
        MESSAGE_UNITS.set(Units(seconds=True))
        settings = settings_of(scenario, pool, {"deadline": deadline, "epsilon": epsilon})
        log, only = self._log(ends_optional)
        log = without_start_up(log) if self.skip_start_up else log
        # A log's times are always seconds, so a bare deadline is too.
        deadlines = _each(
            settings, "deadline", log, lambda text: Quantities().time("deadline", text)
        )
        epsilons = {
            name: values[-1]
            for name, values in _each(settings, "epsilon", log, read_epsilon).items()
            if values
        }
        deadlines = reported(deadlines, only)
        epsilons = {name: share for name, share in epsilons.items() if deadlines.get(name)}
        if epsilon and not epsilons:
            raise InvalidInput("--epsilon needs a --deadline for the same source")
        return Asked(log, settings, deadlines, epsilons)

    def _log(self, ends_optional: bool) -> tuple[Log, list[str]]:
        from ...logs.reader.assembly import log_of
        from ...logs.reader.columns.names import matches
        from ...logs.reader.opening import open_sheet

        given = {
            "generated": self.generated,
            "delivered": self.delivered,
            "duration": self.duration,
            "source": self.source_column,
            "started": self.started,
        }
        named = {role: name for role, name in given.items() if name is not None}
        options = Options(
            named, self.where, self.time_unit, self.duration_unit, self.day_first, self.decimal,
            self.encoding, self.sheet, self.drop_invalid, self.only, self.split_at,
            ends_optional=ends_optional,
        )  # fmt: skip
        sheet, only = open_sheet(self.log, options), list(self.source or [])
        for name in only:
            is_column = matches(sheet.names, name) and not name.isdigit()
            if "source" not in named and is_column and not sheet.has_source(name):
                only.remove(name)
                return log_of(sheet, replace(options, named=named | {"source": name})), only
        return log_of(sheet, options), only


def _each(settings: Settings, key: str, log: Log, read: Any) -> dict[str, list[float]]:
    given = dict(settings.sources.get(key, {}))
    if "source" not in log.columns and len(settings.names) == 1 and settings.names[0] in given:
        given[None] = given.pop(settings.names[0])
    for name in given.keys() - {None, *log.sources}:
        raise checks.unknown("source", name, log.sources)
    return {name: list(map(read, given.get(name, given.get(None, [])))) for name in log.sources}
