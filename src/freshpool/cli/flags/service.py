"""The flags that give a law of service to a log's arrivals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from ...model.pool import Pool
from ...model.units import Quantities
from ...scenario.each_source import read_services
from ...scenario.reading import Settings
from .groups import flag
from .pool import services_of


@dataclass
class ServiceFlags:
    service_time: Annotated[
        list[str] | None,
        flag("[NAME=]TIME", "Use only the log's arrivals, with exponential service of this mean."),
    ] = None
    service: Annotated[
        list[str] | None,
        flag("[NAME=]LAW", "Likewise with a law, such as lognormal:mean=40ms,cv=0.3."),
    ] = None

    @property
    def is_given(self) -> bool:
        return bool(self.service or self.service_time)

    def laws(self, sources: Sequence[str]) -> Any:
        """One for each source, or None. A log's times are always seconds, so bare ones are too."""
        if not self.is_given:
            return None
        settings = Settings()
        settings.override_sources("service", services_of(self))
        fields = read_services(settings, sources, Quantities())
        return Pool(arrival_rate=dict.fromkeys(sources, 1.0), **fields).service_laws
