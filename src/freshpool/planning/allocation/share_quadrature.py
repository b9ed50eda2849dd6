"""A Poisson source's age with unlimited servers, at many rates from one set of nodes.

Its density is G(x) exp(−λ ∫₀ˣ G) up to a factor, with G² for the peak age. The service cdf G and
its integral are the costly part, and do not depend on the rate λ.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...exact.service_curves.choice import curves_of
from ...exact.service_curves.log_integrals import NODES, WEIGHTS, RunningIntegral, graded_edges
from ...exact.solution import solve
from ...model.pool import Pool
from ...support.checks import Floats
from ...support.logarithms import log_sum
from ..targets import with_sources


class UnlimitedAges:
    """Serves the rates from `slowest` to `fastest`."""

    def __init__(
        self, pool: Pool, slowest: float, fastest: float, deadlines: Sequence[float], peak: bool
    ) -> None:
        curves = curves_of(pool.service_law)

        def log_density(rate: float, x: Floats) -> Floats:
            return (1 + peak) * curves.log_cdf(x) - rate * curves.area(x)

        reach = float(solve(with_sources(pool, 0, slowest)).aoi().isf(1e-40))
        end = reach + max(deadlines, default=0)
        # A deep tail has nearly all its mass just past the deadline.
        marks = np.outer(deadlines, np.r_[1, 1 + 2.0 ** np.arange(-40, 0)])
        coarse = graded_edges(end, np.r_[curves.kinks, marks.ravel()])
        rates = np.geomspace(slowest, fastest, 4)
        edges = np.unique(
            np.concatenate(
                [RunningIntegral(partial(log_density, rate), coarse).edges for rate in rates]
            )
        )
        widths = np.diff(edges)[:, None]
        x = (edges[:-1, None] + widths * NODES).ravel()
        with np.errstate(divide="ignore"):
            self._log_x = np.log(x)
            self._log_weights = np.log(widths * WEIGHTS).ravel() + (1 + peak) * curves.log_cdf(x)
        self._areas, self._firsts = curves.area(x), np.searchsorted(x, deadlines)
        self._deadline_areas = None if peak else curves.area(np.array(deadlines, dtype=float))

    def logs(self, rate: float) -> list[float]:
        """The logs of the mean, and of the violation probability of each deadline."""
        masses = self._log_weights - rate * self._areas
        total = log_sum(masses)
        mean = float(log_sum(masses + self._log_x) - total)
        if self._deadline_areas is not None:
            return [mean, *(-rate * self._deadline_areas)]
        return [mean, *(float(log_sum(masses[first:]) - total) for first in self._firsts)]
