"""`freshpool sweep`."""

import sys
from collections.abc import Collection, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from ...display.answer import Answer
from ...display.answers.simulated import OFFSETS_NOTE
from ...display.answers.sweeps import is_simulated, sweep_answer
from ...model.pool import Pool
from ...model.units import MESSAGE_UNITS
from ...planning.judge import averages_over_offsets
from ...planning.sweep import resume_file
from ...planning.sweep.grid import sweep as sweep_grid
from ...planning.sweep.point import BY_SIMULATION
from ...scenario.scenario import Scenario
from ...simulation.simulate import DEFAULT_UPDATES
from ...support.errors import InvalidInput
from ...support.files import is_descriptor
from ..flags.approximation import Approximation
from ..flags.axes import read_axis, varied_flags
from ..flags.files import Writes
from ..flags.idle_rules import warn_of_idle_rules
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.preset import describe_preset
from ..flags.run import RunFlags
from ..flags.target import Peak
from ..wording import with_flags

EXAMPLE = "freshpool sweep --rate 12 --vary servers=1..12 --deadline 3 --out sweep.csv"


def sweep(
    flags: PoolFlags,
    run: RunFlags,
    approximation: Approximation,
    output: Output,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="FLAG=VALUES",
            help="A pool flag and its values: servers=1..12, rate=1..100:20log, "
            "rate.camera=5Hz,9Hz. Laws are separated by semicolons. Repeatable.",
        ),
    ] = None,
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
    """Solve or simulate a grid of pools.

    --servers, --queue, --drop, --order, --max-wait and --parallelism also take a list or a range
    directly, as in --queue 0..8 --drop newest,oldest.
    """
    flags, varied = varied_flags(flags, vary or [])
    settings = flags.settings(deadline=deadline)
    if "queue" in dict(varied):
        settings.pool.pop("queue", None)  # It would rule out policies that some points can take.
    scenario = Scenario(settings, rates_needed="rate" not in dict(varied))
    grid = dict(read_axis(name, text, scenario.quantities) for name, text in varied)
    if len(grid) < len(varied):
        raise InvalidInput("--vary names a flag twice: list its values once")
    MESSAGE_UNITS.set(scenario.units)
    asked = list(grid)
    if any(grid.get("queue", [])) and not scenario.policies_named:
        grid.setdefault("policy", ["NP"])
    grid.setdefault("policy", [pool.policy for pool in scenario.pools])
    pool = scenario.pool
    if "service" not in grid:
        pool = approximation.of_pools([pool], resized=True)[0]
    for axis in grid:
        if axis.partition(".")[0] == "service":
            grid[axis] = list(map(approximation.of_law, grid[axis]))
    try:
        with _cluster(scheduler) as executor:
            table = sweep_grid(
                pool,
                grid,
                deadline=scenario.deadline,
                method="simulate" if simulate else "auto",
                updates=run.count or DEFAULT_UPDATES,
                rng=run.seed,
                out=out,
                executor=executor,
                workers=run.workers,
                wording=lambda text: with_flags(text.replace(BY_SIMULATION, "--simulate")),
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
    timed = [
        axis
        for axis, (name, _) in zip(asked, varied, strict=True)
        if name.replace("_", "-").startswith("service-time")
    ]
    answer = sweep_answer(table, peak, scenario.units, pool.queue > 0, grid, timed)
    answer.data |= {"method": "exact", "seed": None}
    if is_simulated(table):
        _describe_runs(answer, run, pool, grid)
    describe_preset(answer, scenario.preset, varied=asked)
    warn_of_idle_rules(answer, pool, scenario.preset, **grid)
    output.emit(approximation.declared(answer, scenario.units), scenario.units)


def _describe_runs(answer: Answer, run: RunFlags, pool: Pool, varied: Collection[str]) -> None:
    answer.data |= {"method": "simulate", "seed": run.seed}
    notes = [
        f"Every figure is estimated by simulation, from {run.count or DEFAULT_UPDATES:,} updates "
        f"at each point, with seed {run.seed}."
    ]
    sized = pool.replace(servers=1) if "servers" in varied else pool
    if averages_over_offsets(sized) and {"offsets", "arrivals"}.isdisjoint(varied):
        notes.append(OFFSETS_NOTE)
    answer.notes[:0] = notes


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
