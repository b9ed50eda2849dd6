"""The likeliest flags, from the values in the columns, when their names do not tell."""

import itertools
import re
import shlex
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ....support.checks import Floats
from ....support.errors import InvalidInput
from ...options import Options
from ..sheet import Sheet
from ..times.cells import tidied, typed
from ..times.clocks import timed_of
from .names import flag_of, matches, suits
from .unit_names import split_unit

_MOST_COLUMNS = 100
_STAMP = re.compile(r"(?i)time|stamp|date|clock|zeit|\bts?\b|_at$|sent|start|end|recv|receiv")
_DURATION = re.compile(
    r"(?i)latenc|latenz|delay|dur|dauer|elapsed|rtt|took|lag\b|resp\w*time|request.?time|until"
)
_SOURCE = re.compile(r"(?i)source|device|sensor|camera|stream|topic|sender|client.?id|node|host")
_COUNTER = re.compile(r"(?i)(\b|_)(id|seq|index|no|nr|count|frame|size|bytes|code|status)$")


class _Column(NamedTuple):
    name: str
    seconds: Floats
    is_dated: bool

    @property
    def stamp_merit(self) -> int:
        """0 if it holds no time stamps."""
        steps = np.diff(self.seconds[np.isfinite(self.seconds)])
        if self.is_dated:
            return 2 + bool(steps.any())
        rises = steps.any() and (steps >= 0).mean() > 0.7
        is_other = _COUNTER.search(self.name) or _DURATION.search(self.name)
        return 0 if is_other or not rises else 1 + bool(_STAMP.search(self.name))

    @property
    def duration_merit(self) -> int:
        if self.is_dated or _COUNTER.search(self.name) or np.nanmedian(self.seconds) <= 0:
            return 0
        has_unit = split_unit(self.name)[1] is not None
        return 2 * bool(_DURATION.search(self.name)) + (has_unit or "time" in self.name.lower())


def suggestion(sheet: Sheet, options: Options) -> str:
    """A sentence to follow an error; empty if no columns look like times."""
    try:
        cells = sheet.first_rows(range(min(len(sheet.names), _MOST_COLUMNS)))
    except (InvalidInput, pl.exceptions.PolarsError):
        return ""
    sample = {sheet.names[n]: cells[n] for n in sorted(cells) if sheet.names[n]}
    sample = {name: each for name, each in sample.items() if not each.dtype.is_nested()}
    given = {role: name for role, name in options.named.items() if name}
    choices = (each for each in _choices(list(_times(sample, sheet))) if _agrees(each[1], given))
    _, roles = max(choices, key=lambda each: each[0], default=(None, {}))
    if roles and "source" not in options.named and not any(suits("source", n) for n in sample):
        names = (name for name in sample if _SOURCE.search(name) and name not in roles.values())
        few = (name for name in names if 1 < sample[name].n_unique() <= len(sample[name]) / 2)
        if source := next(few, None):
            roles["source"] = source
    flags = (f"{flag_of(role)} {shlex.quote(name)}" for role, name in roles.items())
    is_safe = all(name.isprintable() for name in roles.values())
    return f". By their values, try: {' '.join(flags)}" if roles and is_safe else ""


def _times(sample: Mapping[str, pl.Series], sheet: Sheet) -> Iterator[_Column]:
    for name, cells in sample.items():
        try:
            column = typed({"": tidied(cells)}, Options({}, day_first=True), sheet.decimal_hint)[0]
            steps = (timed := timed_of("generated", name, column[""], None)).steps
        except (InvalidInput, pl.exceptions.PolarsError):
            continue
        if 2 * np.isfinite(steps.counts).sum() > cells.count():
            tick = float(timed.tick if timed.unit else steps.step)
            yield _Column(name, (steps.counts + float(steps.base)) * tick, timed.zone is not None)


def _choices(columns: list[_Column]) -> Iterator[tuple[tuple[float, ...], dict[str, str]]]:
    """Pairs of columns for two of the roles, each after its merit."""
    stamps = {each.name: each.stamp_merit for each in columns}
    durations = {each.name: each.duration_merit for each in columns}
    for first, second in itertools.permutations(columns, 2):
        if not (merit := stamps[first.name]):
            continue
        with np.errstate(invalid="ignore"):
            delays = second.seconds - first.seconds
        delays = delays[np.isfinite(delays)]
        is_later = len(delays) and (delays >= 0).mean() > 0.9 and np.median(delays) > 1e-6
        if stamps[second.name] and first.is_dated == second.is_dated and is_later:
            delay = float(np.median(delays))
            is_near = delay < max(np.nanmax(first.seconds) - np.nanmin(first.seconds), 60)
            pair = {"generated": first.name, "delivered": second.name}
            yield (merit + stamps[second.name] - 3 * (not is_near), delay), pair
        elif durations[second.name]:
            for role in ("generated", "delivered"):
                fits = (role == "delivered") == suits("delivered", first.name)
                pair = {role: first.name, "duration": second.name}
                yield (merit + durations[second.name], fits - 1), pair


def _agrees(roles: Mapping[str, str], given: Mapping[str, str]) -> bool:
    times = given.keys() - {"source", "started"}
    return all(role in roles and matches([roles[role]], given[role]) for role in times)
