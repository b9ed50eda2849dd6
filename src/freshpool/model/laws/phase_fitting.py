"""A small phase-type law that stands in for another: a mixture of Erlang laws."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...support import checks
from ...support.checks import Floats, Integers
from ...support.errors import InvalidInput
from . import Empirical, Law, PhaseType, SciPyLaw, as_law, empirical

_PHASES_FOR_DATA, _PHASES_FOR_MOMENTS, _MOST_PHASES = 10, 100, 2000
_MOST_BRANCHES, _MOST_MIXED, _MOST_TURNS = 3, 12, 150
# Data is pooled between these quantiles, which lie closer in the tails.
_LEVELS = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.3, 3.3, 400))))


class FittedPhaseType(PhaseType):
    """A `PhaseType` that approximates another law, and has the same mean.

    Attributes:
        error: For samples or a law, the largest gap between the two cdfs. For a mean and a
            coefficient of variation, by how much the latter is missed; 0 if it is matched.
    """

    error: float


class _Mixture(NamedTuple):
    """Of mean 1."""

    chances: Floats
    shapes: Integers
    rates: Floats

    @property
    def shares_phases(self) -> bool:
        return len(set(self.rates)) == 1

    @property
    def phases(self) -> int:
        return int(self.shapes.max() if self.shares_phases else self.shapes.sum())

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import gammainc

        return gammainc(self.shapes, np.outer(x, self.rates)) @ self.chances

    def law(self, mean: float, error: float) -> FittedPhaseType:
        ends = (
            np.full(len(self.shapes), self.phases) if self.shares_phases else self.shapes.cumsum()
        )
        rates = np.repeat(self.rates, np.diff(ends, prepend=0)) / mean
        onward = np.where(np.isin(np.arange(1, self.phases), ends), 0, rates[:-1])
        alpha = np.bincount(ends - self.shapes, self.chances, self.phases)
        law = FittedPhaseType(alpha, np.diag(onward, 1) - np.diag(rates))
        law.error = float(error)
        return law


def fit_phase_type(
    data: Any = None,
    *,
    mean: float | None = None,
    cv: float | None = None,
    phases: int | None = None,
) -> FittedPhaseType:
    """A small phase-type law with the same mean, and its `.error`.

    For samples or a law, no Erlang law of that mean and up to `phases` phases has a smaller error.

    Args:
        data: Samples of a duration, or a law: a SciPy distribution or one of freshpool's.
        mean: With `cv`, in place of `data`.
        cv: The coefficient of variation, std / mean. It takes 1 / cv² phases, or 2 if it is over 1.
        phases: The most phases to use: 10 for `data` by default, and 100 for `mean` and `cv`.
    """
    if (data is None) == (mean is None) or (mean is None) != (cv is None):
        raise InvalidInput("give either samples or a law, or both mean= and cv=")
    default = _PHASES_FOR_MOMENTS if data is None else _PHASES_FOR_DATA
    most = checks.whole("phases", default if phases is None else phases)
    if most > _MOST_PHASES:
        raise InvalidInput(f"phases must be {_MOST_PHASES} or less, not {most}")
    if data is not None:
        is_law = isinstance(data, Law) or hasattr(data, "support")
        return _fit_law(as_law("data", data) if is_law else empirical(data), most)
    mean, cv = checks.positive("mean", mean), checks.non_negative("cv", cv)
    if cv > 1e6:
        raise InvalidInput(f"cv must be 1e6 or less, not {cv!r}")
    reached = 1.0 if most == 1 else max(cv, most**-0.5)
    return _by_moments(reached, most).law(mean, abs(reached - cv))


def _erlang(k: int) -> _Mixture:
    return _Mixture(np.ones(1), np.array([k]), np.full(1, float(k)))


def _closest_erlang(
    gap: Callable[[_Mixture, int], float], most: int, points: int
) -> tuple[float, _Mixture]:
    """A gap on every n-th point is a lower bound, so only the least is looked at more closely."""
    step = 1 + points // 64
    bounds = sorted((gap(_erlang(k), step), step, k) for k in range(1, most + 1))
    while bounds[0][1] > 1:
        _, step, k = bounds[0]
        step = max(step // 8, 1)
        heapq.heapreplace(bounds, (gap(_erlang(k), step), step, k))
    return bounds[0][0], _erlang(bounds[0][2])


def _by_moments(cv: float, most: int) -> _Mixture:
    """Two exponentials with balanced means, or Erlang laws of k − 1 and k phases at one rate."""
    spread = cv**2
    if spread > 1 + 1e-12 and most > 1:
        rare = 1 / (spread + 1) / (1 + math.sqrt((spread - 1) / (spread + 1)))
        chances = np.array([1 - rare, rare])
        return _Mixture(chances, np.array([1, 1]), 2 * chances)
    k = most if spread * most <= 1 else max(math.ceil(1 / spread - 1e-9), 1)
    if k * spread <= 1 + 1e-9 or k == 1:
        return _erlang(k)
    shorter = (k * spread - math.sqrt(k * (1 + spread) - k**2 * spread)) / (1 + spread)
    return _Mixture(np.array([1 - shorter, shorter]), np.array([k, k - 1]), np.full(2, k - shorter))


def _fit_law(law: Law, most: int) -> FittedPhaseType:
    mean = law.mean()
    if not 0 < mean < math.inf:
        raise InvalidInput(f"a phase-type law needs a positive, finite mean, and this has {mean}")
    points, below, upto = _cdf_points(law)
    points = points / mean
    # The mass up to each level, pooled at its mean. Zeros move up a little: no Erlang law has them.
    pool, mass = np.searchsorted(_LEVELS, upto), np.diff(upto, prepend=0)
    weights = np.bincount(pool, mass)
    x = np.maximum(np.bincount(pool, mass * points)[weights > 0] / weights[weights > 0], 1e-3)
    weights = weights[weights > 0] / weights.sum()

    def gap(mixture: _Mixture, step: int = 1) -> float:
        cdf = mixture.cdf(points[::step])
        return max((upto[::step] - cdf).max(), (cdf - below[::step]).max())

    cv = law.std() / mean
    erlang_gap, erlang = _closest_erlang(gap, most, len(points))
    candidates = [erlang, _by_moments(cv, most)] if cv < 1e6 else [erlang]
    candidates += [_by_em(x, weights, shapes) for shapes in _shapes(min(most, _MOST_MIXED))]
    gaps = [gap(each, 1 + len(points) // 2000) for each in candidates]
    # Phases are dear to solve with, so the fewest that do nearly as well are taken.
    near = [n for n in range(len(gaps)) if gaps[n] <= 1.1 * min(gaps) + 0.003]
    for n in sorted(near, key=lambda n: (candidates[n].phases, gaps[n])):
        # A regular law is far from every fit, so that "nearly as well" alone would allow too much.
        if (error := gap(candidates[n])) <= erlang_gap:
            return candidates[n].law(mean, error)
    return erlang.law(mean, erlang_gap)


def _cdf_points(law: Law) -> tuple[Floats, Floats, Floats]:
    """Ascending durations, with the cdf just before and at each."""
    if isinstance(law, Empirical):
        upto = law.counts.cumsum() / len(law.samples)
        return law.values, np.r_[0, upto[:-1]], upto
    if isinstance(law, SciPyLaw):
        levels = np.union1d(_LEVELS, np.linspace(0, 1, 4001)[1:-1])
        frozen = law.distribution
        return (frozen.ppf if law.is_classic else frozen.icdf)(levels), levels, levels
    from scipy.linalg import expm

    assert isinstance(law, PhaseType)
    # Not `law.sf`, which loses as many digits as the rates lie orders of magnitude apart.
    step = (law.mean() + 12 * law.std()) / 4000
    advance = expm(law.T * step)
    masses = itertools.accumulate(range(4000), lambda mass, _: mass @ advance, initial=law.alpha)
    cdf = np.maximum.accumulate([max(1 - mass.sum(), 0) for mass in masses])
    return np.linspace(0, 4000 * step, 4001, dtype=float), cdf, cdf


def _shapes(most: int) -> Iterator[Integers]:
    for branches in range(1, _MOST_BRANCHES + 1):
        for shapes in itertools.combinations_with_replacement(range(1, most + 1), branches):
            if sum(shapes) <= most:
                yield np.array(shapes)
                if len(set(shapes)) > 1:
                    yield np.array(shapes[::-1])


def _by_em(x: Floats, weights: Floats, shapes: Integers) -> _Mixture:
    """Thümmler, Buchholz and Telek's EM. The branches start from ascending parts of the data."""
    branches = len(shapes)
    places = np.searchsorted(weights.cumsum(), (np.arange(branches) + 0.5) / branches)
    chances, rates = (
        np.full(branches, 1 / branches),
        shapes / x[places] * 1.1 ** -np.arange(branches),
    )
    fixed = np.outer(shapes - 1, np.log(x)) - np.array([[math.lgamma(k)] for k in shapes])
    for _ in range(_MOST_TURNS):
        logs = fixed + (np.log(chances) + shapes * np.log(rates))[:, None] - np.outer(rates, x)
        shares = np.exp(np.maximum(logs - logs.max(axis=0), -200))
        shares *= weights / shares.sum(axis=0)
        chances, before = shares.sum(axis=1), rates
        rates = shapes * chances / (shares @ x)
        if abs(rates / before - 1).max() < 1e-5:
            break
    return _Mixture(chances, shapes, rates * (chances @ (shapes / rates)))
