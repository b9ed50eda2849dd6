"""One periodic source with exponential service, under NP or PR, stepped from arrival to arrival.

The state is (i, j) as in `counting`, with or without a tagged update. With p = e^(−μτ):

| In one period                          | Chance                   | Goes to          |
|----------------------------------------|--------------------------|------------------|
| no fresh update completes              | p^j                      |                  |
| k of the old ones stay                 | Binomial(i, p) at k      | i = k            |
| the tagged update is delivered         | 1 − p                    | no tagged update |
| then an arrival finds a free server    | 1                        | j + 1            |
| or, under PR, replaces an old update   | i / c                    | i − 1, j + 1     |
| or replaces the tagged one             | 1 / c                    | lost             |
"""

import math
from functools import cached_property

import numpy as np

from ...model.checks import Floats, Integers
from ...model.compiled import compiled
from ...model.errors import NotSolvable
from ...model.exact_distribution import UNDERFLOW
from ...model.pool import Pool
from ...model.progress import Progress
from ..family import Family, refusal
from ..panels import normalised
from ..service_curves import ExponentialCurves
from .arrival_counts import ArrivalCounts
from .first_delivery import FirstDelivery, PeriodicAge, TailIntegral
from .repeating import Repeat

_MOST_SERVERS = 500
_MOST_NUMBERS, _MOST_WORK, _MOST_PERIODS = 2e7, 3e11, 2e6
_SCALE = 1e100  # The masses add up to this, so that rare states keep their digits.
_PLAIN, _TAGGED = range(2)


def _most_periods(servers: float) -> int:
    return int(min(_MOST_NUMBERS / (servers + 1), _MOST_WORK / servers**3 * 6, _MOST_PERIODS))


class _Walk:
    """Just after each arrival: the masses by [tagged, j], and the log of their unit."""

    def __init__(self, counts: ArrivalCounts, preempts: bool, period: float, peak: bool) -> None:
        servers, self._period = counts.servers, period
        self._rules = (
            np.exp([counts.log_thinning(n) for n in range(servers + 1)]), counts.period, preempts,
        )  # fmt: skip
        self._mass = np.zeros((1 + peak, servers + 1, servers + 1))  # [tagged, j, i]
        self._mass[int(peak), int(not peak), :-1] = counts.found[:-1]
        if preempts:
            self._mass[int(peak), int(not peak), -2] += counts.found[-1]
        elif not peak:
            self._mass[_PLAIN, 0, -1] = counts.found[-1]
        self._mass *= _SCALE
        self.by_j, self.log_unit = self._mass.sum(axis=2)[None], np.array([-math.log(_SCALE)])
        self.gone = np.zeros(1)

    def locate(self, y: Floats) -> tuple[Integers, Floats]:
        """The arrival before each time, and the mean service times since."""
        arrival, phase = np.divmod(np.maximum(y, 0), self._period)
        self._extend(arrival.max(initial=0) + 1)
        return arrival.astype(np.int64), phase / self._period * self._rules[1]

    def _extend(self, arrivals: float) -> None:
        if arrivals <= len(self.gone):
            return
        servers = self._mass.shape[1] - 1
        if arrivals > (most := _most_periods(servers)):
            raise refusal(
                f"with {servers} servers a periodic source is followed for {most:,} periods"
            )
        steps = int(min(max(arrivals, 1.2 * len(self.gone)), most)) - len(self.gone)
        stretch, mass = 1 + int(1e9 / servers**3), self._mass.copy()
        parts = [(self.by_j, self.log_unit, self.gone)]
        with Progress("Stepping", steps) as progress:
            for done in range(0, steps, stretch):
                log_unit, gone = parts[-1][1][-1], parts[-1][2][-1]
                parts.append(_step(mass, *self._rules, log_unit, gone, min(stretch, steps - done)))
                progress.advance(len(parts[-1][2]))
        self.by_j, self.log_unit, self.gone, self._mass = (
            *map(np.concatenate, zip(*parts, strict=True)),
            mass,
        )


@compiled
def _step(
    mass: Floats,
    thinning: Floats,
    period: float,
    preempts: bool,
    log_unit: float,
    gone: float,
    steps: int,
) -> tuple[Floats, Floats, Floats]:
    kinds, c = len(mass), len(thinning) - 1
    by_j, log_units, gones = np.zeros((steps, kinds, c + 1)), np.empty(steps), np.empty(steps)
    thinned = np.empty_like(mass)
    for step in range(steps):
        thinned[:] = 0
        least, exiting = c + 1, 0.0
        for j in range(c + 1):
            for tagged in range(kinds):
                for i in range(c + 1 - j):
                    if mass[tagged, j, i] > 1e-220:
                        least = min(least, j)
                        # The decay of the least j goes into the unit, where it cannot underflow.
                        weight = mass[tagged, j, i] * math.exp((least - j) * period)
                        exiting -= mass[tagged, j, i] * math.expm1(-j * period)
                        row, stays = thinned[tagged, j], thinning[i]
                        for k in range(i + 1):
                            row[k] += weight * stays[k]
        gone += exiting / _SCALE * math.exp(log_unit + math.log(_SCALE))
        if kinds > 1:
            thinned[_PLAIN] -= thinned[_TAGGED] * math.expm1(-period)
            thinned[_TAGGED] *= math.exp(-period)
        mass[:] = 0
        for tagged in range(kinds):
            for j in range(c + 1 - tagged):
                full = c - tagged - j
                for i in range(full):
                    mass[tagged, j + 1, i] += thinned[tagged, j, i]
                mass[tagged, j, full] += thinned[tagged, j, full] * (j / c if preempts else 1)
                if preempts and full:
                    mass[tagged, j + 1, full - 1] += thinned[tagged, j, full] * full / c
        total = mass.sum() / _SCALE
        mass /= total
        log_unit += math.log(total) - least * period
        by_j[step], log_units[step], gones[step] = mass.sum(axis=2), log_unit, gone
    return by_j, log_units, gones


@compiled
def _mixture(by_j: Floats, arrival: Integers, phase: Floats) -> Floats:
    """Rows: the log mass still waiting, the mass gone since the arrival, the log rate of exits."""
    mixed = np.empty((3, len(phase)))
    for n in range(len(phase)):
        masses, stay, leave = by_j[arrival[n]], math.exp(-phase[n]), -math.expm1(-phase[n])
        waiting = gone = flow = left = 0.0
        staying, least, first_flow, flowing = 1.0, -1, -1, 1.0
        for j in range(masses.shape[1]):
            mass = masses[_PLAIN, j] + (masses[_TAGGED, j] * leave if len(masses) > 1 else 0)
            least = j if least < 0 and mass > 0 else least
            first_flow = j if first_flow < 0 and mass * j > 0 else first_flow
            waiting, gone, flow = (
                waiting + mass * staying,
                gone + mass * left,
                flow + mass * j * flowing,
            )
            staying, flowing = (
                staying * (stay if least >= 0 else 1),
                flowing * (stay if first_flow >= 0 else 1),
            )
            left = left * stay + leave
        mixed[0, n], mixed[1, n] = np.log(waiting) - least * phase[n], gone
        mixed[2, n] = np.log(flow) - first_flow * phase[n]
    return mixed


class _SteppedWait(FirstDelivery):
    def __init__(self, pool: Pool, counts: ArrivalCounts) -> None:
        self.speed, self.counts, self.preempts = 1 / pool._mean_service, counts, pool.policy == "PR"
        super().__init__(ExponentialCurves(self.speed), Repeat(1 / pool.rates[0]))
        self._walk = _Walk(counts, self.preempts, self.period, peak=False)

    def log_waiting(self, y: Floats) -> Floats:
        arrival, phase = self._walk.locate(y)
        log_waiting, gone, _ = _mixture(self._walk.by_j, arrival, phase)
        log_unit = self._walk.log_unit[arrival]
        gone = self._walk.gone[arrival] + gone * np.exp(log_unit)
        return np.where(gone < 0.5, np.log1p(-np.minimum(gone, 0.5)), log_waiting + log_unit)

    def log_drop(self, y: Floats) -> Floats:
        before = self.log_waiting(y - self.period)
        with np.errstate(divide="ignore"):
            return before + np.log(-np.expm1(np.minimum(self.log_waiting(y) - before, 0)))

    def check_depth(self, y: Floats) -> None:
        # A state that lags in j gains on the rest. Past this, a dropped one could catch up.
        servers = self.counts.servers
        lags = servers * (servers + 1) / 2 * self.counts.period > 600
        if lags and self.log_waiting(np.minimum(y, self.reach(UNDERFLOW))).min() < UNDERFLOW + 30:
            raise NotSolvable("so slow a periodic source has logsf only down to −730; use sf")

    @property
    def decay_rate(self) -> float:
        return self.counts.servers * self.speed


class _SteppedPeakAge(PeriodicAge):
    _wait: _SteppedWait

    def __init__(self, wait: _SteppedWait) -> None:
        super().__init__(wait)
        self._walk = _Walk(wait.counts, wait.preempts, wait.period, peak=True)
        # Each server delivers at most once a mean service time, which sets the useful share's size.
        self._log_size = math.log(min(wait.counts.period, 1)) - 10

    def support(self) -> tuple[float, float]:
        return self._wait.period, math.inf

    def _log_density(self, x: Floats) -> Floats:
        arrival, phase = self._walk.locate(x)
        log_flow = _mixture(self._walk.by_j, arrival, phase)[2]
        return log_flow + self._walk.log_unit[arrival] + math.log(self._wait.speed)

    @cached_property
    def _tail(self) -> TailIntegral:
        return TailIntegral(self._wait, self._log_density, self._wait.period, self._log_size)

    @cached_property
    def _success(self) -> float:
        return math.exp(self._tail.bulk.log_total)

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        x, bulk = self._wait.visible(x, floor + self._log_size), self._tail.bulk
        below = bulk.log_below(np.clip(x, bulk.edges[0], bulk.edges[-1]))
        return normalised(below, self._tail.log_above(x), self._log_density(x))

    def _moment(self, order: int) -> float:
        wait = self._wait
        return wait.moment(self._log_density, order, wait.period, self._log_size) / self._success


class ArrivalChain(Family):
    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        if pool.servers > _MOST_SERVERS:
            raise refusal(
                f"a periodic source under NP or PR is solved for up to {_MOST_SERVERS} servers, "
                f"not {pool.servers:,}"
            )
        load = pool.rates[0] * pool._mean_service
        if not 1e-6 <= load <= (most := _most_periods(pool.servers) / (200 / pool.servers + 1)):
            raise refusal(
                f"with {pool.servers} servers under NP or PR, a periodic source may send from 1e-6 "
                f"to {most:.3g} updates in a mean service time"
            )

    @cached_property
    def _wait(self) -> _SteppedWait:
        return _SteppedWait(self.pool, ArrivalCounts(self.pool))

    def age(self, source: int) -> PeriodicAge:
        return PeriodicAge(self._wait)

    def peak_age(self, source: int) -> PeriodicAge:
        return _SteppedPeakAge(self._wait)

    def losses(self, source: int) -> tuple[float, float]:
        full = float(self._wait.counts.found[-1])
        return (0.0, full) if self._wait.preempts else (full, 0.0)

    def occupancy(self) -> Floats:
        return self._wait.counts.occupancy()
