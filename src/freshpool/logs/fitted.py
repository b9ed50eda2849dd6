"""What `fit` returns."""

import math
from typing import NamedTuple

from ..model.distribution import Distribution
from ..model.pool import Pool
from ..model.table import MOST_ROWS, Table
from ..model.units import number
from .measurement import Measurement


class SourceFit(NamedTuple):
    """What was found for one source.

    Attributes:
        rate: Updates a second.
        arrivals: `"periodic"`, `"poisson"` or `"neither"`.
        pool: The model behind `predicted`. With unlimited servers it has this source alone, with
            its own durations.
        predicted: The model's age, or None if it gives none.
        measured: The log's age, or None if it has too few fresh deliveries.
        is_exact: Whether `predicted` was solved; if not, it was simulated.
    """

    rate: float
    arrivals: str
    pool: Pool
    predicted: Distribution | None
    measured: Distribution | None
    is_exact: bool

    @property
    def error(self) -> float:
        """The predicted mean age over the measured one, less 1."""
        if self.predicted is None or self.measured is None:
            return math.nan
        return self.predicted.mean() / self.measured.mean() - 1


class FittedPool(Pool):
    """A `Pool`, in seconds, with what was found in fitting it.

    Attributes:
        diagnostics: A `SourceFit` for each source, by name.
        most_in_service: The most updates seen in service at once.
        warnings: Reasons not to trust the model. Empty if none was found.
        notes: What was assumed.
        measurement: The log's own ages.
    """

    diagnostics: dict[str, SourceFit]
    most_in_service: int
    warnings: list[str]
    notes: list[str]
    measurement: Measurement

    def _repr_html_(self) -> str:
        rows = [
            [name, found.arrivals, number(found.rate)]
            + [number(law.mean() if law else None) for law in (found.measured, found.predicted)]
            for name, found in list(self.diagnostics.items())[:MOST_ROWS]
        ]
        header = ["source", "arrivals", "rate", "measured mean age", "predicted"]
        doubts = Table("", ["Warnings"], [[each] for each in self.warnings[:MOST_ROWS]])
        table = Table(f"{self!r:.300}", header, rows).html(of=len(self.diagnostics))
        return table + doubts.html(of=len(self.warnings)) * bool(self.warnings)
