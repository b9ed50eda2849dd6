"""A source's age against its share of a fixed total rate, tabulated once for all sources."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from ..exact.solution import solve
from ..model.checks import Floats
from ..model.errors import NotSolvable
from ..model.pool import Pool
from ..model.progress import Progress
from .targets import law_of

# A pool cannot hold a rate of 0, so a source that deserves nothing gets this share.
TOKEN_SHARE = 1e-9
_TOLERANCE = 1e-10
_MOST_NODES = 512
_GRID = np.union1d(np.geomspace(TOKEN_SHARE, 0.04, 3000), np.linspace(0.04, 1, 4000))


class ShareCurve:
    """The cost is exp(`series`(log(share + `offset`))) / share^`pole`."""

    def __init__(self, series: Chebyshev, offset: float, pole: int) -> None:
        self._series, self._slope, self._offset, self._pole = series, series.deriv(), offset, pole

    def log_cost(self, share: Floats) -> Floats:
        return self._series(np.log(share + self._offset)) - self._pole * np.log(share)

    def _log_slope(self, share: Floats) -> Floats:
        shifted = share + self._offset
        return self._slope(np.log(shifted)) / shifted - self._pole / share

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The logs of the cost, and of the gain from a little more share, on the grid."""
        log_cost = self.log_cost(_GRID)
        with np.errstate(invalid="ignore", divide="ignore"):
            return log_cost, log_cost + np.log(-self._log_slope(_GRID))

    def is_falling_and_convex(self) -> bool:
        log_gain = self._tables[1]
        return bool(np.isfinite(log_gain).all() and (np.diff(log_gain) < 1e-9).all())

    def share_at_gain(self, log_gain: Floats) -> Floats:
        return np.exp(np.interp(-log_gain, -self._tables[1], np.log(_GRID)))

    def share_at_cost(self, log_cost: Floats, polish: bool = False) -> Floats:
        share = np.exp(np.interp(-log_cost, -self._tables[0], np.log(_GRID)))
        for _ in range(2 * polish):
            share = np.clip(
                share - (self.log_cost(share) - log_cost) / self._log_slope(share), TOKEN_SHARE, 1
            )
        return share


def tabulate(pool: Pool, deadlines: Sequence[float], peak: bool) -> dict[float | None, ShareCurve]:
    """The curve of the mean, under None, and of the violation probability of each deadline."""
    total = math.fsum(pool.rates)
    # The curves bend where the source has about one update in service.
    offset = min(1 / (total * pool._mean_service), 1) if pool._mean_service else 1.0
    offset = min(max(offset, 1e-6), *(1 / (total * deadline) for deadline in deadlines), 1)
    domain = math.log(TOKEN_SHARE + offset), math.log(1 - 1e-13 + offset)

    def logs_at(node: float) -> list[float]:
        share = min(
            max(math.exp(np.interp(node, (-1, 1), domain)) - offset, TOKEN_SHARE), 1 - 1e-13
        )
        law = law_of(
            solve(pool.replace(arrival_rate=(share * total, (1 - share) * total))), 0, peak
        )
        progress.advance()
        return [math.log(share * total * law.mean()), *law.logsf(deadlines)]

    with Progress("Tabulating", None) as progress:
        values = np.array([logs_at(node) for node in np.cos(np.linspace(0, math.pi, 17))])
        while True:
            degree = len(values) - 1
            terms = np.fft.rfft(np.r_[values, values[-2:0:-1]], axis=0).real / degree
            terms[[0, -1]] /= 2
            if (abs(terms[-3:]) <= _TOLERANCE * np.maximum(abs(values).max(axis=0) / 10, 1)).all():
                break
            if degree >= _MOST_NODES:
                raise NotSolvable(
                    "the age varies too sharply with a source's share to be tabulated"
                )
            between = [
                logs_at(node) for node in np.cos((np.arange(degree) + 0.5) * math.pi / degree)
            ]
            values = np.insert(values, np.arange(1, degree + 1), between, axis=0)
    terms[0, 0] -= math.log(total)
    keys: list[float | None] = [None, *deadlines]
    return {
        key: ShareCurve(Chebyshev(column, domain), offset, pole=int(key is None))
        for key, column in zip(keys, terms.T, strict=True)
    }
