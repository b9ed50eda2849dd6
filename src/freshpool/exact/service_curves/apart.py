"""What the families share in which no source affects another."""

from collections.abc import Hashable
from functools import cached_property

from ...model.laws import Law
from ...model.pool import Pool
from ...model.scope import (
    ANY_QUEUE,
    ANY_SERVERS,
    ANY_SERVICE,
    ANY_SOURCES,
    EITHER,
    KNOWN_POLICIES,
    KNOWN_QUEUE_RULES,
    Scope,
)
from ..family import Family
from .choice import delay_and_curves
from .curves import ServiceCurves

# Where every update finds a server, the rules do not change the age.
NO_UPDATE_HELD_UP = Scope(
    sources=ANY_SOURCES, servers=ANY_SERVERS, service=ANY_SERVICE, discard_obsolete=EITHER,
    law_per_source=EITHER, offsets=EITHER, queue=ANY_QUEUE, queue_per_source=EITHER,
    max_wait=EITHER, **KNOWN_POLICIES, **KNOWN_QUEUE_RULES,
)  # fmt: skip


class SourcesApart(Family):
    """Each source's ages follow from its own rate, and the curves of its own service law."""

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._delay_and_curves(0)  # A law that has no curves is refused at once.

    @cached_property
    def _by_law(self) -> dict[Law | None, tuple[float, ServiceCurves]]:
        return {self._law_key(law): delay_and_curves(law) for law in self.pool.distinct_laws}

    def _delay_and_curves(self, source: int) -> tuple[float, ServiceCurves]:
        return self._by_law[self._law_key(self.pool.service_laws[source])]

    def kind_of(self, source: int) -> Hashable:
        return self._rate_and_law(source)
