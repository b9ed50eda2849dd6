"""The service and the offset of each source, as flags and scenario files write them."""

from collections.abc import Sequence
from typing import Any

from ..model.laws import Exponential
from ..model.laws.notation import read_law
from ..model.pool import OFFSETS
from ..model.units import Quantities, counted
from ..support import checks
from ..support.errors import InvalidInput
from .reading import BySource, Service, Settings
from .rules import read_number


def read_services(
    settings: Settings, sources: Sequence[str], quantities: Quantities
) -> dict[str, Any]:
    """The field `service_rate` or `service` of a `Pool`, or neither if none is given."""
    given = settings.sources.get("service", {})
    if not given:
        return {}
    for name, services in given.items():
        if len({each.key for each in services}) > 1 or (name is not None and len(services) > 1):
            whom = "" if name is None else f"source {checks.shown(name)} "
            clashing = list(dict.fromkeys(each.label for each in services))
            what = f"of {' and '.join(clashing)}" if clashing[1:] else clashing[0]
            raise InvalidInput(f"give {whom}only one {what}")
    labels = " and ".join(dict.fromkeys(each.label for some in given.values() for each in some))
    services = _for_each(labels, given, sources)
    # Sources that were given one law share one object, which is then fitted or written once.
    distinct = {id(each): each for each in services}
    values = {number: read_service(each, quantities) for number, each in distinct.items()}
    field = "service" if any(each.key == "service" for each in services) else "service_rate"
    if field == "service":
        values = {n: Exponential(x) if isinstance(x, float) else x for n, x in values.items()}
    chosen = [values[id(each)] for each in services]
    return {field: chosen if len(values) > 1 else chosen[0]}


def read_service(service: Service, quantities: Quantities) -> Any:
    """A law, or the rate of an exponential one."""
    key, label, written = service
    if key == "service_rate":
        return quantities.rate(label, written)
    text = checks.shortened(str(written).strip())
    if key == "service_time":
        if (rate := 1 / quantities.time(label, written)) > checks.LARGEST:
            raise InvalidInput(f"{label} {text} is too short to compute with")
        return rate
    if text[:1].isdigit():
        raise InvalidInput(
            f"{label} needs a law, such as deterministic:time={text} or exponential:mean={text}"
        )
    return read_law(label, written, quantities)


def read_offsets(label: str, given: BySource, sources: Sequence[str]) -> Any:
    """The field `offsets` of a `Pool`."""
    given = {name: [read_number(each, label) for each in values] for name, values in given.items()}
    for_all = given.get(None, [])
    if len(for_all) == 1 and given.keys() == {None} and isinstance(for_all[0], str):
        return checks.one_of(label, for_all[0], OFFSETS)
    if len(for_all) == 1 and given.keys() == {None} and len(sources) > 1:
        raise _mismatch(label, 1, sources)
    offsets = _for_each(label, given, sources)
    for name, offset in zip(sources, offsets, strict=True):
        if not (checks.is_number(offset) and 0 <= offset < 1):
            raise InvalidInput(
                f"{label} must be a fraction of the period, from 0 to under 1, for each source: "
                f"{checks.shown(name)} has {checks.shown(offset)}"
            )
    return offsets


def _for_each(label: str, given: BySource, sources: Sequence[str]) -> list[Any]:
    """Each source's value: the one under its name, or else the one for all or in its position."""
    for name in given.keys() - {None, *sources}:
        raise checks.unknown(f"source in {label},", name, sources)
    unnamed = given.get(None, [])
    if None in given and len(unnamed) not in (1, len(sources)):
        raise _mismatch(label, len(unnamed), sources)
    values = dict(
        zip(sources, unnamed * len(sources) if len(unnamed) == 1 else unnamed, strict=False)
    )
    for name in filter(given.__contains__, sources):
        if len(given[name]) != 1:
            raise InvalidInput(f"{label} must give source {checks.shown(name)} one value")
        [values[name]] = given[name]
    if missing := [name for name in sources if name not in values]:
        raise InvalidInput(f"{label} leaves out {checks.listed(missing)}: give each source one")
    return [values[name] for name in sources]


def _mismatch(label: str, count: int, sources: Sequence[str]) -> InvalidInput:
    return InvalidInput(
        f"{label} has {counted(count, 'value')} for {counted(len(sources), 'source')}: "
        "give one for each, in order or as NAME=VALUE"
    )
