"""`freshpool measure`."""

from typer import Exit

from ...display.answers.logs.measured import SECONDS, measurement_answer
from ...logs import measurement
from ..flags.log import LogFlags, ScenarioFile
from ..flags.output import Output
from ..flags.pool import Deadlines
from ..flags.target import Epsilons, Peak
from ..status import Status

EXAMPLE = (
    "freshpool measure run.csv --generated sent --delivered done --deadline 200ms --epsilon 1%"
)


def measure(
    flags: LogFlags,
    output: Output,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    peak: Peak = False,
    scenario: ScenarioFile = None,
) -> None:
    """Measure the age in a log.

    With --deadline and --epsilon, the exit status is 1 if a source misses its target.
    """
    log, _, deadlines, epsilons = flags.read(deadline, epsilon, scenario)
    answer = measurement_answer(measurement.measure(log), deadlines, epsilons, peak)
    output.emit(answer, SECONDS)
    if answer.data["meets_target"] is False:
        raise Exit(Status.CHECK_FAILED)
