"""The flags that describe a pool, and the targets for its sources."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from ..model import checks
from ..model.errors import InvalidInput
from ..model.law_text import read_law
from ..model.pool import POLICIES, Pool
from ..model.result import source_index
from ..model.units import Quantities, Units


def _flag(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Deadlines = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]TIME", help="Report the chance that the age exceeds this. Repeatable."),
]
Sources = Annotated[
    list[str] | None, Option(metavar="NAME", help="Report only this source. Repeatable.")
]


@dataclass
class PoolFlags:
    servers: Annotated[str | None, _flag("N", "A whole number, or inf (the default).")] = None
    rate: Annotated[
        list[str] | None,
        _flag("[NAME=]RATE", "A source's update rate: 16, 30Hz, camera=600/min. Repeatable."),
    ] = None
    service_rate: Annotated[str | None, _flag("RATE", "Exponential service; 1 by default.")] = None
    service_time: Annotated[str | None, _flag("TIME", "Exponential service with this mean.")] = None
    service: Annotated[
        str | None, _flag("LAW", "A service law: erlang:k=4,mean=40ms or lognormal:mean=1,cv=0.5.")
    ] = None
    policy: Annotated[list[str] | None, _flag("NP|PR|PS", "All three by default. Repeatable.")] = (
        None
    )
    arrivals: Annotated[
        str | None, _flag("KIND", "poisson (the default), periodic, or a law for the gaps.")
    ] = None
    preempt: Annotated[
        str | None, _flag("own|any|priority", "Whom an arrival at a full pool may replace.")
    ] = None
    discard_obsolete: Annotated[
        bool | None,
        Option(
            "--discard-obsolete/--keep-obsolete",
            help="Whether a delivery frees the servers of its source's older updates.",
            show_default=False,
        ),
    ] = None

    def read(self) -> "Setup":
        return Setup(self)


def _named(text: str) -> tuple[str | None, str]:
    name, equals, value = text.rpartition("=")
    return name.strip() if equals else None, value


def read_servers(text: object) -> float:
    if str(text).strip().lower() in ("inf", "infinity", "unlimited"):
        return math.inf
    try:
        value: Any = float(str(text))
    except ValueError:
        value = text
    return checks.whole(
        "servers", int(value) if checks.is_number(value) and value % 1 == 0 else value
    )


class Setup:
    """The pools that the flags describe, one for each policy, and the units they were given in."""

    def __init__(self, flags: PoolFlags) -> None:
        self.quantities = Quantities()
        fields: dict[str, Any] = {"arrival_rate": self._rates(flags.rate or [])}
        fields |= self._service(flags)
        fields["servers"] = read_servers("inf" if flags.servers is None else flags.servers)
        fields["preempt"] = checks.one_of(
            "preempt", flags.preempt or "own", ("own", "any", "priority")
        )
        fields["discard_obsolete"] = bool(flags.discard_obsolete)
        arrivals = (flags.arrivals or "poisson").strip()
        is_kind = arrivals.lower() in ("poisson", "periodic")
        fields["arrivals"] = arrivals if is_kind else read_law("--arrivals", arrivals, None)
        named = [
            checks.one_of("policy", p, POLICIES)
            for text in flags.policy or []
            for p in text.split(",")
        ]
        policies = named or [p for p in POLICIES if p != "NP" or fields["preempt"] == "own"]
        self.pools = [Pool(policy=policy, **fields) for policy in dict.fromkeys(policies)]
        self.sources = self.pools[0].sources
        self._policies_named = bool(named)

    def one_pool(self, needed_by: str) -> Pool:
        """The pool under the policy that was named, or else under the first that applies."""
        if self._policies_named and len(self.pools) > 1:
            raise InvalidInput(f"{needed_by} takes one policy: give --policy once")
        return self.pools[0]

    @property
    def units(self) -> Units:
        return Units(self.quantities.has_units)

    def _rates(self, texts: Sequence[str]) -> Any:
        if not texts:
            raise InvalidInput(
                "there are no sources: give --rate, as in --rate 16 or --rate camera=30Hz"
            )
        pairs = [_named(text) for text in texts]
        rates = [self.quantities.rate("--rate", value) for _, value in pairs]
        if all(name is None for name, _ in pairs):
            return rates if len(rates) > 1 else rates[0]
        names = [str(n) if name is None else name for n, (name, _) in enumerate(pairs)]
        if len(set(names)) < len(names):
            raise InvalidInput("--rate names a source twice: give each source its own name")
        return dict(zip(names, rates, strict=True))

    def _service(self, flags: PoolFlags) -> dict[str, Any]:
        if [flags.service_rate, flags.service_time, flags.service].count(None) < 2:
            raise InvalidInput("give only one of --service-rate, --service-time and --service")
        if flags.service_rate is not None:
            return {"service_rate": self.quantities.rate("--service-rate", flags.service_rate)}
        if flags.service_time is not None:
            return {"service_rate": 1 / self.quantities.time("--service-time", flags.service_time)}
        if flags.service is not None:
            return {"service": read_law("--service", flags.service, self.quantities)}
        return {}

    def deadlines(self, texts: list[str] | None, only: list[str] | None) -> dict[str, list[float]]:
        return for_sources(
            self.sources, texts, lambda text: self.quantities.time("--deadline", text), only
        )


def for_sources(
    sources: Sequence[str],
    texts: list[str] | None,
    read: Callable[[str], float],
    only: list[str] | None = None,
) -> dict[str, list[float]]:
    """Each source's values: those given under its name, or else those given under none."""
    given: dict[str | None, list[float]] = {}
    for name, value in map(_named, texts or []):
        if name is not None:
            source_index(sources, name)
        given.setdefault(name, []).append(read(value))
    chosen = [sources[source_index(sources, name)] for name in only] if only else sources
    return {name: given.get(name, given.get(None, [])) for name in chosen}
