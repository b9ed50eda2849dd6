"""A scenario: a pool, with weights, targets and bounds for its sources."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..model.laws.notation import read_law
from ..model.pool import Pool
from ..model.result import source_index
from ..model.stretches import warn_of_dropped
from ..model.units import Quantities, Units
from ..support import checks
from ..support.errors import InvalidInput
from ..support.files import PathLike
from .each_source import read_offsets, read_services
from .reading import Settings, read_settings
from .rules import read_number, read_policies, read_rules, read_servers
from .stretches import read_stretches


def read_arrivals(written: Any) -> Any:
    is_word = isinstance(written, str) and ":" not in written
    if is_word and written.strip().lower() in ("poisson", "periodic"):
        return written
    try:
        return read_law("arrivals", written, None)
    except InvalidInput:
        if not is_word:
            raise
        raise InvalidInput(
            "arrivals must be poisson, periodic, or a law for the gaps such as lognormal:cv=0.2, "
            f"not {checks.shown(written)}"
        ) from None


def read_epsilon(written: Any) -> float:
    value = read_number(written, "epsilon")
    if not (checks.is_number(value) and 0 < value < 1):
        raise InvalidInput(
            "epsilon must lie strictly between 0 and 1, as in 0.01 or 1%, not "
            f"{checks.shortened(str(written)) or checks.shown(written)}"
        )
    return float(value)


class Scenario:
    """What a scenario file says. Times with units are in seconds, and rates in hertz.

    The mappings are by source name, and fit the planning functions' arguments of the same names.

    Attributes:
        pools: One for each policy named, or for each that applies if none is.
        pool: The first of them.
        weights: Or None if there are none; likewise `epsilon`, `min_rates` and `max_rates`.
        deadlines: All the deadlines of each source, which may have none or several.
        policies_named: Whether the policies were named, rather than left open.
        without_rate: The sources that were given no rate, where none was needed.
        preset: The system that `--like` named, if any.
        quantities: Reads further times and rates, in keeping with the scenario's units.
        warnings: Those of the fit that the file was saved from.
    """

    warnings: Sequence[str] = ()

    def __init__(self, settings: Settings, rates_needed: bool = True) -> None:
        self._settings, self.quantities = settings, Quantities()
        self.preset, self.warnings = settings.preset, settings.warnings
        self.without_rate: set[str] = set()
        self._sources, rates = self._rates(rates_needed)
        written = settings.pool
        fields: dict[str, Any] = {
            "arrival_rate": rates,
            **read_services(settings, self._sources, self.quantities),
            "servers": read_servers(written.get("servers", math.inf)),
            "arrivals": read_arrivals(written.get("arrivals", "poisson")),
            **read_rules(settings, self.quantities),
        }
        fields["offsets"] = self._offsets(fields["arrivals"])
        fields["stretches"] = {
            name: read_stretches(table, self.quantities)
            for name, table in settings.stretches.items()
        } or None
        fields["reach"] = settings.reach or None
        warn_of_dropped(settings.displaced)
        self.policies_named = bool(written.get("policy"))
        policies = read_policies(settings, fields)
        self.pools = [Pool(policy=policy, **fields) for policy in policies]
        self.pool = self.pools[0]

        rate = self.quantities.rate
        self.deadlines = self._each("deadline", partial(self.quantities.time, "deadline"))
        self.epsilon = self._single("epsilon", self._each("epsilon", read_epsilon))
        self.weights = self._single(
            "weight", self._each("weight", partial(read_number, field="weight"))
        )
        self.min_rates = self._single("min_rate", self._each("min_rate", partial(rate, "min_rate")))
        self.max_rates = self._single("max_rate", self._each("max_rate", partial(rate, "max_rate")))

    @property
    def deadline(self) -> dict[str, float] | None:
        """The deadline of each source that has one, or None."""
        return self._single("deadline", self.deadlines)

    @property
    def units(self) -> Units:
        """How to write times and rates: in seconds and hertz, if any value had a unit."""
        return Units(self.quantities.has_units)

    def _rates(self, needed: bool) -> tuple[list[str], Any]:
        given = dict(self._settings.sources.get("rate", {}))
        unnamed = given.pop(None, [])
        names = list(dict.fromkeys([*self._settings.names, *map(str, given)]))
        if not names and not unnamed and not needed:
            others = self._settings.sources.values()
            names = list(
                dict.fromkeys(name for each in others for name in each if name is not None)
            )
            unnamed = (
                []
                if names
                else [None] * len(self._settings.sources.get("weight", {}).get(None, [1]))
            )
        if not names and not unnamed:
            raise InvalidInput(
                "there are no sources: give a rate, as in --rate 16 or --rate camera=30Hz"
            )
        if any(len(values) != 1 for values in given.values()):
            raise InvalidInput("a source is given a rate twice: give each source its own name")

        def read(written: Any, name: str) -> float:
            if written is None and needed:
                raise InvalidInput(f"source {name!r} has no rate: give it one")
            if written is None:
                self.without_rate.add(name)
            return 1.0 if written is None else self.quantities.rate("rate", written)

        if not names:
            rates = [read(written, str(n)) for n, written in enumerate(unnamed)]
            return list(map(str, range(len(rates)))), rates if len(rates) > 1 else rates[0]
        lacking = [name for name in names if name not in given]
        if unnamed and (not lacking or len(unnamed) not in (1, len(lacking))):
            raise InvalidInput("some rates have names and some do not: name all, as in camera=30Hz")
        written = dict(zip(lacking, (unnamed or [None]) * len(lacking), strict=False))
        return names, {
            name: read(given[name][0] if name in given else written[name], name) for name in names
        }

    def _offsets(self, arrivals: Any) -> Any:
        label, given = self._settings.label("offsets"), self._settings.sources.get("offsets")
        offsets = read_offsets(label, given, self._sources) if given else "random"
        if (
            offsets != "random"
            and Pool(arrival_rate=1, arrivals=arrivals).arrival_kind != "periodic"
        ):
            raise InvalidInput(
                f"{label} is for periodic sources: give --arrivals periodic, or --offsets random"
            )
        return offsets

    def _each(self, key: str, read: Callable[[Any], float]) -> dict[str, list[float]]:
        """Each source's values: those under its name, or else those for all."""
        given = {
            name: list(map(read, values))
            for name, values in self._settings.sources.get(key, {}).items()
        }
        for name in given.keys() - {None, *self._sources}:
            source_index(self._sources, name)
        for_all = given.get(None, [])
        if key != "deadline" and len(for_all) == len(self._sources):
            return {
                name: given.get(name, [value])
                for name, value in zip(self._sources, for_all, strict=True)
            }
        return {name: given.get(name, for_all) for name in self._sources}

    @staticmethod
    def _single(key: str, values: dict[str, list[float]]) -> dict[str, float] | None:
        if any(len(each) > 1 for each in values.values()):
            raise InvalidInput(
                f"give each source one {key}: one for all, or by name as in NAME=VALUE"
            )
        return {name: each[0] for name, each in values.items() if each} or None

    def __repr__(self) -> str:
        return f"<Scenario: {self.pool!r}>"


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario file."""
    return Scenario(read_settings(path))
