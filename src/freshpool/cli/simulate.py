"""`freshpool simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..display.policies import policies_answer
from ..display.simulated import describe_runs
from .output import Output
from .pool_flags import Deadlines, PoolFlags, Sources
from .run_flags import RunFlags
from .status import Status

EXAMPLE = "freshpool simulate --servers 4 --rate 30Hz --service lognormal:mean=90ms,cv=0.5"


def simulate(
    flags: PoolFlags,
    run: RunFlags,
    output: Output,
    deadline: Deadlines = None,
    source: Sources = None,
    precision: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="Run until intervals are this tight, as in 0.01; --updates is then the cap.",
        ),
    ] = None,
    log: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write a row for each update, under one policy: .csv or .parquet."
        ),
    ] = None,
) -> None:
    """Estimate the distribution of the age by simulation."""
    setup = flags.read()
    deadlines = setup.deadlines(deadline, source)
    pools = [setup.one_pool("--log")] if log else setup.pools
    runs = run.simulate(pools, deadlines.values(), precision=precision, log=log)
    answer = policies_answer(runs, deadlines, setup.units)
    describe_runs(answer, runs)
    output.emit(answer, setup.units)
    if runs[-1].interrupted:
        raise Exit(Status.INTERRUPTED)
