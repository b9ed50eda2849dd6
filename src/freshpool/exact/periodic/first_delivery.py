"""The wait from the sending of an update until it, or a later one, is first delivered.

Write D(y) for the chance that this wait exceeds y. Looking back from a random instant, the age is
such a wait plus an independent time uniform on (0, τ), so P(age > x) is D's mean over (x − τ, x).
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from ...model.distributions.exact import UNDERFLOW
from ...support.checks import Floats
from ..service_curves.base import SmoothCurves
from ..service_curves.log_integrals import LogFunction, Panels, log_integrals, normalised
from .repeating import Repeat, RepeatingLaw

# A part of an integral that is this far, in logs, below the rest cannot show in a double.
FADED = 45.0


class FirstDelivery(ABC):
    def __init__(self, curves: SmoothCurves, repeat: Repeat) -> None:
        self.curves, self.repeat, self.period = curves, repeat, repeat.period
        is_narrow = curves.spread < self.period
        kinks = np.r_[0, curves.shortest, curves.longest, curves.kinks if is_narrow else []]
        kinks = np.r_[kinks, repeat.start if repeat.is_out_of_step else 0]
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
        return self.repeat.decay_rate

    def log_done(self, y: Floats) -> Floats:
        """log(1 − D(y))."""
        with np.errstate(divide="ignore"):
            return np.log(-np.expm1(self.log_waiting(y)))

    @cached_property
    def typical(self) -> float:
        return self.reach(-1)

    def reach(
        self, depth: float, order: int = 0, after: float = 0, until: float = math.inf
    ) -> float:
        """Where log(D × wait^order) is down to `depth`; at most `until` or the repeat's start."""
        after, step = max(after, self.curves.shortest), min(self.period, self.curves.spread) / 4
        until = min(until, self.repeat.start)
        while after + step < until:
            weight = order * math.log1p((after + step) / self.typical) if order else 0
            if self.log_waiting(np.array([after + step]))[0] + weight < depth:
                return after + step
            step *= 1.3 if step > 64 * self.period else 2
        return until

    def visible(self, x: Floats, floor: float) -> Floats:
        """`x`, held back to where the tail is already under `floor`."""
        if floor == -math.inf:
            self.check_depth(x - self.period)
            return x
        if x.max() < 2 * self.typical:
            return x
        last = self.reach(max(floor, UNDERFLOW) - FADED, until=x.max())
        return np.minimum(x, last + self.period) if last < self.repeat.start else x

    def edges(self, first: float, last: float) -> Floats:
        """From `first` to `last`, with every kink of D."""
        periods = np.arange(first // self.period, last // self.period + 1) * self.period
        near_zero = min(last, self.curves.spread) * 4.0 ** -np.arange(30 if first == 0 else 0)
        edges = np.r_[(periods[:, None] + self._phases).ravel(), near_zero]
        return np.r_[first, np.unique(edges[(edges > first) & (edges < last)]), last]

    def panels(self, log_f: LogFunction, first: float, last: float) -> Panels:
        return Panels(log_f, self.edges(first, last))

    def windows(self, x: Floats) -> Floats:
        """Rows of edges from x − τ to x."""
        kinks = x[:, None] - (x[:, None] - self._phases) % self.period
        return np.column_stack([x - self.period, np.sort(kinks), x])

    def moment(self, log_f: LogFunction, order: int, first: float, depth: float = 0) -> float:
        """∫ x^order f(x) from `first` on, where f repeats as D does and falls as fast."""

        def part(power: int, low: float, high: float) -> float:
            if high <= low:
                return 0.0
            panels = self.panels(lambda x: log_f(x) + power * np.log(x / high), low, high)
            with np.errstate(over="ignore"):
                return np.exp(panels.log_total + power * math.log(high))

        last, start = self.reach(depth - FADED, order), self.repeat.start
        if last < start:
            return part(order, first, last + self.period)
        repeats = self.repeat.moment(order, lambda power: part(power, start, start + self.period))
        return part(order, first, start) + repeats


class PeriodicAge(RepeatingLaw):
    def __init__(self, wait: FirstDelivery) -> None:
        self._wait, self._repeat = wait, wait.repeat
        self._waits: dict[int, float] = {0: 1.0}

    @property
    def decay_rate(self) -> float:
        return self._wait.decay_rate

    def support(self) -> tuple[float, float]:
        curves = self._wait.curves
        ends = curves.longest <= self._repeat.start
        return curves.shortest, curves.longest + self._repeat.period if ends else math.inf

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        wait = self._wait
        x = wait.visible(x, floor)
        windows = wait.windows(x)
        above = log_integrals(wait.log_waiting, windows)
        # The window's own width, which rounding may have made differ from τ.
        width = np.log(windows[:, -1] - windows[:, 0])
        early = above - width > -0.7
        with np.errstate(invalid="ignore", divide="ignore"):
            below = width + np.log(-np.expm1(above - width))
        below[early] = log_integrals(wait.log_done, windows[early])
        return normalised(below, above, wait.log_drop(x))

    def _log_density(self, x: Floats) -> Floats:
        return self._wait.log_drop(x) - math.log(self._wait.period)

    def _pdf(self, x: Floats) -> Floats:
        early, fall = self._folded(x)
        return (
            np.exp(self._log_density(self._wait.visible(early, UNDERFLOW)) + fall) / self._success
        )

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
        period = np.float64(self._repeat.period)
        with np.errstate(over="ignore"):
            return sum(
                math.comb(order, r) * period**r / (r + 1) * self._wait_moment(order - r)
                for r in range(order + 1)
            )


class TailIntegral:
    """The integral of f from x to the repeat's start. The whole is about exp(`log_size`) or more.

    Beyond any x, it must be at most D(x − τ) or so. Only the panels of the bulk are kept.
    """

    def __init__(
        self, wait: FirstDelivery, log_f: LogFunction, first: float, log_size: float
    ) -> None:
        self._wait, self._log_f, self._margin = wait, log_f, FADED - log_size
        self.bulk = self._panels(first, first, -FADED, 0.0)

    def _panels(self, first: float, after: float, depth: float, shift: float) -> Panels:
        wait = self._wait
        last = wait.reach(depth - self._margin, after=after - wait.period) + wait.period
        last = max(min(last, wait.repeat.start), first * (1 + 1e-15))
        return wait.panels(partial(self._log_shifted, shift), first, last)

    def _log_shifted(self, shift: float, x: Floats) -> Floats:
        return self._log_f(x) - shift

    def log_above(self, x: Floats) -> Floats:
        logs = self.bulk.log_above(np.clip(x, self.bulk.edges[0], self.bulk.edges[-1]))
        depth = self._wait.log_waiting(x - self._wait.period)
        logs[depth < -FADED] = -math.inf
        todo = np.flatnonzero(
            (depth < -FADED) & (depth > -math.inf) & (x < self._wait.repeat.start)
        )
        while todo.size:
            top = depth[todo].max()
            group, todo = todo[depth[todo] >= top - 500], todo[depth[todo] < top - 500]
            panels = self._panels(x[group].min(), x[group].max(), depth[group].min(), top)
            logs[group] = panels.log_above(x[group]) + top
        return logs
