"""`freshpool advise`."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Argument

from ...display.answers.advice.answer import advice_answer
from ...display.answers.logs.measured import SECONDS, log_data
from ...logs.fitting import fit
from ...model.units import Quantities
from ...planning.advice import advise as advising
from ...planning.advice.allowed import KEEPS
from ...planning.advice.log_evidence import with_rules
from ...scenario.presets import PRESETS
from ...scenario.reading import POOL_KEYS, flag_of
from ...scenario.rules import read_policies, read_rules, read_servers
from ...support import checks
from ...support.errors import InvalidInput
from ..flags.files import Reads
from ..flags.groups import flag
from ..flags.log import LogFlags
from ..flags.output import Output
from ..flags.pool import Deadlines, PoolFlags
from ..flags.preset import describe_preset
from ..flags.run import Seed
from ..flags.service import ServiceFlags
from ..flags.target import Epsilons, epsilon_of

EXAMPLE = "freshpool advise --like ros2 --rate 30Hz --arrivals periodic --service-time 45ms"
_OF_TRAFFIC = ("rate", "arrivals", "offsets", "service_rate")


@dataclass
class OptionalLog(LogFlags):
    log: Annotated[
        str,
        Argument(
            metavar="LOG",
            help="A log, as for fit. Without one, describe a pool.",
            show_default=False,
        ),
        Reads("the log itself"),
    ] = ""


def advise(
    log: OptionalLog,
    pool: PoolFlags,
    output: Output,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    keep: Annotated[
        list[str] | None, flag("WHAT", f"Rule a change out: {', '.join(KEEPS)}. Repeatable.")
    ] = None,
    seed: Seed = 1,
) -> None:
    """Say what to change, from a log or a pool, with or without a target.

    With a log, flags for the servers and the queue say what you know of the system behind it,
    and --like only words the options. With --source, the other sources still load the pool.
    """
    kept = [checks.one_of("--keep", each, KEEPS) for text in keep or [] for each in text.split(",")]
    like = pool.like and checks.one_of("--like", pool.like, PRESETS)
    advise_on = _advise_on_log if log.log else _advise_on_pool
    advise_on(log, pool, output, deadline, epsilon, keep=kept, like=like, rng=seed)


def _advise_on_pool(
    log: OptionalLog, flags: PoolFlags, output: Output, deadline: Any, epsilon: Any, **options: Any
) -> None:
    for field in fields(log):
        if field.name != "source" and getattr(log, field.name) != field.default:
            raise InvalidInput(f"{flag_of(field.name)} is for a log: name one, or leave it out")
    if not (flags.rate or flags.scenario):
        raise InvalidInput(
            "there is nothing to advise on: name a log, or give --rate or --scenario"
        )
    scenario = flags.read(deadline=deadline, epsilon=epsilon)
    if scenario.policies_named:
        _only([pool.policy for pool in scenario.pools], "policy")
    target, units = (scenario.deadline, epsilon_of(scenario)), scenario.units
    advice = advising.advise(
        scenario.pool, *target, source=log.source, seconds=units.seconds, **options
    )
    answer = advice_answer(advice, units)
    describe_preset(answer, scenario.preset)
    output.emit(answer, units)


def _advise_on_log(
    log: OptionalLog, flags: PoolFlags, output: Output, deadline: Any, epsilon: Any, **options: Any
) -> None:
    for name in filter(vars(flags).get, _OF_TRAFFIC):
        raise InvalidInput(
            f"{flag_of(name)} does not go with a log: leave it out, or save the log's pool with "
            "fit --save and give that as --scenario"
        )
    services = ServiceFlags(flags.service_time, flags.service)
    given = {key: getattr(flags, key) for key in POOL_KEYS}
    asked = log.read(deadline, epsilon, flags.scenario, services.is_given, **given)
    # A log's times are always seconds, so a bare --max-wait is too.
    rules, written = read_rules(asked.settings, Quantities()), asked.settings.pool
    known: dict[str, Any] = {"service": services.laws(asked.log.sources)}
    if "servers" in written:
        known["servers"] = read_servers(written["servers"])
    if "policy" in written or rules.get("queue"):
        known["policy"] = _only(read_policies(asked.settings, rules), "policy")
    fitted = fit(asked.log, **known)
    watched = [name for name in asked.deadlines if name in fitted.sources]
    if not watched:
        raise InvalidInput("that source has too few updates to advise on: choose another")
    deadlines = {name: _only(own, "deadline") for name in watched if (own := asked.deadlines[name])}
    epsilons = {name: asked.epsilons[name] for name in deadlines if name in asked.epsilons}
    if epsilons:
        deadlines = {name: deadlines[name] for name in epsilons}
    pool = with_rules(fitted, rules) if rules else fitted
    advice = advising.advise(pool, deadlines or None, epsilons or None, source=watched, **options)
    answer = advice_answer(advice, SECONDS)
    answer.data["log"] = log_data(fitted.measurement)
    answer.notes += asked.log.notes
    output.emit(answer, SECONDS)


def _only(values: list[Any], what: str) -> Any:
    if len(values) > 1:
        raise InvalidInput(f"advice starts from one {what}, not {len(values)}: give only one")
    return values[0]
