"""The interface of an age distribution. It reads like SciPy's frozen ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.checks import Floats
from ...support.errors import InvalidInput, NotSolvable
from ...support.table import Table
from ..units import number

Cost = Callable[[Any], Any]


class Distribution(ABC):
    """The law of an age. A scalar gives a scalar, an array an array of its shape, NaN gives NaN."""

    # Subclasses see flat arrays: finite ages from 0 up, and chances strictly between 0 and 1.

    @abstractmethod
    def _pdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, below: Floats, above: Floats) -> Floats:
        """Ages with these chances on either side. The smaller of each pair is exact."""

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    @abstractmethod
    def _integral(self, cost: Cost, low: float, high: float) -> float: ...

    def _logsf(self, x: Floats) -> Floats:
        below = self._cdf(x)
        with np.errstate(divide="ignore"):
            return np.where(below < 0.5, np.log1p(-below), np.log(self._sf(x)))

    def support(self) -> tuple[float, float]:
        """The least and the greatest age."""
        return 0.0, math.inf

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`."""
        return _over_ages(self._pdf, x, negative=0.0, infinite=0.0)

    def cdf(self, x: ArrayLike) -> Any:
        """P(age ≤ x)."""
        return _over_ages(self._cdf, x, negative=0.0, infinite=1.0)

    def sf(self, x: ArrayLike) -> Any:
        """P(age > x): the violation probability of the deadline `x`."""
        return _over_ages(self._sf, x, negative=1.0, infinite=0.0)

    def logsf(self, x: ArrayLike) -> Any:
        """log P(age > x), also where `sf` underflows."""
        return _over_ages(self._logsf, x, negative=0.0, infinite=-math.inf)

    def ppf(self, q: ArrayLike) -> Any:
        """The age x with P(age ≤ x) = q."""
        below = checks.floats("q", q)
        return self._over_chances(below, 1 - below)

    def isf(self, q: ArrayLike) -> Any:
        """The age x with P(age > x) = q."""
        above = checks.floats("q", q)
        return self._over_chances(1 - above, above)

    def _over_chances(self, below: Floats, above: Floats) -> Any:
        ages = np.full(np.shape(below), math.nan)
        if (below == 0).any() or (above == 0).any():
            ages[below == 0], ages[above == 0] = self.support()
        inside = (below > 0) & (above > 0)
        if inside.any():
            ages[inside] = self._quantile(below[inside], above[inside])
        return ages[()]

    def moment(self, order: int) -> float:
        """The raw moment E[age^order]."""
        order = checks.whole("order", order, least=0)
        return float(self._moment(order)) if order else 1.0

    def mean(self) -> float:
        """The mean."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        return max(self.moment(2) - self.moment(1) ** 2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The range that holds the share `confidence` of the law, with equal tails."""
        share = checks.floats("confidence", confidence)
        if ((share < 0) | (share > 1)).any():
            raise InvalidInput(
                f"confidence must lie between 0 and 1, not {checks.shown(confidence)}"
            )
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def expect(
        self,
        func: Cost | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The mean of `func(age)`: for the age, the time average of that cost.

        Args:
            func: Takes one age and returns a number. The age itself by default.
            lb: Count only ages above this.
            ub: Count only ages up to this.
            conditional: Divide by the chance of lying between `lb` and `ub`.
        """
        low = -math.inf if lb is None else lb
        high = math.inf if ub is None else ub
        if not low <= high:
            raise InvalidInput(f"lb, {checks.shown(lb)}, must not exceed ub, {checks.shown(ub)}")
        total = self._integral(func or (lambda age: age), low, high)
        if not conditional:
            return total
        upper_tail = self.sf(low) < 0.5
        chance = self.sf(low) - self.sf(high) if upper_tail else self.cdf(high) - self.cdf(low)
        return float(total / chance) if chance > 0 else math.nan

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Any = None,
        *,
        rng: Any = None,
    ) -> Any:
        """Independent draws. `rng` or `random_state` is a seed or a NumPy generator."""
        seed = random_state if rng is None else rng
        source = seed if isinstance(seed, np.random.RandomState) else checks.generator(seed)
        try:
            chances = source.random(size)
        except (TypeError, ValueError):
            raise InvalidInput(
                f"size must be a whole number or a shape, not {checks.shown(size)}"
            ) from None
        return self.ppf(chances)

    def _shown_std(self) -> float:
        try:
            return self.std()
        except NotSolvable:
            return math.nan

    def _repr_html_(self) -> str:
        figures = [self.mean(), self._shown_std(), *self.ppf([0.5, 0.9, 0.99, 0.999])]
        header = ["mean", "std", "median", "90 %", "99 %", "99.9 %"]
        return Table("", header, [list(map(number, figures))]).html()

    def __repr__(self) -> str:
        return f"<distribution: mean {self.mean():.6g}, std {self._shown_std():.6g}>"


def _over_ages(
    function: Callable[[Floats], Floats], x: ArrayLike, *, negative: float, infinite: float
) -> Any:
    ages = checks.floats("x", x)
    if ages.size and ages.min() >= 0 and ages.max() < math.inf:
        return function(ages.ravel()).reshape(ages.shape)[()]
    inside = (ages >= 0) & (ages < math.inf)
    values = np.where(ages < 0, negative, np.where(ages > 0, infinite, math.nan))
    if inside.any():
        values[inside] = function(ages[inside])
    return values[()]
