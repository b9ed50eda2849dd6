"""The wait from the sending of an update until it, or a later one, is first delivered.

Write D(y) for the chance that this wait exceeds y. Looking back from a random instant, the age is
such a wait plus an independent time uniform on (0, τ), so P(age > x) is D's mean over (x − τ, x).
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from ...model.distributions.exact import UNDERFLOW, normalised
from ...support.checks import Floats
from ...support.logarithms import log_complement
from ..service_curves.curves import SmoothCurves
from ..service_curves.log_integrals import LogFunction, RunningIntegral, log_integrals
from .geometric_tail import GeometricTail, GeometricTailLaw

# A part of an integral that is this far, in logs, below the rest cannot show in a double.
UNSEEN_DEPTH = 45.0
# Above a tail of about a half, the cdf is integrated itself, as 1 − sf would lose its digits.
LOG_HALF = -0.7
# Tails within this many logs of each other share one integral, well clear of its negligible part.
_SHARED_DEPTH = 500


class FirstDelivery(ABC):
    def __init__(self, curves: SmoothCurves, geometric: GeometricTail) -> None:
        self.curves, self.geometric, self.period = curves, geometric, geometric.period
        is_narrow = curves.spread < self.period
        kinks = np.r_[0, curves.shortest, curves.longest, curves.kinks if is_narrow else []]
        kinks = np.r_[kinks, geometric.start if geometric.is_out_of_step else 0]
        self._phases = np.unique(kinks[kinks < 1e9 * self.period] % self.period)

    @abstractmethod
    def log_waiting(self, y: Floats) -> Floats:
        """log D(y), with all its digits also where D is close to 1; 0 for negative y."""

    @abstractmethod
    def log_drop(self, y: Floats) -> Floats:
        """log(D(y − τ) − D(y))."""

    @abstractmethod
    def check_depth(self, y: Floats) -> None:
        """Refuse if log D is not known here, far below the range of a double."""

    @property
    def decay_rate(self) -> float:
        return self.geometric.decay_rate

    def log_delivered(self, y: Floats) -> Floats:
        """log(1 − D(y))."""
        return log_complement(self.log_waiting(y))

    @cached_property
    def typical(self) -> float:
        return self.wait_at_depth(-1)

    def wait_at_depth(
        self, depth: float, order: int = 0, after: float = 0, until: float = math.inf
    ) -> float:
        """Where log(D × wait^order) is `depth`; at most `until` or the geometric tail's start."""
        after, step = max(after, self.curves.shortest), min(self.period, self.curves.spread) / 4
        until = min(until, self.geometric.start)
        while after + step < until:
            weight = order * math.log1p((after + step) / self.typical) if order else 0
            if self.log_waiting(np.array([after + step]))[0] + weight < depth:
                return after + step
            step *= 1.3 if step > 64 * self.period else 2
        return until

    def clipped(self, x: Floats, floor: float) -> Floats:
        """`x`, held back to where the tail is already under `floor`."""
        if floor == -math.inf:
            self.check_depth(x - self.period)
            return x
        if x.max() < 2 * self.typical:
            return x
        last = self.wait_at_depth(max(floor, UNDERFLOW) - UNSEEN_DEPTH, until=x.max())
        return np.minimum(x, last + self.period) if last < self.geometric.start else x

    def edges(self, first: float, last: float) -> Floats:
        """From `first` to `last`, with every kink of D."""
        periods = np.arange(first // self.period, last // self.period + 1) * self.period
        near_zero = min(last, self.curves.spread) * 4.0 ** -np.arange(30 if first == 0 else 0)
        edges = np.r_[(periods[:, None] + self._phases).ravel(), near_zero]
        return np.r_[first, np.unique(edges[(edges > first) & (edges < last)]), last]

    def integral(self, log_f: LogFunction, first: float, last: float) -> RunningIntegral:
        return RunningIntegral(log_f, self.edges(first, last))

    def windows(self, x: Floats) -> Floats:
        """Rows of edges from x − τ to x."""
        kinks = x[:, None] - (x[:, None] - self._phases) % self.period
        return np.column_stack([x - self.period, np.sort(kinks), x])

    def moment(self, log_f: LogFunction, order: int, first: float, depth: float = 0) -> float:
        """∫ x^order f(x) from `first` on, where f repeats as D does and falls as fast."""

        def part(power: int, low: float, high: float) -> float:
            if high <= low:
                return 0.0
            panels = self.integral(lambda x: log_f(x) + power * np.log(x / high), low, high)
            with np.errstate(over="ignore"):
                return np.exp(panels.log_total + power * math.log(high))

        last, start = self.wait_at_depth(depth - UNSEEN_DEPTH, order), self.geometric.start
        if last < start:
            return part(order, first, last + self.period)
        repeats = self.geometric.moment(
            order, lambda power: part(power, start, start + self.period)
        )
        return part(order, first, start) + repeats


class PeriodicAge(GeometricTailLaw):
    def __init__(self, wait: FirstDelivery) -> None:
        self._wait, self._geometric = wait, wait.geometric
        self._waits: dict[int, float] = {0: 1.0}

    @property
    def decay_rate(self) -> float:
        return self._wait.decay_rate

    def support(self) -> tuple[float, float]:
        curves = self._wait.curves
        ends = curves.longest <= self._geometric.start
        return curves.shortest, curves.longest + self._geometric.period if ends else math.inf

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        wait = self._wait
        x = wait.clipped(x, floor)
        windows = wait.windows(x)
        above = log_integrals(wait.log_waiting, windows)
        # The window's own width, which rounding may have made differ from τ.
        width = np.log(windows[:, -1] - windows[:, 0])
        early = above - width > LOG_HALF
        with np.errstate(invalid="ignore"):
            below = width + log_complement(above - width)
        below[early] = log_integrals(wait.log_delivered, windows[early])
        return normalised(below, above, wait.log_drop(x))

    def _log_density(self, x: Floats) -> Floats:
        return self._wait.log_drop(x) - math.log(self._wait.period)

    def _pdf(self, x: Floats) -> Floats:
        early, fall = self._folded(x)
        log_density = self._log_density(self._wait.clipped(early, UNDERFLOW))
        return np.exp(log_density + fall) / self._success

    def _smooth_edges(self, left: float, right: float) -> Floats:
        if right - left > 1e5 * self._wait.period:
            return super()._smooth_edges(left, right)
        return self._wait.edges(left, right)

    def _wait_moment(self, order: int) -> float:
        if order not in self._waits:
            wait, first = self._wait, self._wait.curves.shortest
            self._waits[order] = first**order + order * wait.moment(
                wait.log_waiting, order - 1, first
            )
        return self._waits[order]

    def _moment(self, order: int) -> float:
        period = np.float64(self._geometric.period)
        with np.errstate(over="ignore"):
            return sum(
                math.comb(order, r) * period**r / (r + 1) * self._wait_moment(order - r)
                for r in range(order + 1)
            )


class TailIntegral:
    """The integral of f from x to the geometric tail's start.

    The whole is about exp(`log_size`) or more, and the part beyond any x must be at most D(x − τ)
    or so. Only the panels of the bulk are kept.
    """

    def __init__(
        self, wait: FirstDelivery, log_f: LogFunction, first: float, log_size: float
    ) -> None:
        self._wait, self._log_f, self._margin = wait, log_f, UNSEEN_DEPTH - log_size
        self.bulk = self._integral(first, first, -UNSEEN_DEPTH, 0.0)

    def _integral(self, first: float, after: float, depth: float, shift: float) -> RunningIntegral:
        wait = self._wait
        last = wait.wait_at_depth(depth - self._margin, after=after - wait.period) + wait.period
        last = max(min(last, wait.geometric.start), first * (1 + 1e-15))
        return wait.integral(partial(self._log_shifted, shift), first, last)

    def _log_shifted(self, shift: float, x: Floats) -> Floats:
        return self._log_f(x) - shift

    def log_above(self, x: Floats) -> Floats:
        logs = self.bulk.log_above(np.clip(x, self.bulk.edges[0], self.bulk.edges[-1]))
        depth = self._wait.log_waiting(x - self._wait.period)
        logs[depth < -UNSEEN_DEPTH] = -math.inf
        todo = np.flatnonzero(
            (depth < -UNSEEN_DEPTH) & (depth > -math.inf) & (x < self._wait.geometric.start)
        )
        while todo.size:
            top = depth[todo].max()
            shares = depth[todo] >= top - _SHARED_DEPTH
            group, todo = todo[shares], todo[~shares]
            panels = self._integral(x[group].min(), x[group].max(), depth[group].min(), top)
            logs[group] = panels.log_above(x[group]) + top
        return logs
