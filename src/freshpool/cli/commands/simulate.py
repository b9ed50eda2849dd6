"""`freshpool simulate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ...display.answers.simulated import simulated_answer
from ...scenario.rules import read_number
from ...support.errors import InvalidInput
from ...support.files import is_descriptor, replacing
from ..flags.files import Writes
from ..flags.idle_rules import warn_of_idle_rules
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags, Sources, reported
from ..flags.preset import describe_preset
from ..flags.run import RunFlags
from ..status import Status

EXAMPLE = "freshpool simulate --servers 4 --rate 30Hz --service lognormal:mean=90ms,cv=0.5"


def simulate(
    flags: PoolFlags,
    run: RunFlags,
    output: Output,
    deadline: Deadlines = None,
    source: Sources = None,
    precision: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help="Run until intervals are this tight, as in 1%; --updates is then the cap.",
        ),
    ] = None,
    log: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write a row for each update, under one policy: .csv or .parquet."
        ),
        Writes("--log"),
    ] = None,
) -> None:
    """Estimate the distribution of the age by simulation."""
    scenario = flags.read(deadline=deadline)
    deadlines = reported(scenario.deadlines, source)
    share = None if precision is None else read_number(precision, "precision")
    pools = scenario.pools[:1] if log else scenario.pools
    if log and scenario.policies_named and len(scenario.pools) > 1:
        raise InvalidInput("--log takes one policy: give --policy once")
    with replacing(log, ".csv") if log and is_descriptor(log) else nullcontext(log) as path:
        runs = run.simulate(pools, deadlines.values(), precision=share, log=path)
    answer = simulated_answer(runs, deadlines, scenario.units)
    describe_preset(answer, scenario.preset)
    warn_of_idle_rules(answer, scenario.pool, scenario.preset)
    output.emit(answer, scenario.units)
    if runs[-1].interrupted:
        raise Exit(Status.INTERRUPTED)
