"""The table of a sweep, in brief and as a chart."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.laws import as_law
from ...model.laws.wording import law_text
from ...model.units import Units, counted, number
from ...planning.sweep.point import label
from ...support import checks
from ...support.table import MOST_ROWS, Table
from ..answer import Answer
from ..chart import Chart, Line, with_unit
from .ages import span
from .simulated import ESTIMATED, WITH_INTERVALS

if TYPE_CHECKING:
    import polars as pl

Writers = dict[str, Any]  # By column, what turns a value into text.


def _axes(table: "pl.DataFrame") -> list[str]:
    """The grid's columns, and the source if there are several."""
    return table.columns[: table.columns.index("source") + (table["source"].n_unique() > 1)]


def is_simulated(table: "pl.DataFrame") -> bool:
    return "aoi_mean_low" in table.columns


def _text(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else str(value)


def _is_time(axis: str) -> bool:
    return axis.partition(".")[0] in ("max_wait", "service_time")


def _with_service_times(table: "pl.DataFrame", axes: Collection[str]) -> "pl.DataFrame":
    for axis in axes:
        table = table.with_columns((1 / table[axis]).alias(axis))
    return table.rename({axis: axis.replace("service_rate", "service_time", 1) for axis in axes})


def _axis_writer(axis: str, units: Units) -> Any:
    if axis.partition(".")[0].endswith("_rate"):
        return lambda value: units.rate(value, 6) if isinstance(value, float) else str(value)
    return units.time if _is_time(axis) else _text


def _with_laws_in_words(
    table: "pl.DataFrame", grid: Mapping[str, Sequence[Any]], units: Units
) -> "pl.DataFrame":
    """Laws that would read alike keep their labels, which tell them apart."""
    for axis, values in grid.items():
        if (field := axis.partition(".")[0]) in ("service", "arrivals"):
            laws = {label(each): as_law(axis, each) for each in values if not isinstance(each, str)}
            own = units if field == "service" else None
            words = {name: law_text(law, own) for name, law in laws.items()}
            if len(set(words.values())) == len(words):
                table = table.with_columns(table[axis].replace(words))
    return table


def sweep_chart(
    table: "pl.DataFrame", units: Units, x: str | None = None, y: str | None = None
) -> Chart:
    axes = _axes(table)
    x = x or next((axis for axis in axes if table[axis].dtype.is_numeric()), axes[0])
    y = y or ("aoi_violation" if "aoi_violation" in table.columns else "aoi_mean")
    for column in {x, y} - set(table.columns):
        raise checks.unknown("column", column, table.columns)
    is_chance = "violation" in y
    is_time = not is_chance and ("aoi" in y or y in ("mean_cycle", "mean_latency"))
    size, unit = (
        units.time_scale(float(np.nanmax([0, *table[y].to_numpy()]))) if is_time else (1, "")
    )
    names = (
        []
        if table[x].dtype.is_numeric()
        else [str(value) for value in table[x].unique(maintain_order=True)]
    )
    others = [axis for axis in axes if axis != x and table[axis].n_unique() > 1]
    x_size, x_unit = 1.0, "Hz" if units.seconds and "rate" in x else ""
    finite = [] if names else [value for value in table[x] if 0 < value < np.inf]
    if _is_time(x):
        x_size, x_unit = units.time_scale(max(finite, default=1))
    lines, ends = [], [f"{y}_low", f"{y}_high"]
    has_intervals = ends[0] in table.columns
    for part in table.partition_by(others) if others else [table]:
        part = part if names else part.sort(x)
        label = ", ".join(
            _text(part[axis][0]) if axis == "policy" else f"{axis} {_text(part[axis][0])}"
            for axis in others
        )
        places = [names.index(str(value)) for value in part[x]] if names else part[x].to_numpy()
        if part[y].count() or not table[y].count():  # A source with no deadline has no violation.
            xs, ys = np.divide(places, x_size), part[y].to_numpy() / size
            intervals = part.select(ends).to_numpy() / size if has_intervals else None
            lines.append(Line(label, xs, ys, part.height <= 40, intervals=intervals))
    title = ESTIMATED + WITH_INTERVALS * has_intervals if is_simulated(table) else ""
    return Chart(
        title, with_unit(x, x_unit), with_unit(y, unit), lines,
        log_x=bool(finite) and max(finite) > 50 * min(finite) and x not in ("servers", "queue"),
        log_y=is_chance, whole_x=x in ("servers", "queue"), x_names=names,
    )  # fmt: skip


def _brief(table: "pl.DataFrame", measure: str, units: Units, has_queue: bool) -> list[Table]:
    """The main columns. Intervals leave no room for the deliveries, which then stand apart."""
    axes = {axis: _axis_writer(axis, units) for axis in _axes(table)}
    ages: Writers = {f"{measure}_mean": units.time, f"{measure}_p99": units.time}
    if "deadline" in table.columns:
        ages[f"{measure}_violation"] = number
    deliveries: Writers = {}
    if has_queue or "queue" in axes:
        deliveries = {
            "mean_latency": units.time,
            "delivery_rate": units.rate,
            "dropped_share": number,
        }
    parts = [ages, deliveries] if f"{measure}_mean_low" in table.columns else [ages | deliveries]
    return [_first_rows(table, axes | part) for part in parts if part]


def _first_rows(table: "pl.DataFrame", writers: Writers) -> Table:
    """An estimate is followed by its interval."""
    head, columns = table.head(MOST_ROWS), []
    for name, write in writers.items():
        columns.append([name, *map(write, head[name])])
        if f"{name}_low" in table.columns:
            columns[-1] = [name, *("none seen" if x == 0 else write(x) for x in head[name])]
            ends = head.select(f"{name}_low", f"{name}_high").rows()
            spans = [write(None) if None in each else span(each, write) for each in ends]
            columns.append(["95 % interval", *spans])
    header, *rows = map(list, zip(*columns, strict=True))
    return Table("", header, rows)


def sweep_answer(
    table: "pl.DataFrame",
    peak: bool,
    units: Units,
    has_queue: bool = False,
    grid: Mapping[str, Sequence[Any]] | None = None,
    timed: Collection[str] = (),
) -> Answer:
    """`timed` has the axes of service rates that were typed as times, and are shown so."""
    measure = "peak_aoi" if peak else "aoi"
    failed = table["error"].drop_nulls()
    doubts = table["warning"].drop_nulls() if "warning" in table.columns else failed.clear()
    reasons = [*failed.unique(maintain_order=True), *doubts.unique(maintain_order=True)]
    drawn = f"{measure}_violation" if "deadline" in table.columns else f"{measure}_mean"
    worded = _with_laws_in_words(_with_service_times(table, timed), grid or {}, units)
    return Answer(
        headline=f"The sweep has {counted(table.height, 'row')}"
        + (f", of which {len(failed):,} failed." if len(failed) else "."),
        tables=_brief(worded, measure, units, has_queue),
        data={"results": table.to_dicts()},
        charts=lambda: [sweep_chart(worded, units, y=drawn)],
        records=lambda: table.iter_rows(named=True),
        notes=["--out, --csv and --json have every row and column."],
        warnings=reasons[:5],
    )
