"""The flags that describe a pool, and the targets for its sources."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...model.result import source_index
from ...model.units import MESSAGE_UNITS
from ...planning.refusals import IN_PERCENT
from ...scenario.presets import PRESETS
from ...scenario.reading import (
    POOL_KEYS,
    SERVICE_KEYS,
    BySource,
    Service,
    Settings,
    flag_of,
    read_settings,
)
from ...scenario.scenario import Scenario
from .. import caveats
from .groups import flag

Deadlines = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]TIME", help="The age that counts as too stale. Repeatable."),
]
Sources = Annotated[
    list[str] | None, Option(metavar="NAME", help="Report only this source. Repeatable.")
]
POLICY_HELP = "At a full pool NP blocks, PR preempts at random and PS preempts the stalest."
Policies = Annotated[
    list[str] | None, flag("NP|PR|PS", f"{POLICY_HELP} All that apply by default. Repeatable.")
]
Preempt = Annotated[
    str | None, flag("own|any|priority", "Whom an arrival at a full pool may replace.")
]
Discarding = Annotated[
    bool | None,
    Option(
        "--discard-obsolete/--keep-obsolete",
        help="Whether a delivery frees the servers of its source's older updates.",
        show_default=False,
    ),
]
_MOST_WARNINGS = 20
# Where the name ends in camera=erlang:k=4,mean=1, whose law has equals signs of its own.
_BEFORE_LAW = re.compile(r"=(?=\s*[A-Za-z_-]+\s*:)")


@dataclass
class QueueFlags:
    like: Annotated[
        str | None,
        flag("SYSTEM", f"Take the rules of {', '.join(PRESETS)}; other flags override them."),
    ] = None
    queue: Annotated[
        str | None, flag("N", "Places to wait, servers not counted: 0 (the default), more, or inf.")
    ] = None
    drop: Annotated[
        str | None, flag("newest|oldest", "Who goes when the queue is full; newest by default.")
    ] = None
    order: Annotated[
        str | None, flag("fifo|lifo", "Which waiting update is served next; fifo by default.")
    ] = None
    queue_per_source: Annotated[
        bool | None,
        Option(
            "--queue-per-source/--shared-queue",
            help="Whether each source has those places to itself.",
            show_default=False,
        ),
    ] = None
    max_wait: Annotated[str | None, flag("TIME", "Drop an update that has waited longer.")] = None
    parallelism: Annotated[
        str | None, flag("N", "How many servers can run at full speed at once; all by default.")
    ] = None


@dataclass
class _Pool:
    servers: Annotated[str | None, flag("N", "A whole number, or inf (the default).")] = None
    rate: Annotated[
        list[str] | None,
        flag("[NAME=]RATE", "A source's update rate: 16, 30Hz, camera=600/min. Repeatable."),
    ] = None
    service_rate: Annotated[
        list[str] | None, flag("[NAME=]RATE", "Exponential service; 1 by default. Repeatable.")
    ] = None
    service_time: Annotated[
        list[str] | None, flag("[NAME=]TIME", "Exponential service with this mean. Repeatable.")
    ] = None
    service: Annotated[
        list[str] | None,
        flag(
            "[NAME=]LAW",
            "A service law: erlang:k=4,mean=40ms or lognormal:mean=1,cv=0.5. Repeatable.",
        ),
    ] = None
    policy: Policies = None
    arrivals: Annotated[
        str | None, flag("KIND", "poisson (the default), periodic, or a law for the gaps.")
    ] = None
    offsets: Annotated[
        list[str] | None,
        flag(
            "KIND|[NAME=]SHARE",
            "When periodic sources send: random (the default), aligned, staggered, or a "
            "fraction of the period for each, as in 0,0.5.",
        ),
    ] = None
    preempt: Preempt = None
    discard_obsolete: Discarding = None


@dataclass
class PoolFlags(QueueFlags, _Pool):
    """In --help, the flags of the last base class come first."""

    scenario: Annotated[
        Path | None, flag("FILE", "A TOML file that describes the pool; flags override it.")
    ] = None

    def read(self, rates_needed: bool = True, **per_source: list[str] | None) -> Scenario:
        """The scenario file, if any, under these flags and the command's own flags by source."""
        scenario = Scenario(self.settings(**per_source), rates_needed)
        MESSAGE_UNITS.set(scenario.units)
        IN_PERCENT.set("%" in "".join(per_source.get("epsilon") or []))
        return scenario

    def settings(self, **per_source: list[str] | None) -> Settings:
        given = {key: getattr(self, key) for key in (*POOL_KEYS, "like")}
        offsets = [part for text in self.offsets or [] for part in text.split(",")]
        by_source = {"rate": self.rate, "offsets": offsets} | per_source
        settings = settings_of(self.scenario, given, by_source)
        settings.override_sources("service", services_of(self))
        return settings


def services_of(flags: object) -> BySource:
    services: BySource = {}
    for key in SERVICE_KEYS:
        split = _named_law if key == "service" else _named
        for name, written in map(split, getattr(flags, key, None) or []):
            services.setdefault(name, []).append(Service(key, flag_of(key), written))
    return services


def settings_of(
    scenario: Path | None, pool: Mapping[str, Any], per_source: Mapping[str, list[str] | None]
) -> Settings:
    """The scenario file, if any, under the preset and those of these flags that were given."""
    settings = read_settings(scenario) if scenario else Settings()
    shown, more = settings.warnings[:_MOST_WARNINGS], len(settings.warnings) - _MOST_WARNINGS
    caveats.add(f"From the fit: {text}" for text in shown)
    caveats.add([f"The scenario file has {more:,} more warnings."] * (more > 0))
    given = {key: value for key, value in pool.items() if value not in (None, [])}
    like = given.pop("like", None)
    settings.override_pool(given, like)
    for key, texts in per_source.items():
        if texts:
            settings.override_sources(key, _by_source(texts))
    return settings


def _named(text: str) -> tuple[str | None, str]:
    name, equals, value = text.rpartition("=")
    return name.strip() if equals else None, value


def _named_law(text: str) -> tuple[str | None, str]:
    if equals := _BEFORE_LAW.search(text):
        return text[: equals.start()].strip(), text[equals.end() :]
    return (None, text) if ":" in text else _named(text)


def _by_source(texts: Sequence[str]) -> BySource:
    values: BySource = {}
    for name, value in map(_named, texts):
        values.setdefault(name, []).append(value)
    return values


def reported(
    deadlines: Mapping[str, list[float]], only: list[str] | None
) -> dict[str, list[float]]:
    """The deadlines of the sources that `--source` picks."""
    sources = list(deadlines)
    chosen = [sources[source_index(sources, name)] for name in only] if only else sources
    return {name: deadlines[name] for name in chosen}
