"""From the values of the controls to a pool and its targets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..model.laws import Law, as_law
from ..model.laws.notation import read_law
from ..model.policies import POLICIES
from ..model.pool import OFFSETS, Pool
from ..model.result import source_index
from ..model.units import Quantities, Units
from ..scenario.presets import PRESETS, Preset
from ..scenario.rules import read_number, read_servers, rule_readers
from ..scenario.writing import law_table
from ..simulation.stretches import reach
from ..support import checks
from ..support.errors import InvalidInput
from .start import GIVEN, SHAPES, Start, Values

# These bound the memory of a request, and the work that it does between two chances to stop.
MOST = {"sources": 100, "servers": 1000, "queue": 1000, "spread": 5}
MOST_LOAD = 10_000
_LEAST_QUANTITY, _MOST_QUANTITY, _LEAST_SPREAD, _LEAST_EPSILON = 1e-9, 1e9, 1e-3, 1e-30
_LONGEST_VALUE = 1000
_NOUNS = {"service": "the time", "servers": "workers", "queue": "the depth", "epsilon": "the share"}


class BadValues(InvalidInput):
    """`messages` has a sentence for each control that is at fault."""

    def __init__(self, messages: Mapping[str, str]) -> None:
        super().__init__(" ".join(messages.values()))
        self.messages = dict(messages)


class Target(NamedTuple):
    deadline: float
    epsilon: float


@dataclass(frozen=True)
class Setting:
    """What the controls say.

    Attributes:
        values: As they were written, but only those that bear on the pool.
        targets: By index, for the sources that may turn out to be the worst off.
    """

    values: Values
    pool: Pool
    units: Units
    targets: dict[int, Target]
    preset: Preset | None

    @property
    def leans_on_start(self) -> bool:
        return GIVEN in self.values.values()


def service_text(values: Values) -> str:
    """The law that the three controls of the service describe, as `--service` takes it."""
    mean, spread = values["service"], float(read_number(values.get("spread", "1")))
    if values["shape"] == "exponential":
        return f"exponential:mean={mean}"
    return (
        f"{values['shape']}:mean={mean},cv={spread!r}" if spread else f"deterministic:time={mean}"
    )


class _Controls:
    """Reads each control apart from the others, so that every bad one gets its own message."""

    def __init__(self, written: Values) -> None:
        self.written, self.units = written, Units(written["units"] != "none")
        self.used: Values = {}
        self.messages: dict[str, str] = {}

    def read(self, name: str, reader: Callable[[str, str], Any], may_be_given: bool = False) -> Any:
        """None if the value is bad."""
        text = self.used[name] = self.written[name].strip()
        noun = _NOUNS.get(name, f"the {name.replace('_', ' ')}")
        if may_be_given and text == GIVEN:
            return GIVEN
        try:
            if len(text) > _LONGEST_VALUE:
                raise InvalidInput(f"{noun} is too long")
            value = reader(noun, text)
            if name in MOST and MOST[name] < value < math.inf:
                raise InvalidInput(f"this page takes at most {MOST[name]:,}")
        except InvalidInput as error:
            self.messages[name] = f"{str(error)[0].upper()}{str(error)[1:]}."
            return None
        return value

    def choice(self, name: str, choices: Any, may_be_given: bool = False) -> Any:
        value = self.read(name, lambda noun, text: checks.one_of(noun, text, choices), may_be_given)
        self.used[name] = value or ""
        return value

    def time(self, noun: str, text: str) -> float:
        return self._quantity(Quantities.time, noun, text, "40ms")

    def rate(self, noun: str, text: str) -> float:
        return self._quantity(Quantities.rate, noun, text, "30fps")

    def _quantity(self, reader: Callable[..., float], noun: str, text: str, example: str) -> float:
        quantities = Quantities()
        try:
            value = reader(quantities, noun, text)
        except InvalidInput:
            like = example if self.units.seconds else "1.5"
            raise InvalidInput(
                f"give a positive value like {like}, not {checks.shown(text)}"
            ) from None
        if quantities.has_units and not self.units.seconds:
            raise InvalidInput(f"{noun} takes no unit, as this pool's times have none")
        if self.units.seconds and not quantities.has_units:
            raise InvalidInput(f"{noun} needs a unit, as in {example}")
        if not _LEAST_QUANTITY <= value <= _MOST_QUANTITY:
            raise InvalidInput(f"{noun} must lie between 1e-9 and 1e9 on this page")
        return value

    def check(self) -> None:
        if self.messages:
            raise BadValues(self.messages)


def _count(noun: str, text: str) -> int:
    return checks.whole(noun, read_number(text, noun))


def _spread(noun: str, text: str) -> float:
    value = checks.non_negative(noun, read_number(text, noun))
    if 0 < value < _LEAST_SPREAD:
        raise InvalidInput(f"{noun} must be 0, or at least {_LEAST_SPREAD}")
    return value


def _epsilon(noun: str, text: str) -> float:
    value = read_number(text, noun)
    if not (checks.is_number(value) and _LEAST_EPSILON <= value < 1):
        raise InvalidInput(f"{noun} must be under 100% and at least 1e-30, as in 1% or 1e-6")
    return value


def _rules(controls: _Controls, sources: int) -> dict[str, Any]:
    """The fields of `Pool` for the workers. A rule that cannot come into play is not read."""
    readers = rule_readers(Quantities())
    rules = {"servers": controls.read("servers", lambda _, text: _workers(text))}
    readers["max_wait"] = lambda noun, text: (
        math.inf if text.lower() in ("unlimited", "inf") else controls.time(noun, text)
    )

    def read(*names: str) -> None:
        rules.update({name: controls.read(name, readers[name]) for name in names})

    read("queue", "parallelism", "discard_obsolete")
    if rules["queue"]:
        read("drop", "order", "max_wait", *["queue_per_source"] * (sources > 1))
    else:
        rules["policy"] = controls.choice("policy", POLICIES)
        read(*["preempt"] * (rules["policy"] != "NP" and sources > 1))
    return rules


def _workers(text: str) -> float:
    try:
        return read_servers(text)
    except InvalidInput:
        raise InvalidInput("workers must be a whole number, 1 or more, or unlimited") from None


def _scaled(law: Law, factor: float) -> Law:
    table = law_table(law, seconds=False)
    for key in table.keys() & {"mean", "time", "low", "high"}:
        table[key] *= factor
    if "samples" in table:
        table["samples"] = np.multiply(table["samples"], factor)
    if "T" in table:
        table["T"] = np.divide(table["T"], factor)
    return as_law("service", read_law("service", table, Quantities()))


def _services(controls: _Controls, start: Start, originals: list[int]) -> Any:
    """The laws as given, or stretched to another mean, or else one law of a named shape."""
    shape = controls.choice("shape", SHAPES, may_be_given=True)
    mean = controls.read("service", controls.time, may_be_given=shape == GIVEN)
    if shape not in (GIVEN, "exponential"):
        controls.read("spread", _spread)
    if controls.messages:
        return None
    if shape != GIVEN:
        return read_law("service", service_text(controls.used), Quantities())
    laws = start.pool.service_laws
    if mean != GIVEN:
        if not laws[start.fastest].mean():
            raise BadValues({"service": "A time of 0 cannot be stretched: choose a shape."})
        factor = mean / laws[start.fastest].mean()
        scaled = {law: _scaled(law, factor) for law in start.pool.distinct_laws}
        laws = tuple(scaled[law] for law in laws)
    chosen = [laws[index] for index in originals]
    return chosen if len(set(chosen)) > 1 else chosen[0]


def _traffic(controls: _Controls, start: Start, originals: list[int]) -> dict[str, Any]:
    """The fields of `Pool` for the sources. Each of these is a copy of one of `originals`."""
    pool, are_given = start.pool, controls.used["sources"] == GIVEN
    rate = controls.read("rate", controls.rate, may_be_given=True)
    rates = [pool.rates[index] for index in originals]
    if rate not in (GIVEN, None):
        rates = [rate * (each / max(pool.rates)) for each in rates]
    names = pool.sources if are_given else list(map(str, range(len(rates))))
    arrivals = controls.choice("arrivals", ("periodic", "poisson"), may_be_given=True)
    fields = {
        "arrival_rate": dict(zip(names, rates, strict=True)),
        "arrivals": pool.arrivals if arrivals == GIVEN else arrivals,
        "service": _services(controls, start, originals),
    }
    if (pool.arrival_kind if arrivals == GIVEN else arrivals) == "periodic" and len(rates) > 1:
        offsets = controls.choice("offsets", OFFSETS, may_be_given=are_given)
        fields["offsets"] = pool.offsets if offsets == GIVEN else offsets
    copied, stretches = list(zip(names, originals, strict=True)), pool.stretches
    if stretches and arrivals == controls.used["service"] == GIVEN:
        by_name = ((new, stretches.get(pool.sources[old])) for new, old in copied)
        fields["stretches"] = {new: own for new, own in by_name if own}
    # Times that are only scaled still know no more of the tail than the log did.
    if controls.used["shape"] == start.values["shape"]:
        fields["reach"] = {new: least for new, old in copied if (least := reach(pool, old))}
    return fields


def _are_alike(pool: Pool) -> bool:
    """Staggered sources that compete are not: one can fall into step with a server, and keep it."""
    is_apart = pool.offsets == "staggered" and pool.capacity == math.inf
    is_ranked = pool.preempt == "priority" or not (pool.offsets == "random" or is_apart)
    stretches = {(pool.stretches or {}).get(name) for name in pool.sources}
    return not is_ranked and len(set(pool.rates)) == len(pool.distinct_laws) == len(stretches) == 1


def _targets(controls: _Controls, start: Start, originals: list[int]) -> dict[int, Target]:
    deadline = controls.read("deadline", controls.time, may_be_given=bool(start.deadlines))
    epsilon = controls.read("epsilon", _epsilon, may_be_given=True)
    targets = {}
    for index, name in enumerate(start.pool.sources[each] for each in originals):
        if deadline != GIVEN or name in start.deadlines:
            targets[index] = Target(
                start.deadlines[name] if deadline == GIVEN else deadline,
                start.epsilon_of(name) if epsilon == GIVEN else epsilon,
            )
    if controls.used["sources"] == GIVEN and controls.written["source"]:
        sources, name = start.pool.sources, controls.written["source"]
        watched = controls.read("source", lambda *_: source_index(sources, name))
        controls.used["source"] = str(watched)
        targets = {index: each for index, each in targets.items() if index == watched}
    if not targets and not controls.messages:
        controls.messages["deadline"] = "This source was given no deadline: set one."
    return targets


def read_setting(start: Start, written: Mapping[str, str]) -> Setting:
    """Controls that `written` leaves out are as at the start."""
    controls = _Controls({name: written.get(name, own) for name, own in start.values.items()})
    count = controls.read("sources", _count, may_be_given=True)
    everyone = range(len(start.pool.rates))
    originals = list(everyone) if count == GIVEN else [start.fastest] * (count or 1)
    fields = _traffic(controls, start, originals) | _rules(controls, len(originals))
    targets = _targets(controls, start, originals)
    like = controls.written["like"] and controls.choice("like", PRESETS)
    if controls.written["start"] != start.digest:
        stale = "This address came from another log or scenario: start from that, or set a value."
        controls.messages |= {name: stale for name, text in controls.used.items() if text == GIVEN}
    controls.check()
    pool = Pool(**fields)
    if pool.load > MOST_LOAD:
        busy = f"This is work for over {MOST_LOAD:,} workers, the most that this page takes."
        raise BadValues({"rate": busy})
    if _are_alike(pool) and len(set(targets.values())) == 1:
        targets = dict([next(iter(targets.items()))])
    return Setting(controls.used, pool, controls.units, targets, PRESETS.get(like))
