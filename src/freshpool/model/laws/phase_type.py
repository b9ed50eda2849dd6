"""Phase-type laws, among them the Erlang, exponential and hyperexponential ones."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.checks import Floats
from ...support.errors import InvalidInput
from .law import Law, read_only
from .phase_masses import masses_at, series_terms, squares_of

MOST_ERLANG_PHASES = 2000
ROUNDING = 1e-12  # Parameters this close, relatively, are meant to be equal.


def _probabilities(field: str, values: ArrayLike) -> Floats:
    vector = np.atleast_1d(np.squeeze(checks.floats(field, values)))
    if vector.ndim != 1 or not (vector >= 0).all() or not abs(vector.sum() - 1) <= 1e-9:
        raise InvalidInput(f"{field} must be a list of probabilities that add up to 1")
    return vector / vector.sum()


class PhaseType(Law):
    """The time until a Markov chain leaves its phases.

    Args:
        alpha: Where the chain starts: n probabilities that add up to 1.
        T: The n × n rates between phases. Off the diagonal they are zero or more, each row adds
            up to zero or less, and every phase leads to a row that adds up to less.
    """

    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        self.alpha = read_only(_probabilities("alpha", alpha))
        self.T = read_only(np.atleast_2d(checks.floats("T", T)))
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
        self.exit_rates = read_only(np.where(exits > 1e-14 * leaving, exits, 0.0))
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

    @property
    def exponential_rate(self) -> float | None:
        # If every phase ends at one rate, the phase does not matter.
        fastest = float(self.exit_rates.max())
        return fastest if self.exit_rates.min() >= fastest * (1 - ROUNDING) else None

    def as_phase_type(self) -> "PhaseType":
        return self

    def sf(self, x: Floats) -> Floats:
        fastest = -self.T.diagonal().min()
        times = np.clip(np.ravel(x), 0, 1e300 / max(fastest, 1)) * fastest
        jump = np.eye(len(self.alpha)) + self.T / fastest
        mass = masses_at(times, np.array([*series_terms(self.alpha, jump)]), squares_of(jump))
        return np.minimum(mass.sum(axis=1), 1).reshape(np.shape(x))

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


class Exponential(Erlang):
    """Keeps its rate to the last digit, and skips checks that cost more than a small solve."""

    alpha = read_only(np.ones(1))

    def __init__(self, rate: float) -> None:
        self.k, self._mean, self._rate = 1, 1 / rate, rate

    @cached_property
    def exit_rates(self) -> Floats:  # type: ignore[override]
        return read_only(np.array([1 / self._mean]))

    @cached_property
    def T(self) -> Floats:  # type: ignore[override]
        return read_only(-self.exit_rates[:, None])

    @property
    def exponential_rate(self) -> float:
        return self._rate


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
