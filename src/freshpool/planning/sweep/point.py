"""One point of a sweep: from field values to a pool, and from the pool to its rows."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...exact.solution import UNRESOLVED_LATENCY, solve
from ...model import by_source
from ...model.laws import Exponential, SciPyLaw
from ...model.pool import Pool
from ...model.result import Fates, PoolResult, source_index
from ...simulation.simulate import simulate
from ...support import checks
from ...support.errors import FreshpoolError, NotSolvable
from ...support.progress import Stop
from .fingerprint import law_fingerprint

Row = dict[str, Any]
AXES = (*(field.name for field in dataclasses.fields(Pool) if field.compare), "total_rate")
# These may be varied for one source alone, as "arrival_rate.NAME".
FOR_ONE_SOURCE = ("arrival_rate", "service_rate", "service")
_MEASURES = ("aoi", "peak_aoi")
BY_SIMULATION = "method='simulate'"
_SIMULATE_ONE = re.compile(r"freshpool\.simulate\(pool\)(, or the command `freshpool simulate`)?")


class Task(NamedTuple):
    """What to compute at every point. `updates` is None for exact answers."""

    deadline: float | Mapping[str, float] | None
    updates: int | None = None
    seed: int = 0

    def deadline_of(self, source: str) -> float | None:
        return self.deadline.get(source) if isinstance(self.deadline, Mapping) else self.deadline

    def figures(self) -> list[str]:
        """The names of the numeric columns."""
        spans = ["", "_low", "_high"] if self.updates else [""]
        names = [*(f"mean{end}" for end in spans), "std", "median", "p99"]
        if self.deadline is not None:
            names += [f"violation{end}" for end in spans]
        columns = [f"{measure}_{name}" for measure in _MEASURES for name in names]
        columns += ["mean_cycle", *Fates._fields, "mean_latency", "delivery_rate", "dropped_share"]
        return ["deadline"] * (self.deadline is not None) + columns


def pool_at(base: Pool, point: Mapping[str, Any]) -> Pool:
    pool = base.replace(**{axis: value for axis, value in point.items() if axis in AXES[:-1]})
    for axis, value in point.items():
        name, dot, source = axis.partition(".")
        if dot:
            pool = _with_one_changed(pool, name, source_index(pool.sources, source), value)
    if "total_rate" in point:
        factor = checks.positive("total_rate", point["total_rate"])
        pool = pool.with_rates([rate / sum(pool.rates) * factor for rate in pool.rates])
    return pool


def _with_one_changed(pool: Pool, name: str, index: int, value: Any) -> Pool:
    def changed(values: Sequence[Any], new: Any) -> list[Any]:
        return [*values[:index], new, *values[index + 1 :]]

    if name == "arrival_rate":
        return pool.with_rates(changed(pool.rates, value))
    # Laws stay as they were given: a fitted one is known by its identity.
    given = pool.service_laws if pool.service is None else pool.service
    laws = by_source.in_order(given, len(pool.rates))
    law = value if name == "service" else Exponential(checks.positive(name, value))
    return pool.replace(service=changed(laws, law))


def failure(error: BaseException) -> str:
    return str(error) if isinstance(error, FreshpoolError) else f"{type(error).__name__}: {error}"


def failed_rows(pool: Pool, reason: str) -> list[Row]:
    return [{"source": source, "error": reason} for source in pool.sources]


def attempt(
    compute: Callable[[Pool, Task], list[Row]], stop: Stop, pool: Pool, task: Task
) -> list[Row] | str:
    """The rows, or why the point itself broke. What is raised is the fault of the machine."""
    try:
        with stop.heeded():
            return compute(pool, task)
    except (ImportError, MemoryError, OSError):
        raise
    except Exception as error:
        return failure(error)


def rows_at(pool: Pool, task: Task) -> list[Row]:
    """A row for each source. What cannot be answered is a row with its reason."""
    deadlines = {source: task.deadline_of(source) for source in pool.sources}
    result: PoolResult
    try:
        if task.updates is None:
            result = solve(pool)
        else:
            named = [x for x in deadlines.values() if x is not None]
            result = simulate(pool, task.updates, task.seed, deadlines=named, workers=1)
            if result.interrupted:
                raise KeyboardInterrupt
    except FreshpoolError as error:
        return failed_rows(pool, failure(error))
    return [_row(result, source, deadline) for source, deadline in deadlines.items()]


def _row(result: PoolResult, source: str, deadline: float | None) -> Row:
    row: Row = {"deadline": deadline}
    try:
        for measure in _MEASURES:
            law = getattr(result, measure)(source)
            figures = {"mean": law.mean(), "std": law.std()}
            figures["median"], figures["p99"] = law.ppf([0.5, 0.99])
            is_estimate = hasattr(law, "mean_interval")
            if is_estimate:
                figures["mean_low"], figures["mean_high"] = law.mean_interval()
            if deadline is not None:
                figures["violation"] = law.sf(deadline)
            if deadline is not None and is_estimate:
                figures["violation_low"], figures["violation_high"] = law.sf_interval(deadline)
            row |= {f"{measure}_{name}": float(value) for name, value in figures.items()}
        row["mean_cycle"] = result.mean_cycle(source)
        row["mean_latency"] = result._known_latency(source)
        with contextlib.suppress(NotSolvable):  # Some pools have exact ages but not exact fates.
            row |= result.fates(source)._asdict()
    except FreshpoolError as error:
        return {"source": source, "error": failure(error)}
    return {"source": source, "warning": " ".join(getattr(result, "warnings", ())) or None} | row


def completed(row: Row) -> Row:
    """`row` with the figures that follow from its others, which an older resume file lacks."""
    if (cycle := row.get("mean_cycle")) is None:
        return row
    peak = row["peak_aoi_mean"]
    latency = peak - cycle if peak - cycle > UNRESOLVED_LATENCY * peak else None
    figures = {"mean_latency": latency, "delivery_rate": 1 / cycle}
    if "blocked" in row:
        figures["dropped_share"] = row["blocked"] + row["preempted"]
    return figures | row


def worded(row: Row, wording: Callable[[str], str]) -> Row:
    """A solver's remedy is to simulate its one pool; here it is to simulate the sweep."""
    return row | {
        column: wording(_SIMULATE_ONE.sub(BY_SIMULATION, row[column]))
        for column in ("warning", "error")
        if row.get(column)
    }


def label(value: Any) -> Any:
    """A grid value as a table cell."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if hasattr(value, "support"):
        family = getattr(value, "dist", value)
        # Only SciPy's named families, and its newer laws, have a repr that tells them apart.
        if hasattr(family, "shapes") and (family is value or family.name == "Distribution"):
            return f"<{type(family).__name__} {law_fingerprint(value)[:8]}>"
        return repr(SciPyLaw(value))
    if by_source.is_for_each(value):
        named = isinstance(value, Mapping)
        if any(hasattr(each, "support") for each in (value.values() if named else value)):
            parts = [f"{n}={label(x)}" for n, x in value.items()] if named else map(label, value)
            return f"[{', '.join(map(str, parts))}]"  # A SciPy law's own repr is its address.
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
