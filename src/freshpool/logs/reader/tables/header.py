"""Finding a table's header, under whatever titles and comments stand above it."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ....support.errors import InvalidInput
from ..columns.names import is_telling
from ..columns.unit_names import split_unit, tick_of
from ..sheet import is_datum

MOST_LINES_ABOVE = 200
COMMENT_STARTS = ("#", "//", "%", "```")
_ROWS_WEIGHED = 30


class Header(NamedTuple):
    merit: tuple[float, ...]
    """The greater is the likelier."""
    first_row: int
    names: list[str] | None
    """None if the data starts with no header."""


def is_filler(cells: Sequence[str]) -> bool:
    """Whether a row is empty, or a comment."""
    if cells and cells[0].lstrip().startswith(COMMENT_STARTS):
        return sum(map(is_datum, cells[1:])) < 2
    return all(cell.strip() in ("", "-") for cell in cells)


def filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _with_unit(name: str, unit: str) -> str:
    stem, own = split_unit(name)
    if own and tick_of(own) != tick_of(unit):
        raise InvalidInput(
            f"column {name!r} has the unit {unit!r} in the row below its name: correct one of them"
        )
    return name if own else f"{stem} ({unit})"


def _with_units_in_names(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """A row of units under the names takes those in, as `delay (ms)`, and stands for both."""
    for n, (names, cells) in enumerate(itertools.pairwise(rows[:MOST_LINES_ABOVE])):
        if len(cells) < 2 or any(map(is_datum, names)):
            continue
        units = [cell.strip().lstrip("#").strip(" ()[]") for cell in cells]
        timed = [
            k
            for k, unit in enumerate(units)
            if tick_of(unit) and (unit[0].isalpha() or cells[k].strip()[0] in "([")
        ]
        ticks = [k for k, unit in enumerate(units) if tick_of(unit)]
        width = filled_width(names)
        if not timed or len(cells) < 2 or width < max(filled_width(cells), 2):
            continue
        others = [unit for k, unit in enumerate(units) if k not in ticks]
        if any(map(is_datum, others)) or any(is_telling(each, []) for each in others):
            continue
        named = [_with_unit(name, units[k]) if k in ticks else name for k, name in enumerate(names)]
        return [*rows[:n], [], named, *rows[n + 2 :]]
    return rows


def _without_toa5_lines(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """Campbell's loggers write four: the station, the names, the units and the processing."""
    if len(rows) < 4 or list(rows[0][:1]) != ["TOA5"] or len(rows[1]) != len(rows[2]):
        return rows
    units = zip(rows[1], rows[2], strict=True)
    named = [_with_unit(name, unit) if tick_of(unit) else name for name, unit in units]
    return [[], [], [], named, *rows[4:]]


def likeliest_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> Header | None:
    """A header has telling names and no data, and is followed by data as wide as itself."""
    rows = _with_units_in_names(_without_toa5_lines(rows))
    body = [n for n, cells in enumerate(rows) if not is_filler(cells)]
    with_data = {n for n in body if any(map(is_datum, rows[n]))}
    found, widths = [], list(map(filled_width, rows))
    for n, cells in enumerate(rows[:MOST_LINES_ABOVE]):
        width = widths[n]
        if width < 2 or (
            n in with_data and n != min(with_data) and sum(map(is_datum, cells)) * 3 > width
        ):
            continue
        below = body[bisect.bisect(body, n) :][:_ROWS_WEIGHED]
        fitting = [k in with_data and widths[k] <= width <= len(rows[k]) for k in below]
        leads_data = bool(below) and below[0] in with_data
        shape = (sum(fitting) / max(len(fitting), 1), leads_data)
        names = [cell.strip() for cell in cells[:width]]
        names[0] = names[0].lstrip("#%/ ")
        telling = min(sum(not is_datum(name) and is_telling(name, wanted) for name in names), 2)
        is_data = sum(map(is_datum, cells)) >= 2 and telling < 2
        if is_data and n in with_data and n == min(with_data) and all(fitting[:1]):
            found.append(Header((0.5, shape[0] if below else 1, False, width), n, None))
        elif not is_data:
            plausible = shape[0] > 0.5 and leads_data and (n not in with_data or telling == 2)
            merit = (telling // 2 * (1 + (leads_data or not below)) + plausible, *shape, width)
            found.append(Header(merit, n + 1, names))
            if telling == 2 and leads_data and n not in with_data:
                break  # A later copy of it, where files were joined, must not hide these rows.
    return max(found, key=lambda header: header.merit, default=None)
