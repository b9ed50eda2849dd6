"""`freshpool fit`."""

from pathlib import Path
from typing import Annotated

from ...display.answers.logs.fitted import fit_answer
from ...display.answers.logs.measured import SECONDS
from ...logs import fitting
from ...scenario.rules import read_servers
from ...scenario.writing import write_scenario
from ...support.errors import InvalidInput
from ...support.files import check_writable
from ..flags.files import Writes
from ..flags.groups import flag
from ..flags.log import LogFlags
from ..flags.output import Output
from ..flags.pool import Deadlines
from ..flags.service import ServiceFlags

EXAMPLE = "freshpool fit run.csv --save pool.toml"


def fit(
    flags: LogFlags,
    services: ServiceFlags,
    output: Output,
    deadline: Deadlines = None,
    servers: Annotated[
        str | None,
        flag("N", "The servers behind the log, if known; inf takes durations as service."),
    ] = None,
    policy: Annotated[str | None, flag("NP|PR|PS", "Its policy, if known.")] = None,
    save: Annotated[
        Path | None, flag("FILE", "Write the pool as a scenario for --scenario."), Writes("--save")
    ] = None,
) -> None:
    """Fit a pool to a log, and say how far to trust it.

    With --source, the pool has that source alone: the others' traffic is left out.
    """
    if save:
        check_writable(save)
    log, _, deadlines, _ = flags.read(deadline, ends_optional=services.is_given)
    if 1 < len(deadlines) < len(log.sources):
        raise InvalidInput("fit takes one source or all: give --source once, or leave it out")
    only = next(iter(deadlines)) if len(deadlines) == 1 else None
    size = None if servers is None else read_servers(servers)
    fitted = fitting.fit(log, only, servers=size, policy=policy, service=services.laws(log.sources))
    answer = fit_answer(fitted, deadlines)
    if save:
        write_scenario(fitted, save)
        answer.notes.append(f"Saved: other commands take it as --scenario {save}.")
    output.emit(answer, SECONDS)
