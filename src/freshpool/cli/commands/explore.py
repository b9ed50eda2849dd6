"""`freshpool explore`."""

import threading
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Annotated

from typer import Argument, Option

from ...display.answers.ages import source_label
from ...display.answers.logs.measured import SECONDS
from ...logs import fitting
from ...logs.fitted import FittedPool
from ...scenario.reading import SERVICE_KEYS, flag_of
from ...scenario.rules import read_servers
from ...support.errors import InvalidInput
from ...web.setting import BadValues, read_setting
from ...web.start import Start
from ..flags.files import Reads
from ..flags.log import LogFlags
from ..flags.pool import Deadlines, PoolFlags
from ..flags.target import Epsilons

EXAMPLE = "freshpool explore --like ros2 --rate 30fps --service-time 45ms --deadline 150ms"
USUAL_PORT = 8350
_EXAMPLE_RATE = "30fps"
# Controls that no one flag sets.
_CONTROLS = {
    "sources": "the number of sources",
    "service": "the mean service time",
    "spread": "the cv of the service",
}


@dataclass
class OptionalLog(LogFlags):
    log: Annotated[
        str,
        Argument(metavar="LOG", help="Start from the pool that fits it.", show_default=False),
        Reads("the log itself"),
    ] = ""


def explore(
    flags: PoolFlags,
    log: OptionalLog,
    deadline: Deadlines = None,
    epsilon: Epsilons = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="If it is taken, another is used.")
    ] = USUAL_PORT,
    browser: Annotated[
        bool, Option("--browser/--no-browser", help="Whether to open the page.")
    ] = True,
) -> None:
    """Try settings in the browser, starting from flags, a scenario, a log or an example."""
    from ...web.serving import serve

    read = _from_log if log.log else _from_flags
    start = read(flags, log, deadline, epsilon)
    _check(start, is_typed=not (log.log or flags.scenario))
    serve(start, port, partial(_announce, port, browser))


def _check(start: Start, is_typed: bool) -> None:
    """What the page cannot take is refused here, where there is no control to stand beside."""
    try:
        read_setting(start, {})
    except BadValues as error:
        name, message = next(iter(error.messages.items()))
        label = _CONTROLS.get(name, flag_of(name) if is_typed else f"the {name}")
        raise InvalidInput(f"{label}: {message[0].lower()}{message[1:-1]}") from None


def _announce(wanted: int, opens_browser: bool, port: int) -> None:
    import webbrowser

    address = f"http://127.0.0.1:{port}/"
    if wanted not in (0, port):
        print(f"Port {wanted} is taken.")
    print(f"Exploring at {address} (Ctrl-C stops it)", flush=True)
    if opens_browser:
        # A browser that runs in the terminal would not return.
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _refuse_all_but(flags: PoolFlags | LogFlags, allowed: tuple[str, ...], why: str) -> None:
    given = [each.name for each in fields(flags) if getattr(flags, each.name) != each.default]
    if unused := [flag_of(name) for name in given if name not in allowed]:
        raise InvalidInput(f"leave out {', '.join(unused)}: {why}")


def _over_example(flags: PoolFlags) -> PoolFlags:
    """A camera whose frames pile up in a default ROS 2 queue."""
    has_service = any(getattr(flags, key) for key in SERVICE_KEYS)
    return replace(
        flags,
        rate=[_EXAMPLE_RATE],
        arrivals=flags.arrivals or "periodic",
        service=flags.service if has_service else ["lognormal:mean=45ms,cv=0.3"],
        servers=flags.servers or "1",
        like=flags.like or (None if flags.policy else "ros2"),
    )


def _from_flags(
    flags: PoolFlags, log: LogFlags, deadline: list[str] | None, epsilon: list[str] | None
) -> Start:
    _refuse_all_but(log, (), "there is no log to read")
    origin = "example" if flags == PoolFlags() else "given"
    if is_example := not (flags.rate or flags.scenario):
        flags, deadline = _over_example(flags), deadline or ["150ms"]
    try:
        scenario = flags.read(deadline=deadline, epsilon=epsilon)
    except InvalidInput as error:
        if not (is_example and _EXAMPLE_RATE in str(error)):
            raise
        raise InvalidInput(
            f"{error}. With no --rate, flags go over the example, a camera at {_EXAMPLE_RATE}"
        ) from None
    if scenario.policies_named and len(scenario.pools) > 1:
        raise InvalidInput("explore starts from one policy: give --policy once")
    return Start(
        scenario.pool,
        scenario.units,
        "measured" if scenario.pool.stretches else origin,
        scenario.deadline or {},
        scenario.epsilon or {},
        like=scenario.preset.preset.name if scenario.preset else "",
        warnings=scenario.warnings,
    )


def _from_log(
    flags: PoolFlags, log: LogFlags, deadline: list[str] | None, epsilon: list[str] | None
) -> Start:
    _refuse_all_but(flags, ("servers", "policy"), "the log gives the pool, and the page changes it")
    asked = log.read(deadline, epsilon)
    if 1 < len(asked.deadlines) < len(asked.log.sources):
        raise InvalidInput("explore takes one source or all: give --source once, or leave it out")
    if any(marks[1:] for marks in asked.deadlines.values()) or (flags.policy or [])[1:]:
        raise InvalidInput("give --policy once, and each source one --deadline")
    fitted = fitting.fit(
        asked.log,
        next(iter(asked.deadlines)) if len(asked.deadlines) == 1 else None,
        servers=None if flags.servers is None else read_servers(flags.servers),
        policy=flags.policy[0] if flags.policy else None,
    )
    deadlines = {name: marks[0] for name, marks in asked.deadlines.items() if marks}
    notes = [*_measured_lags(fitted), *fitted.notes]
    return Start(fitted, SECONDS, "measured", deadlines, asked.epsilons, "", notes, fitted.warnings)


def _measured_lags(fitted: FittedPool) -> list[str]:
    several = len(fitted.sources) > 1
    return [
        f"In the log itself, the lag{f' of {source_label(name)}' * several} averages "
        f"{SECONDS.time(found.measured.mean(), 3)}."
        for name, found in fitted.diagnostics.items()
        if found.measured
    ]
