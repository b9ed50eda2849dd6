"""A source's age against its share of a fixed total rate, tabulated once for all sources."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from ...exact.solution import solve
from ...model.pool import Pool
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.progress import Progress
from ..targets import law_of, with_sources
from .share_quadrature import UnlimitedAges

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
    offset = min(1 / (total * pool.mean_service_time), 1) if pool.mean_service_time else 1.0
    offset = min(max(offset, 1e-6), *(1 / (total * deadline) for deadline in deadlines), 1)
    offsets, ages = [offset], None
    if pool.capacity == math.inf:
        ages = UnlimitedAges(pool, TOKEN_SHARE * total, total, deadlines, peak)
        # Under a heavy tail they bend at every scale, down to the smallest share.
        offsets = np.geomspace(offset, TOKEN_SHARE, 7).tolist()

    @cache
    def logs_at(share: float) -> list[float]:
        progress.advance()
        if ages:
            log_mean, *log_violations = ages.logs(share * total)
            return [math.log(share * total) + log_mean, *log_violations]
        law = law_of(solve(with_sources(pool, 0, (share * total, (1 - share) * total))), 0, peak)
        return [math.log(share * total * law.mean()), *law.logsf(deadlines)]

    def curve(column: int) -> ShareCurve:
        for each in offsets:
            series = _series(lambda share: logs_at(share)[column], each)
            if series is not None:
                pole = int(column == 0)
                return ShareCurve(series - pole * math.log(total), each, pole)
        raise NotSolvable("the age varies too sharply with a source's share to be tabulated")

    keys: list[float | None] = [None, *deadlines]
    with Progress("Tabulating", None) as progress:
        return {key: curve(column) for column, key in enumerate(keys)}


def _series(log_at: Callable[[float], float], offset: float) -> Chebyshev | None:
    """In log(share + `offset`). None if it does not converge."""
    domain = math.log(TOKEN_SHARE + offset), math.log(1 - 1e-13 + offset)

    def values_at(angles: Floats) -> Floats:
        shares = np.exp(np.interp(np.cos(angles), (-1, 1), domain)) - offset
        return np.array([log_at(share) for share in np.clip(shares, TOKEN_SHARE, 1 - 1e-13)])

    values = values_at(np.linspace(0, math.pi, 17))
    while True:
        degree = len(values) - 1
        terms = np.fft.rfft(np.r_[values, values[-2:0:-1]]).real / degree
        terms[[0, -1]] /= 2
        if (abs(terms[-3:]) <= _TOLERANCE * max(abs(values).max() / 10, 1)).all():
            return Chebyshev(terms, domain)
        if degree >= _MOST_NODES:
            return None
        between = values_at((np.arange(degree) + 0.5) * math.pi / degree)
        values = np.insert(values, np.arange(1, degree + 1), between)
