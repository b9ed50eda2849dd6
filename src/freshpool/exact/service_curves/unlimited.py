"""Poisson sources with no limit on servers, and any service cdf G.

Updates of the last x that have been delivered are a Poisson count, so
P(age > x) = H(x) = exp(−λ ∫₀ˣ G). An update is useful, and its cycle peaks at x, when it was
delivered by x and the first later one is delivered at x: a density of G(x) × λ G(x) H(x).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ...model.distributions.exact import ExactDistribution, normalised
from ...model.pool import Pool
from ...model.scope import Scope
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.logarithms import log_complement, log_sum
from ..erlang_loss import occupancy
from .apart import NO_UPDATE_HELD_UP, SourcesApart
from .curves import ServiceCurves, SmoothCurves
from .fixed_delay import delayed
from .log_integrals import NEGLIGIBLE, LogFunction, RunningIntegral, graded_edges, log_gauss

ChainLaw = Callable[[], ExactDistribution] | None


class UnlimitedAge(ExactDistribution):
    def __init__(self, rate: float, curves: ServiceCurves, chain_law: ChainLaw = None) -> None:
        self._rate, self._curves, self._chain_law = rate, curves, chain_law

    @property
    def decay_rate(self) -> float:
        return self._rate

    def support(self) -> tuple[float, float]:
        return self._curves.shortest, math.inf

    def phase_type(self, *, sparse: bool = False) -> Any:
        if self._chain_law is None:
            raise NotSolvable(
                "with no limit on servers the age is not of phase type; solve a finite pool for one"
            )
        return self._chain_law().phase_type(sparse=sparse)

    def _log_none_delivered(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return -self._rate * self._curves.area(x)

    def _log_density(self, x: Floats) -> Floats:
        return math.log(self._rate) + self._curves.log_cdf(x) + self._log_none_delivered(x)

    def _logs(self, x: Floats, floor: float) -> Floats:
        log_sf = self._log_none_delivered(x)
        return np.array([log_complement(log_sf), log_sf, self._log_density(x)])

    def _age_at_depth(self, log_weight: LogFunction, depth: float) -> float:
        """An age past which the weighted tail is under exp(`depth`)."""
        ages = self._curves.shortest + 2.0 ** np.arange(-2, 1000) / max(self._rate, 1e-7)
        for part in np.array_split(ages, 100):
            is_past = self._log_none_delivered(part) + np.maximum(log_weight(part), 0) < depth
            if is_past.any():
                return float(part[is_past.argmax()])
        raise NotSolvable(
            "this integral reaches past the range of a double; use a larger time unit"
        )

    def _weighted(self, log_weight: LogFunction) -> RunningIntegral:
        edges = graded_edges(self._age_at_depth(log_weight, NEGLIGIBLE), self._curves.kinks)
        return RunningIntegral(partial(self._log_weighted, log_weight), edges)

    def _log_weighted(self, log_weight: LogFunction, x: Floats) -> Floats:
        return self._log_density(x) + log_weight(x)

    @cached_property
    def _typical(self) -> float:
        return self._age_at_depth(np.zeros_like, -1)

    def _typical_age(self) -> float:
        return self._typical

    def _smooth_edges(self, left: float, right: float) -> Floats:
        kinks = self._curves.kinks
        return np.r_[left, kinks[(kinks > left) & (kinks < right)], right]

    def _moment(self, order: int) -> float:
        panels = self._weighted(lambda x: order * (np.log(x) - math.log(self._typical)))
        with np.errstate(over="ignore"):
            return np.exp(panels.log_total) * np.float64(self._typical) ** order / self._success

    def _laplace(self, theta: complex) -> complex:
        if theta.imag:
            return self._laplace_by_quadrature(theta)
        with np.errstate(over="ignore"):
            return np.exp(self._weighted(lambda x: -theta.real * x).log_total) / self._success


class UnlimitedPeakAge(UnlimitedAge):
    def _log_density(self, x: Floats) -> Floats:
        return super()._log_density(x) + self._curves.log_cdf(x)

    @cached_property
    def _mass(self) -> RunningIntegral:
        return self._weighted(np.zeros_like)

    @cached_property
    def _success(self) -> float:
        return math.exp(self._mass.log_total)

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._log_density(x)) / self._success

    def _logs(self, x: Floats, floor: float) -> Floats:
        panels = self._mass
        near = np.minimum(x, panels.edges[-1])
        below, above = panels.log_below(near), panels.log_above(near)
        # Closer to NEGLIGIBLE than this, the panels that were left rough would show.
        far = above < NEGLIGIBLE + 60
        if far.any():
            above[far] = self._log_far_tail(x[far])
        return normalised(below, above, self._log_density(x))

    def mean_latency(self) -> float:
        """E[S H(S)] / E[H(S)], as a service of S is useful with chance H(S). For rare updates."""
        curves = self._curves
        if not isinstance(curves, SmoothCurves):
            chances = np.diff(np.exp(curves.log_cdf(curves.kinks)), prepend=0)
            useful = chances * np.exp(self._log_none_delivered(curves.kinks))
            return float(useful @ curves.kinks / useful.sum())

        # By parts, E[S H(S)] = ∫ (1 − G) H (1 − λ x G), and with rare updates λ x G is small.
        def log_first(x: Floats) -> Floats:
            return curves.log_sf(x) + self._log_none_delivered(x)

        def log_second(x: Floats) -> Floats:
            return log_first(x) + math.log(self._rate) + np.log(x) + curves.log_cdf(x)

        edges = graded_edges(self._age_at_depth(np.zeros_like, NEGLIGIBLE), curves.kinks)
        first, second = (RunningIntegral(part, edges).log_total for part in (log_first, log_second))
        return (math.exp(first) - math.exp(second)) / self._success

    def _log_far_tail(self, x: Floats) -> Floats:
        """The tail is H(x) times a mean of G over the next few multiples of 1 / (λ G(x))."""
        log_cdf = self._curves.log_cdf(x)
        steps = np.array([0, 1, 2, 4, 8, 16, 32, 64]) / (self._rate * np.exp(log_cdf))[:, None]
        edges = x[:, None] + steps
        parts = log_gauss(self._log_density, edges[:, :-1].ravel(), edges[:, 1:].ravel())
        # G only rises, so the mean lies between G(x) and 1. That settles it where steps round away.
        log_none = self._log_none_delivered(x)
        return np.clip(log_sum(parts.reshape(len(x), -1)), log_none + log_cdf, log_none)


class Unlimited(SourcesApart):
    scopes: ClassVar[Sequence[Scope]] = (NO_UPDATE_HELD_UP.but(arrivals="poisson"),)

    @classmethod
    def suits(cls, pool: Pool) -> bool:
        return pool.servers == math.inf or all(law.longest == 0 for law in pool.distinct_laws)

    def _law(self, source: int, peak: bool) -> UnlimitedAge:
        return (UnlimitedPeakAge if peak else UnlimitedAge)(*self._rate_and_curves(source))

    def _rate_and_curves(self, source: int) -> tuple[float, ServiceCurves]:
        return self.pool.rates[source], self._delay_and_curves(source)[1]

    def age(self, source: int) -> ExactDistribution:
        return delayed(self._law(source, peak=False), self._delay_and_curves(source)[0])

    def peak_age(self, source: int) -> ExactDistribution:
        return delayed(self._law(source, peak=True), self._delay_and_curves(source)[0])

    def direct_latency(self, source: int) -> float:
        rest = UnlimitedPeakAge(*self._rate_and_curves(source))
        return self._delay_and_curves(source)[0] + rest.mean_latency()

    def losses(self, source: int) -> tuple[float, float]:
        return 0.0, 0.0

    def occupancy(self) -> Floats:
        if self.pool.discard_obsolete:
            raise NotSolvable("occupancy() with discarding needs a finite number of servers")
        load = self.pool.load
        if not load < math.inf:
            raise NotSolvable("the mean service time is infinite, so the occupancy never settles")
        return occupancy.occupancy(self.pool.servers, load)

    def blocking_probability(self) -> float:
        return 0.0
