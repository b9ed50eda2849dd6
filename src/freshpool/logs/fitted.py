"""What `fit` returns."""

import math
from functools import cache
from typing import Any, NamedTuple

from ..model.distributions.distribution import Distribution
from ..model.pool import Pool
from ..model.units import number
from ..support.table import MOST_ROWS, Table
from .evidence.agreement import Agreement
from .measurement import Measurement
from .prediction import Prediction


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
        agreement: For each source with an age, how far the fit agrees with the log.
        most_in_service: The most updates seen in service at once.
        service_times: Where they come from: the logged `"durations"`, the `"started"` column,
            `"recovered"` from the deliveries, or the law that was `"given"`.
        undetermined: The fields that the log leaves open. The notes say what it does show.
        is_pool_in_doubt: Whether a warning concerns the servers or the queue that were found.
        has_slow_spells: Whether service, on limited servers, is slow for many updates in a row.
        warnings: Where the log breaks the model's assumptions. Empty if nowhere.
        notes: What was assumed.
        measurement: The log's own ages.
    """

    diagnostics: dict[str, SourceFit]
    agreement: dict[str, Agreement]
    most_in_service: int
    service_times: str = "durations"
    undetermined: tuple[str, ...] = ()
    is_pool_in_doubt: bool = False
    has_slow_spells: bool = False
    warnings: list[str]
    notes: list[str]
    measurement: Measurement

    def __getstate__(self) -> dict[str, Any]:
        """Predictions are left out, so that the pickle does not depend on how pools are solved."""
        kept = {name: each._replace(predicted=None) for name, each in self.diagnostics.items()}
        return vars(self) | {"diagnostics": kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"agreement": {}} | state)
        predict = cache(Prediction)
        for name, found in self.diagnostics.items():
            made = predict(found.pool)
            self.diagnostics[name] = found._replace(
                predicted=made.age(name), is_exact=made.is_exact
            )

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
