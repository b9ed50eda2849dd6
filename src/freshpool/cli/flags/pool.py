"""The flags that describe a pool, and the targets for its sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...model.result import source_index
from ...scenario.reading import POOL_KEYS, BySource, Settings, read_settings
from ...scenario.scenario import Scenario
from .groups import flag

Deadlines = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]TIME", help="The age that counts as too stale. Repeatable."),
]
Sources = Annotated[
    list[str] | None, Option(metavar="NAME", help="Report only this source. Repeatable.")
]
Policies = Annotated[list[str] | None, flag("NP|PR|PS", "All three by default. Repeatable.")]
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


@dataclass
class PoolFlags:
    servers: Annotated[str | None, flag("N", "A whole number, or inf (the default).")] = None
    rate: Annotated[
        list[str] | None,
        flag("[NAME=]RATE", "A source's update rate: 16, 30Hz, camera=600/min. Repeatable."),
    ] = None
    service_rate: Annotated[str | None, flag("RATE", "Exponential service; 1 by default.")] = None
    service_time: Annotated[str | None, flag("TIME", "Exponential service with this mean.")] = None
    service: Annotated[
        str | None, flag("LAW", "A service law: erlang:k=4,mean=40ms or lognormal:mean=1,cv=0.5.")
    ] = None
    policy: Policies = None
    arrivals: Annotated[
        str | None, flag("KIND", "poisson (the default), periodic, or a law for the gaps.")
    ] = None
    preempt: Preempt = None
    discard_obsolete: Discarding = None
    scenario: Annotated[
        Path | None, flag("FILE", "A TOML file that describes the pool; flags override it.")
    ] = None

    def read(self, rates_needed: bool = True, **per_source: list[str] | None) -> Scenario:
        """The scenario file, if any, under these flags and the command's own flags by source."""
        given = {key: getattr(self, key) for key in POOL_KEYS}
        settings = settings_of(self.scenario, given, {"rate": self.rate} | per_source)
        return Scenario(settings, rates_needed)


def settings_of(
    scenario: Path | None, pool: Mapping[str, Any], per_source: Mapping[str, list[str] | None]
) -> Settings:
    """The scenario file, if any, under those of these flags that were given."""
    settings = read_settings(scenario) if scenario else Settings()
    settings.override_pool({key: value for key, value in pool.items() if value not in (None, [])})
    for key, texts in per_source.items():
        if texts:
            settings.override_sources(key, _by_source(texts))
    return settings


def _by_source(texts: Sequence[str]) -> BySource:
    values: BySource = {}
    for name, equals, value in (text.rpartition("=") for text in texts):
        values.setdefault(name.strip() if equals else None, []).append(value)
    return values


def reported(
    deadlines: Mapping[str, list[float]], only: list[str] | None
) -> dict[str, list[float]]:
    """The deadlines of the sources that `--source` picks."""
    sources = list(deadlines)
    chosen = [sources[source_index(sources, name)] for name in only] if only else sources
    return {name: deadlines[name] for name in chosen}
