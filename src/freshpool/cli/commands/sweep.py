"""`freshpool sweep`."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...display.answers.sweeps import sweep_answer
from ...model.laws.notation import read_law
from ...model.units import Quantities
from ...planning.sweep import resume_file
from ...planning.sweep.grid import sweep as sweep_grid
from ...scenario.scenario import read_arrivals, read_servers
from ...simulation.simulate import DEFAULT_UPDATES
from ...support import checks
from ...support.errors import InvalidInput
from ...support.files import is_descriptor
from ..flags.approximation import Approximation
from ..flags.files import Writes
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.ranges import read_values
from ..flags.run import RunFlags
from ..flags.target import Peak

EXAMPLE = "freshpool sweep --rate 12 --vary servers=1..12 --deadline 3 --out sweep.csv"


def sweep(
    flags: PoolFlags,
    run: RunFlags,
    approximation: Approximation,
    output: Output,
    vary: Annotated[
        list[str],
        Option(
            metavar="FLAG=VALUES",
            help="A pool flag and its values: servers=1..12, rate=1..100:20log, "
            "rate.camera=5Hz,9Hz. Laws are separated by semicolons. Repeatable.",
        ),
    ],
    deadline: Deadlines = None,
    simulate: Annotated[bool, Option("--simulate", help="Simulate each point.")] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the table, .csv or .parquet; makes the sweep resumable."
        ),
        Writes("--out", beside=resume_file.ENDING),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    peak: Peak = False,
) -> None:
    """Solve or simulate a grid of pools."""
    varied = [(name.strip(), text) for name, _, text in (each.partition("=") for each in vary)]
    scenario = flags.read(rates_needed="rate" not in dict(varied), deadline=deadline)
    grid = dict(_axis(name, text, scenario.quantities) for name, text in varied)
    if len(grid) < len(varied):
        raise InvalidInput("--vary names a flag twice: list its values once")
    grid.setdefault("policy", [pool.policy for pool in scenario.pools])
    pool = scenario.pool
    if "service" in grid:
        grid["service"] = list(map(approximation.of_law, grid["service"]))
    else:
        pool = approximation.of_pools([pool], resized=True)[0]
    try:
        with _cluster(scheduler) as executor:
            table = sweep_grid(
                pool,
                grid,
                deadline=scenario.deadline,
                method="simulate" if simulate else "exact",
                updates=run.count or DEFAULT_UPDATES,
                rng=run.seed,
                out=out,
                executor=executor,
                workers=run.workers,
            )
    except KeyboardInterrupt:
        advice = (
            "The same command resumes it."
            if out and not is_descriptor(out)
            else "With --out, finished rows are kept."
        )
        print(f"The sweep was interrupted. {advice}", file=sys.stderr)
        raise
    approximation.check_sweep(pool, grid, scenario.deadline, peak)
    answer = sweep_answer(table, peak, scenario.units)
    output.emit(approximation.declared(answer, scenario.units), scenario.units)


def _axis(name: str, text: str, quantities: Quantities) -> tuple[str, list[Any]]:
    rate = partial(quantities.rate, name)
    if name.startswith("rate."):
        return f"arrival_{name}", read_values(name, text, rate)
    readers: dict[str, tuple[str, Callable[[str], Any]]] = {
        "servers": ("servers", read_servers),
        "rate": ("total_rate", rate),
        "service-rate": ("service_rate", rate),
        "service-time": ("service_rate", partial(quantities.time, name)),
        "service": ("service", lambda each: read_law(name, each, quantities)),
        "arrivals": ("arrivals", read_arrivals),
        "policy": ("policy", lambda each: each.strip().upper()),
        "preempt": ("preempt", str.strip),
        "discard-obsolete": (
            "discard_obsolete",
            lambda each: checks.one_of(name, each, ("true", "false")) == "true",
        ),
    }
    name = name.replace("_", "-")
    if name not in readers:
        raise checks.unknown("flag to vary", name, readers)
    axis, read = readers[name]
    if name in ("service", "arrivals") and ":" in text:
        return axis, [read(each) for each in text.split(";")]
    values = read_values(name, text.replace(";", ","), read)
    return axis, [1 / time for time in values] if name == "service-time" else values


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InvalidInput(
            "--scheduler needs Dask: install freshpool with its dask extra"
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
