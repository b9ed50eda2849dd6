"""`freshpool replay`."""

from functools import partial
from typing import Annotated

from typer import Exit

from ...display.answers.logs.measured import SECONDS
from ...display.answers.logs.replayed import describe_traffic, replay_answer, replay_figures
from ...logs.replaying import Replay, rules_for, traffic_of
from ...model.units import Quantities
from ...scenario.reading import Settings
from ...scenario.rules import read_policies, read_rules, read_servers, rule_readers
from ...support.progress import Progress
from ..flags.groups import flag
from ..flags.idle_rules import warn_of_idle_rules
from ..flags.log import LogFlags, ScenarioFile
from ..flags.output import Output
from ..flags.pool import Deadlines, Discarding, Policies, Preempt, QueueFlags
from ..flags.preset import describe_preset
from ..flags.ranges import read_values
from ..flags.run import Seed
from ..flags.service import ServiceFlags
from ..flags.target import Epsilons, Peak
from ..status import Status

EXAMPLE = "freshpool replay run.csv --servers 1..8 --deadline 200ms --epsilon 1%"


def replay(
    flags: LogFlags,
    queueing: QueueFlags,
    services: ServiceFlags,
    output: Output,
    servers: Annotated[
        str | None, flag("N", "A size, a list such as 2,4,inf, or a range such as 1..8.")
    ] = None,
    policy: Policies = None,
    preempt: Preempt = None,
    discard_obsolete: Discarding = None,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    peak: Peak = False,
    seed: Seed = 1,
    scenario: ScenarioFile = None,
    log_servers: Annotated[
        str | None, flag("N", "The servers behind the log; inf takes durations as service.")
    ] = None,
) -> None:
    """Run a log's own traffic through other pools.

    Like --servers, --queue takes a list or a range.
    With --source, the other sources still load the pool.
    With --deadline and --epsilon, the exit status is 1 if none of them meets the target.
    """
    log, settings, deadlines, epsilons = flags.read(
        deadline, epsilon, scenario, services.is_given,
        servers=servers, policy=policy, preempt=preempt, discard_obsolete=discard_obsolete,
        **vars(queueing),
    )  # fmt: skip
    depths = _depths(settings)
    # A log's times are always seconds, so a bare --max-wait is too.
    given = read_rules(settings, Quantities())
    behind = None if log_servers is None else read_servers(log_servers, "--log-servers")
    traffic = traffic_of(log, seed, services.laws(log.sources), behind)
    rules = traffic.completed(given)
    usual = rules.pop("servers", "inf")
    sizes = read_values("servers", str(settings.pool.get("servers", usual)), read_servers)
    ranked = [
        name for name in dict.fromkeys([*settings.names, *log.sources]) if name in log.sources
    ]
    pools = [
        rules_for(ranked, None, servers=size, policy=name, **rules | {"queue": depth})
        for name in read_policies(settings, rules)
        for size in sizes
        for depth in depths
    ]
    figures = []
    with Progress("Replaying", len(pools)) as progress:
        # One at a time, as each replay holds a copy of the log.
        for pool in pools:
            last = Replay(traffic, pool)
            figures.append(replay_figures(last, deadlines, epsilons, peak))
            progress.advance()
    answer = replay_answer(figures, last, deadlines, peak)
    describe_traffic(answer, traffic.system, last.rules, settings.pool.keys())
    describe_preset(answer, settings.preset, ["queue"] * (len(depths) > 1))
    warn_of_idle_rules(answer, last.rules, settings.preset, servers=sizes)
    output.emit(answer, SECONDS)
    if answer.data["meets_target"] is False:
        raise Exit(Status.CHECK_FAILED)


def _depths(settings: Settings) -> list[float]:
    """The lengths of queue to try, rising. The longest is left in `settings`, to stand for all."""
    if not isinstance(written := settings.pool.get("queue", 0), str):
        return [read_rules(settings, Quantities()).get("queue", 0)]
    read = partial(rule_readers(Quantities())["queue"], settings.label("queue"))
    depths = sorted(read_values("queue", written, read))
    settings.pool["queue"] = depths[-1]
    return depths
