"""The chain of a periodic source under NP or PR, stepped from arrival to arrival.

The state is (i, j) of the paper's chains, with or without a tagged update. With p = e^(−μτ):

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
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ...support.compiling import compiled
from ...support.progress import Progress
from ..family import refusal
from .arrival_counts import ArrivalCounts

# A period stores c + 1 numbers and takes about c³ / 6 products.
_MOST_NUMBERS, _MOST_WORK, _MOST_PERIODS = 2e7, 3e11, 2e6
_SCALE = 1e100  # The masses add up to this, so that rare states keep their digits.
_LEAST_MASS = 1e-220  # A smaller share of `_SCALE` is below the range of a double.
_PLAIN, _TAGGED = range(2)


def most_periods(servers: float) -> int:
    return int(min(_MOST_NUMBERS / (servers + 1), _MOST_WORK / servers**3 * 6, _MOST_PERIODS))


class Walked(NamedTuple):
    """Never changed, only replaced by a longer one, so that threads can share it."""

    by_j: Floats  # Just after each arrival: the masses by [tagged, j], …
    log_unit: Floats  # … the log of their unit, …
    gone: Floats  # … and the chance of an exit so far.
    mass: Floats  # After the last: the masses by [tagged, j, i].


class ArrivalWalk:
    def __init__(self, counts: ArrivalCounts, preempts: bool, period: float, peak: bool) -> None:
        servers, self._period = counts.servers, period
        self._rules = (
            np.exp([counts.log_thinning(n) for n in range(servers + 1)]), counts.period, preempts,
        )  # fmt: skip
        mass = np.zeros((1 + peak, servers + 1, servers + 1))  # [tagged, j, i]
        mass[int(peak), int(not peak), :-1] = counts.found[:-1]
        if preempts:
            mass[int(peak), int(not peak), -2] += counts.found[-1]
        elif not peak:
            mass[_PLAIN, 0, -1] = counts.found[-1]
        mass *= _SCALE
        log_unit = np.array([-math.log(_SCALE)])
        self._walked = Walked(mass.sum(axis=2)[None], log_unit, np.zeros(1), mass)

    def locate(self, y: Floats) -> tuple[Walked, Integers, Floats]:
        """A walk long enough, the arrival before each time, and the mean service times since."""
        arrival, phase = np.divmod(np.maximum(y, 0), self._period)
        walked = self._walk_to(arrival.max(initial=0) + 1)
        return walked, arrival.astype(np.int64), phase / self._period * self._rules[1]

    def _walk_to(self, arrivals: float) -> Walked:
        walked = self._walked
        if arrivals <= len(walked.gone):
            return walked
        servers = walked.mass.shape[1] - 1
        if arrivals > (most := most_periods(servers)):
            raise refusal(
                f"with {servers} servers a periodic source is followed for {most:,} periods"
            )
        steps = int(min(max(arrivals, 1.2 * len(walked.gone)), most)) - len(walked.gone)
        stretch, mass = 1 + int(1e9 / servers**3), walked.mass.copy()
        parts = [walked[:3]]
        with Progress("Stepping", steps) as progress:
            for done in range(0, steps, stretch):
                log_unit, gone = parts[-1][1][-1], parts[-1][2][-1]
                parts.append(_step(mass, *self._rules, log_unit, gone, min(stretch, steps - done)))
                progress.advance(len(parts[-1][2]))
        by_j, log_units, gones = map(np.concatenate, zip(*parts, strict=True))
        self._walked = walked = Walked(by_j, log_units, gones, mass)
        return walked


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
                    if mass[tagged, j, i] > _LEAST_MASS:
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
        log_unit += np.log(total) - least * period
        by_j[step], log_units[step], gones[step] = mass.sum(axis=2), log_unit, gone
    return by_j, log_units, gones


@compiled
def between_arrivals(by_j: Floats, arrival: Integers, phase: Floats) -> Floats:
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
            waiting += mass * staying
            gone += mass * left
            flow += mass * j * flowing
            staying *= stay if least >= 0 else 1
            flowing *= stay if first_flow >= 0 else 1
            left = left * stay + leave
        mixed[0, n], mixed[1, n] = np.log(waiting) - least * phase[n], gone
        mixed[2, n] = np.log(flow) - first_flow * phase[n]
    return mixed
