"""Laws of service times and of the gaps between updates."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Floats
from .errors import InvalidInput

MOST_ERLANG_PHASES = 2000


class Law(ABC):
    """The law of a duration. Laws are immutable, and equal when their parameters are."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def var(self) -> float: ...

    @abstractmethod
    def sf(self, x: Floats) -> Floats:
        """The chance that a duration exceeds each of `x`."""

    @property
    def tail_index(self) -> float:
        """The order from which the moments are infinite."""
        return math.inf

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _identity(self) -> object: ...

    def std(self) -> float:
        return math.sqrt(self.var())

    def rvs(self, size: int = 1, rng: Any = None) -> Floats:
        """Draw `size` durations."""
        return self._draw(checks.whole("size", size, least=0), checks.generator(rng))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def _frozen(values: Floats) -> Floats:
    values = values.copy()
    values.flags.writeable = False
    return values


def _probabilities(field: str, values: ArrayLike) -> Floats:
    vector = np.atleast_1d(np.squeeze(checks.floats(field, values)))
    if vector.ndim != 1 or not (vector >= 0).all() or not abs(vector.sum() - 1) <= 1e-9:
        raise InvalidInput(f"{field} must be a list of probabilities that add up to 1")
    return vector / vector.sum()


def _uniformized(mass: Floats, jump: Floats, mean_jumps: Floats | float) -> Floats:
    """Each row of `mass` after a Poisson number of jumps, whose mean is at most 1."""
    total = term = mass * np.exp(-mean_jumps)
    for count in range(1, 20):
        term = term @ jump * (mean_jumps / count)
        total = total + term
    return total


class PhaseType(Law):
    """The time until a Markov chain leaves its phases.

    Args:
        alpha: Where the chain starts: n probabilities that add up to 1.
        T: The n × n rates between phases. Off the diagonal they are zero or more, each row adds
            up to zero or less, and every phase leads to a row that adds up to less.
    """

    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        self.alpha = _frozen(_probabilities("alpha", alpha))
        self.T = _frozen(np.atleast_2d(checks.floats("T", T)))
        phases = len(self.alpha)
        if self.T.shape != (phases, phases) or not np.isfinite(self.T).all():
            raise InvalidInput(f"T must be a finite {phases} × {phases} matrix, to match alpha")
        leaving = -self.T.diagonal()
        if (leaving <= 0).any() or np.count_nonzero(self.T < 0) > phases:
            raise InvalidInput("T must be negative on its diagonal, and zero or more off it")
        exits = -self.T.sum(axis=1)
        if (exits < -1e-12 * leaving).any():
            raise InvalidInput(
                f"each row of T must add up to 0 or less; row {exits.argmin()} does not"
            )
        # A row sum that is only rounding must not count as a way out.
        self.exit_rates = _frozen(np.where(exits > 1e-14 * leaving, exits, 0.0))
        ends = frontier = self.exit_rates > 0
        while frontier.any():
            frontier = (self.T[:, frontier] > 0).any(axis=1) & ~ends
            ends = ends | frontier
        if not ends.all():
            raise InvalidInput(f"T never ends from phase {ends.argmin()}: give it a way out")

    def moment(self, order: int) -> float:
        """The raw moment E[X^order]."""
        row = self.alpha
        for n in range(1, checks.whole("order", order, least=0) + 1):
            row = n * np.linalg.solve(-self.T.T, row)
        return float(row.sum())

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        # By the law of total variance, whose terms are all positive and so cannot cancel.
        leaving = -self.T.diagonal()
        onward = (self.T + np.diag(leaving)) / leaving[:, None]
        left = np.linalg.solve(-self.T, np.ones(len(leaving)))
        after = onward @ left
        spread = (onward * (left - after[:, None]) ** 2).sum(axis=1)
        spread += self.exit_rates / leaving * after**2
        within = np.linalg.solve(-self.T, 1 / leaving + leaving * spread)
        return float(self.alpha @ (within + (left - self.alpha @ left) ** 2))

    def sf(self, x: Floats) -> Floats:
        # Each time is a sum of powers of two, whose transition matrices come by squaring.
        fastest = -self.T.diagonal().min()
        rest = np.clip(np.ravel(x), 0, 1e300 / max(fastest, 1)) * fastest
        jump = np.eye(len(self.alpha)) + self.T / fastest
        ticks, rest = np.divmod(rest, 1)
        mass = _uniformized(np.tile(self.alpha, (len(rest), 1)), jump, rest[:, None])
        advance = _uniformized(np.eye(len(jump)), jump, 1.0)
        while ticks.any() and advance.any():
            ticks, odd = np.divmod(ticks, 2)
            mass[odd > 0] = mass[odd > 0] @ advance
            advance = advance @ advance
        return np.where(ticks > 0, 0, np.minimum(mass.sum(axis=1), 1)).reshape(np.shape(x))

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        from .phase_sampling import draw_phase_type

        leaving = -self.T.diagonal()
        jumps = np.column_stack([self.exit_rates, self.T + np.diag(leaving)]).cumsum(axis=1)
        return draw_phase_type(self.alpha.cumsum(), jumps, 1 / leaving, size, rng)

    def _identity(self) -> object:
        return "phase-type", self.alpha.tobytes(), self.T.tobytes()

    def __repr__(self) -> str:
        if len(self.alpha) > 4:
            return f"<PhaseType: {len(self.alpha)} phases>"
        return f"PhaseType({self.alpha.tolist()}, {self.T.tolist()})"


class Erlang(PhaseType):
    def __init__(self, k: int, mean: float) -> None:
        self.k, self._mean = k, mean
        super().__init__(np.eye(1, k), k / mean * (np.eye(k, k=1) - np.eye(k)))

    def mean(self) -> float:
        return self._mean

    def sf(self, x: Floats) -> Floats:
        from scipy.special import gammaincc

        return gammaincc(self.k, np.maximum(x, 0) * (self.k / self._mean))

    def var(self) -> float:
        return self._mean / self.k * self._mean

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        draws = rng.standard_gamma(self.k, size) if self.k > 1 else rng.standard_exponential(size)
        draws *= self._mean / self.k
        return draws

    def __repr__(self) -> str:
        return f"erlang({self.k}, mean={self._mean!r})"


class Empirical(Law):
    """Finitely many durations: the distinct `values`, ascending, and the `counts` of each."""

    def __init__(self, samples: Floats) -> None:
        self.samples = _frozen(np.sort(samples))
        self.values, self.counts = np.unique(self.samples, return_counts=True)

    def mean(self) -> float:
        return float(self.samples.mean())

    def var(self) -> float:
        return float(self.samples.var())

    def sf(self, x: Floats) -> Floats:
        count = len(self.samples)
        return (count - np.searchsorted(self.samples, x, side="right")) / count

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self.samples[rng.integers(len(self.samples), size=size)]

    def _identity(self) -> object:
        return "empirical", self.samples.tobytes()

    def __repr__(self) -> str:
        if len(self.values) == 1:
            return f"deterministic({float(self.values[0])!r})"
        return f"<empirical: {len(self.samples)} samples, mean {self.mean():.4g}>"


class SciPyLaw(Law):
    """A frozen SciPy distribution, of the classic kind or the new one."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.is_classic = hasattr(distribution, "rvs")

    @property
    def is_discrete(self) -> bool:
        if self.is_classic:
            return not hasattr(self.distribution, "pdf")
        return any("Discrete" in kind.__name__ for kind in type(self.distribution).__mro__)

    def mean(self) -> float:
        return float(self.distribution.mean())

    def var(self) -> float:
        return float(self.distribution.var() if self.is_classic else self.distribution.variance())

    def sf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (self.distribution.sf if self.is_classic else self.distribution.ccdf)(x)

    @cached_property
    def tail_index(self) -> float:
        """Read off the slope of the density, far out, on logarithmic axes."""
        frozen = self.distribution
        if frozen.support()[1] < math.inf:
            return math.inf
        log_density = frozen.logpmf if self.is_discrete else frozen.logpdf
        # Some densities underflow before their logarithm is taken, so nearer pairs come next.
        for decades in (40, 12, 5):
            x = (float(frozen.median()) or 1.0) * 10.0 ** np.array([decades, decades + 2])
            with np.errstate(all="ignore"):
                near, far = log_density(np.ceil(x) if self.is_discrete else x)
            if math.isfinite(near) and math.isfinite(far):
                return round(float(near - far) / math.log(100) - 1, 6)
        return math.inf

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self.is_classic:
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)

    def _identity(self) -> object:
        return "scipy", id(self.distribution)

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return " ".join(str(frozen).split())
        arguments = [f"{value:.6g}" for value in frozen.args]
        arguments += [f"{name}={value:.6g}" for name, value in frozen.kwds.items()]
        return f"{frozen.dist.name}({', '.join(arguments)})"


def erlang(k: int, mean: float = 1.0) -> PhaseType:
    """The sum of `k` equal exponential phases. Its coefficient of variation is 1/√k."""
    k = checks.whole("k", k)
    if k > MOST_ERLANG_PHASES:
        raise InvalidInput(f"k must be {MOST_ERLANG_PHASES} or less; use scipy.stats.gamma beyond")
    return Erlang(k, checks.positive("mean", mean))


def hyperexponential(probabilities: ArrayLike, rates: ArrayLike) -> PhaseType:
    """An exponential time whose rate is `rates[n]` with chance `probabilities[n]`."""
    alpha = _probabilities("probabilities", probabilities)
    speeds = [checks.positive("rates", float(r)) for r in checks.floats("rates", rates).flat]
    if len(speeds) != len(alpha):
        raise InvalidInput(f"rates must have one entry for each of the {len(alpha)} probabilities")
    return PhaseType(alpha, np.diag(np.negative(speeds)))


def deterministic(time: float) -> Law:
    """Always `time`."""
    return Empirical(np.array([checks.non_negative("time", time)]))


def empirical(samples: ArrayLike) -> Law:
    """One of `samples`, each with equal chance."""
    values = checks.floats("samples", samples).ravel()
    if values.size == 0:
        raise InvalidInput("samples is empty: give at least one duration")
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise InvalidInput(
            f"samples must be finite durations, zero or more; "
            f"sample {bad.argmax()} is {values[bad.argmax()]}"
        )
    return Empirical(values)


def as_law(field: str, value: Any) -> Law:
    """`value` as a `Law`, if it is one or a SciPy distribution of durations."""
    if isinstance(value, Law):
        return value
    try:
        if not (hasattr(value, "rvs") or hasattr(value, "sample")):
            raise TypeError
        lowest = float(value.support()[0])
    except (AttributeError, TypeError):
        raise InvalidInput(
            f"{field} must be a law, such as erlang(4, mean=1) or a SciPy distribution with "
            f"its parameters set, not {checks.shown(value)}"
        ) from None
    if math.isnan(lowest):
        raise InvalidInput(f"{field} has parameters that its SciPy distribution does not allow")
    if lowest < 0:
        raise InvalidInput(
            f"{field} can be negative (its support starts at {lowest}): shift or truncate it"
        )
    return SciPyLaw(value)
