"""A grid of pools, to a tidy table."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from typing import TYPE_CHECKING, Any

from ...model.pool import Pool, require_pool
from ...model.result import source_index
from ...model.units import MESSAGE_UNITS
from ...simulation.simulate import DEFAULT_UPDATES, seed_from
from ...support import checks
from ...support.errors import FreshpoolError, InvalidInput, PointsLost
from ...support.files import PathLike, check_writable, format_of, replacing, spreadsheet_text
from ...support.progress import Progress, Stop
from ...support.threads import worker_count
from ..stretches import pool_and_method
from ..targets import PerSource, by_name, per_source
from .fingerprint import Fingerprints
from .point import (
    AXES,
    FOR_ONE_SOURCE,
    Row,
    Task,
    attempt,
    completed,
    failed_rows,
    failure,
    label,
    pool_at,
    rows_at,
    worded,
)
from .resume_file import ResumeFile

if TYPE_CHECKING:
    import polars as pl

TABLE_SUFFIXES = (".csv", ".parquet")
MOST_POINTS = 1_000_000
_IN_FLIGHT = 512


def sweep(
    pool: Pool,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    deadline: PerSource | None = None,
    method: str = "exact",
    updates: int = DEFAULT_UPDATES,
    rng: Any = 1,
    out: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    wording: Callable[[str], str] = str,
    **axes: Iterable[Any],
) -> "pl.DataFrame":
    """A row for each source at each point of a grid. A point that fails has its reason in `error`.

    Args:
        pool: The fields that do not vary.
        grid: The values of each field that does. Besides the fields of `Pool` there are
            `"total_rate"`, which scales all rates, and for one source `"arrival_rate.NAME"`,
            `"service_rate.NAME"` and `"service.NAME"`.
        deadline: Adds the violation probability.
        method: `"exact"`, `"simulate"`, or `"auto"`, which is exact unless the pool was fitted
            with stretches of a log.
        updates: For each simulated point.
        rng: The seed of every simulated point.
        out: A `.csv` or `.parquet` file for the table. Until the sweep ends, finished points are
            kept in a file beside it, and the same call resumes from there.
        executor: Any `concurrent.futures` executor. Threads on the local cores by default.
        workers: The number of those threads.
        wording: Rewrites each text in the columns `error` and `warning`.
        **axes: More of `grid`, as in `servers=range(1, 9)`.

    Raises:
        PointsLost: If the executor fails to return a point. `out` is then left as it was.
    """
    values = _axes(require_pool(pool), {**(grid or {}), **axes})
    if deadline is not None and not checks.is_number(deadline):
        deadlines: Any = by_name(pool, per_source("deadline", deadline, pool, checks.positive))
    else:
        deadlines = None if deadline is None else checks.positive("deadline", deadline)
    pool, method = pool_and_method(pool, method)
    simulated = method == "simulate"
    task = Task(deadlines)
    if simulated:
        task = Task(deadlines, checks.whole("updates", updates), seed_from(rng))
    if out is not None:
        check_writable(out, TABLE_SUFFIXES)
    resume_file = ResumeFile(out)

    points = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    keys, pools, failed, fingerprints = [], {}, {}, Fingerprints(task)
    for number, point in enumerate(points):
        try:
            varied = pool_at(pool, point)
            keys.append(fingerprints.of(varied))
            pools[keys[-1]] = varied
        except FreshpoolError as error:
            keys.append(str(number))
            failed[keys[-1]] = failed_rows(pool, failure(error))
    if unclaimed := resume_file.finished.keys() - pools.keys():
        for key in pools.keys() - resume_file.finished.keys():
            if (earlier := fingerprints.earlier(pools[key])) and earlier in unclaimed:
                resume_file.finished[key] = resume_file.finished[earlier]
    runner = executor or ThreadPoolExecutor(
        worker_count(workers), initializer=MESSAGE_UNITS.set, initargs=(MESSAGE_UNITS.get(),)
    )
    try:
        failed |= _compute(pools, task, resume_file, runner)
    finally:
        if executor is None:
            runner.shutdown(wait=False, cancel_futures=True)

    found = failed | resume_file.finished
    table = _table(
        values,
        task,
        [
            (point, worded(completed(row), wording))
            for point, key in zip(points, keys, strict=True)
            for row in found[key]
        ],
    )
    if out is not None:
        _write(table, out)
        resume_file.remove()
    return table


def _axes(pool: Pool, grid: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not grid:
        raise InvalidInput("the grid is empty: name a field to vary, as in servers=range(1, 9)")
    values = {}
    for axis, given in grid.items():
        name, dot, source = str(axis).partition(".")
        if dot and name in FOR_ONE_SOURCE:
            source_index(pool.sources, source)
        elif axis not in AXES:
            raise checks.unknown("field", axis, AXES)
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values[axis] = list(itertools.islice(given, MOST_POINTS + 1)) if is_list else [given]
    if not 0 < math.prod(map(len, values.values())) <= MOST_POINTS:
        raise InvalidInput(
            f"the grid must have from 1 to {MOST_POINTS:,} points: change its values"
        )
    return values


def _compute(
    pools: Mapping[str, Pool], task: Task, resume_file: ResumeFile, executor: Executor
) -> dict[str, list[Row]]:
    """Fill the resume file. Returns the points that broke, which are worth trying again."""
    waiting = [key for key in reversed(list(pools)) if key not in resume_file.finished]
    running: dict[Future[list[Row] | str], str] = {}
    broken: dict[str, list[Row]] = {}
    losses: list[Exception] = []
    stop = Stop()
    job = partial(attempt, rows_at, stop)

    def keep(key: str, outcome: list[Row] | str) -> None:
        if isinstance(outcome, str):
            broken[key] = failed_rows(pools[key], outcome)
        else:
            resume_file.add(key, outcome)

    try:
        with Progress("Sweeping", len(waiting)) as progress:
            while waiting or running:
                while waiting and len(running) < _IN_FLIGHT:
                    key = waiting.pop()
                    try:
                        running[executor.submit(job, pools[key], task)] = key
                    except Exception as error:
                        losses.append(error)
                        waiting.clear()
                wait(running, 0.2, FIRST_COMPLETED)
                # `wait` overlooks futures that were cancelled by an executor's shutdown.
                done = [future for future in running if future.done()]
                for future in done:
                    try:
                        outcome = future.result()
                    except Exception as error:
                        losses.append(error)
                    else:
                        keep(running[future], outcome)
                    del running[future]
                # One point that kills its worker must not hold up the rest; a dead executor must.
                if len(losses) >= _IN_FLIGHT:
                    waiting.clear()
                progress.advance(len(done))
    finally:
        stop.set()
        begun = [future for future in running if not future.cancel()]
        for future in begun:
            if future.done() and future.exception() is None:
                keep(running[future], future.result())
    if losses:
        missing = len(pools.keys() - resume_file.finished.keys() - broken.keys())
        raise _points_lost(missing, len(pools), losses[0], resume_file) from losses[0]
    return broken


def _points_lost(missing: int, total: int, cause: Exception, resume_file: ResumeFile) -> PointsLost:
    reason = " ".join(failure(cause).split()).rstrip(":.")
    if isinstance(cause, CancelledError):
        reason = "they were cancelled, as when a scheduler dies"
    elif isinstance(cause, ImportError) or "deserializ" in reason:
        reason += "; the scheduler and every worker need this release of freshpool installed"
    if resume_file.path is None:
        advice = "Run it again; with a file as --out or out=, finished points are kept"
    elif resume_file.finished:
        advice = f"Finished points are in {str(resume_file.path)!r}: run the same sweep to resume"
    else:
        advice = "No point had finished: run the same sweep again to resume"
    return PointsLost(
        f"the executor lost {missing:,} of {total:,} points ({reason}), so no table was written. "
        f"{advice}"
    )


def _table(
    values: Mapping[str, list[Any]], task: Task, rows: list[tuple[Row, Row]]
) -> "pl.DataFrame":
    import polars as pl

    labels = {id(value): label(value) for each in values.values() for value in each}
    columns = [
        pl.Series(axis, [labels[id(point[axis])] for point, _ in rows], strict=False)
        for axis in values
    ]
    texts = ["warning", "error"] if task.updates else ["error"]
    kinds = (
        {"source": pl.String}
        | dict.fromkeys(task.figures(), pl.Float64)
        | dict.fromkeys(texts, pl.String)
    )
    columns += [
        pl.Series(name, [row.get(name) for _, row in rows], kind) for name, kind in kinds.items()
    ]
    return pl.DataFrame(columns)


def _write(table: "pl.DataFrame", out: PathLike) -> None:
    import polars as pl

    with replacing(out) as scratch, scratch.open("wb") as file:
        if format_of(out, TABLE_SUFFIXES) == ".csv":
            table.with_columns(
                pl.col(pl.String).map_elements(spreadsheet_text, pl.String)
            ).write_csv(file)
        else:
            table.write_parquet(file)
