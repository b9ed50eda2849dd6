"""Freshness targets, and how far a pool is from meeting them."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..exact.solution import Solution, solve
from ..model.distributions.exact import ExactDistribution
from ..model.pool import Pool
from ..model.result import source_index
from ..model.units import number
from ..model.violation import Violation
from ..support import checks
from ..support.errors import InvalidInput, NeverDelivered
from ..support.table import MOST_ROWS, Table

PerSource = float | Sequence[float] | Mapping[Any, float]
# With ends this many times apart, an estimate is shown only as a bound.
_VAGUE = 1000


def per_source(
    field: str, value: Any, pool: Pool, check: Callable[[str, Any], float]
) -> dict[int, float]:
    """By source index: from one value for all, a sequence, or a mapping that may skip some."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        known = {name: index for index, name in enumerate(pool.sources)}
        indices = [known[key] if key in known else source_index(pool.sources, key) for key in value]
        return {
            n: check(field, each) for n, each in sorted(zip(indices, value.values(), strict=True))
        }
    if isinstance(value, Sequence) and not isinstance(value, str):
        if len(value) != len(pool.rates):
            raise InvalidInput(
                f"{field} needs {len(pool.rates)} values, one for each source, not {len(value)}"
            )
        return {index: check(field, each) for index, each in enumerate(value)}
    return dict.fromkeys(range(len(pool.rates)), check(field, value))


def law_of(solution: Solution, source: int, peak: bool) -> ExactDistribution:
    return solution.peak_aoi(source) if peak else solution.aoi(source)


def with_sources(pool: Pool, like: int, rates: float | Sequence[float]) -> Pool:
    """`pool` with other sources, at `rates`, which are all served as source `like` is."""
    return pool.replace(arrival_rate=rates, service=pool.service_laws[like], offsets="random")


class Target(NamedTuple):
    """P(age > deadline) ≤ epsilon."""

    deadline: float
    epsilon: float


@dataclass(frozen=True)
class Targets:
    by_source: dict[int, Target]
    peak: bool

    @classmethod
    def read(cls, pool: Pool, deadline: Any, epsilon: Any, peak: bool) -> "Targets":
        deadlines = per_source("deadline", deadline, pool, checks.positive)
        epsilons = per_source("epsilon", epsilon, pool, checks.fraction)
        unpaired = deadlines.keys() ^ epsilons.keys()
        for index in unpaired - (deadlines.keys() if checks.is_number(deadline) else set()):
            if index in deadlines or not checks.is_number(epsilon):
                raise InvalidInput(
                    f"source {pool.sources[index]!r} needs both a deadline and an epsilon"
                )
        both = {n: Target(deadlines[n], epsilons[n]) for n in deadlines if n in epsilons}
        if not both:
            raise InvalidInput("no source has a target: give deadline and epsilon")
        return cls(both, bool(peak))

    def only(self, sources: Sequence[int]) -> "Targets":
        return Targets({index: self.by_source[index] for index in sources}, self.peak)

    def violations(self, pool: Pool) -> dict[int, float]:
        try:
            solution = solve(pool)
        except NeverDelivered:
            return dict.fromkeys(self.by_source, 1.0)
        tail = cache(lambda law, deadline: float(law.sf(deadline)))  # Like sources share a law.
        found = dict.fromkeys(self.by_source, 1.0)
        for index, target in self.by_source.items():
            with contextlib.suppress(NeverDelivered):
                found[index] = tail(law_of(solution, index, self.peak), target.deadline)
        return found

    def tightest(self, violations: Mapping[int, float]) -> int:
        """The source that is furthest over its target, or least under it."""
        return max(violations, key=lambda index: violations[index] / self.by_source[index].epsilon)

    def excess(self, violations: Mapping[int, float]) -> float:
        """log(violation / epsilon) at the tightest source: 0 or less if all targets are met."""
        index = self.tightest(violations)
        return math.log(max(violations[index] / self.by_source[index].epsilon, 1e-300))

    def excesses(self, violations: Mapping[int, float]) -> checks.Floats:
        """The excess of each source by itself."""
        return np.array([self.excess({index: chance}) for index, chance in violations.items()])


@dataclass(frozen=True, repr=False)
class TargetPlan:
    """A pool that meets its targets.

    Attributes:
        pool: The pool to run.
        violation: P(age > deadline) in it, for the source that is closest to its target.
        violations: The same for each source with a target, by name.
        method: `"exact"`, or `"simulate"` if the plan rests on any estimate.
        seed: Pass it as `rng` to get this plan again. None for an exact plan.
        aligned: Where `violation` is an estimated average over random offsets, the `Violation`
            of the worst source if all send at the same instant. Otherwise None.
    """

    pool: Pool
    violation: float
    violations: dict[str, float]
    _targets: Targets
    _: KW_ONLY
    method: str = "exact"
    seed: int | None = None
    aligned: Violation | None = None
    _figures: dict[str, Violation] | None = None
    # For charts: the figures at each size, or total rate, that an estimated search looked at.
    _tried: dict[float, dict[int, Violation]] | None = None

    def _figure(self, source: str | None = None) -> Violation:
        """The violation of `source`, or of the one closest to its target."""
        if source is None:
            source = next(name for name, each in self.violations.items() if each == self.violation)
        return (self._figures or {}).get(source) or Violation.exactly(self.violations[source])

    @property
    def violation_interval(self) -> tuple[float, float]:
        """The 95 % interval of `violation`. Its ends are equal if that is exact."""
        return self._figure()[1:3]

    @property
    def violation_intervals(self) -> dict[str, tuple[float, float]]:
        """The same for each of `violations`."""
        return {name: self._figure(name)[1:3] for name in self.violations}

    def _repr_html_(self) -> str:
        pool, targets = self.pool, self._targets.by_source
        rows = [
            [
                pool.sources[n],
                *map(number, (pool.rates[n], *targets[n])),
                with_interval(self._figure(pool.sources[n])),
            ]
            for n in list(targets)[:MOST_ROWS]
        ]
        header = ["source", "rate", "deadline", "epsilon", "violation"]
        return Table(f"{pool.servers} servers under {pool.policy}", header, rows).html(
            of=len(targets)
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.pool!r}, violation {with_interval(self._figure())}>"


def with_interval(
    figure: Violation, digits: int = 4, write: Callable[[float, int], str] = number
) -> str:
    if figure.method == "exact":
        return write(figure.value, digits)
    return estimate_phrase(figure[:3], write)


def estimate_phrase(figure: Sequence[float], write: Callable[[float, int], str] = number) -> str:
    value, ends = estimate_texts(figure, "about", write)
    return f"{value} (95 % interval {ends})"


def estimate_texts(
    figure: Sequence[float], mark: str, write: Callable[[float, int], str] = number
) -> tuple[str, str]:
    """An estimate, with no digit past the first that is in doubt, and its interval."""
    value, low, high = figure
    digits, doubt = 2, (high - low) / 2
    if 0 < value < math.inf and 0 < doubt < math.inf:
        digits = min(math.floor(math.log10(value)) - math.floor(math.log10(doubt)) + 1, 4)
    bottom, top = write(low, max(digits, 2)), write(high, max(digits, 2))
    shown = f"{mark} {write(value, max(digits, 1))}"
    if value == math.inf:
        shown = f"over {bottom}"
    elif not value or max(value, _VAGUE * low) < high < math.inf:
        shown = f"under {top}"
    return shown, f"{bottom} to {top}"


def by_name(pool: Pool, values: Mapping[int, float]) -> dict[str, float]:
    return {pool.sources[index]: float(value) for index, value in values.items()}
