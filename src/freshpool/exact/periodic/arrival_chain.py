"""One periodic source with exponential service, under NP or PR. `arrival_walk` has its moves."""

import math
from functools import cached_property

import numpy as np

from ...model.distributions.exact import UNDERFLOW, normalised
from ...model.pool import Pool
from ...support.checks import Floats
from ...support.errors import NotSolvable
from ...support.logarithms import log_complement
from ..erlang_loss.family import PAPER
from ..family import Family, refusal
from ..service_curves.curves import ExponentialCurves
from .arrival_counts import ArrivalCounts
from .arrival_walk import ArrivalWalk, between_arrivals, most_periods
from .first_delivery import FirstDelivery, PeriodicAge, TailIntegral
from .geometric_tail import GeometricTail
from .latency import latency_within_a_period

_MOST_SERVERS = 500


class _SteppedWait(FirstDelivery):
    def __init__(self, pool: Pool, counts: ArrivalCounts) -> None:
        self.service_rate = 1 / pool.mean_service_time
        self.counts, self.preempts = counts, pool.preempts
        super().__init__(ExponentialCurves(self.service_rate), GeometricTail(1 / pool.rates[0]))
        self._walk = ArrivalWalk(counts, self.preempts, self.period, peak=False)

    def log_waiting(self, y: Floats) -> Floats:
        walked, arrival, phase = self._walk.locate(y)
        log_waiting, gone, _ = between_arrivals(walked.by_j, arrival, phase)
        log_unit = walked.log_unit[arrival]
        gone = walked.gone[arrival] + gone * np.exp(log_unit)
        return np.where(gone < 0.5, np.log1p(-np.minimum(gone, 0.5)), log_waiting + log_unit)

    def log_drop(self, y: Floats) -> Floats:
        before = self.log_waiting(y - self.period)
        return before + log_complement(np.minimum(self.log_waiting(y) - before, 0))

    def check_depth(self, y: Floats) -> None:
        # A state that lags in j gains on the rest. Past this, a dropped one could catch up.
        servers = self.counts.servers
        if servers * (servers + 1) / 2 * self.counts.period <= 600:
            return
        if self.log_waiting(np.minimum(y, self.wait_at_depth(UNDERFLOW))).min() < UNDERFLOW + 30:
            raise NotSolvable("so slow a periodic source has logsf only down to −730; use sf")

    @property
    def decay_rate(self) -> float:
        return self.counts.servers * self.service_rate


class _SteppedPeakAge(PeriodicAge):
    _wait: _SteppedWait

    def __init__(self, wait: _SteppedWait) -> None:
        super().__init__(wait)
        self._walk = ArrivalWalk(wait.counts, wait.preempts, wait.period, peak=True)
        # Each server delivers at most once a mean service time, which sets the useful share's size.
        self._log_size = math.log(min(wait.counts.period, 1)) - 10

    def support(self) -> tuple[float, float]:
        return self._wait.period, math.inf

    def _log_density(self, x: Floats) -> Floats:
        walked, arrival, phase = self._walk.locate(x)
        log_flow = between_arrivals(walked.by_j, arrival, phase)[2]
        return log_flow + walked.log_unit[arrival] + math.log(self._wait.service_rate)

    @cached_property
    def _tail(self) -> TailIntegral:
        return TailIntegral(self._wait, self._log_density, self._wait.period, self._log_size)

    @cached_property
    def _success(self) -> float:
        return math.exp(self._tail.bulk.log_total)

    def _early_logs(self, x: Floats, floor: float) -> Floats:
        x, bulk = self._wait.clipped(x, floor + self._log_size), self._tail.bulk
        below = bulk.log_below(np.clip(x, bulk.edges[0], bulk.edges[-1]))
        return normalised(below, self._tail.log_above(x), self._log_density(x))

    def _moment(self, order: int) -> float:
        wait = self._wait
        return wait.moment(self._log_density, order, wait.period, self._log_size) / self._success


class ArrivalChain(Family):
    scopes = (PAPER.but(arrivals="periodic", sources="one", policy=("NP", "PR")),)
    rounding_of_fates = 1e-12

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        if pool.servers > _MOST_SERVERS:
            raise refusal(
                f"a periodic source under NP or PR is solved for up to {_MOST_SERVERS} servers, "
                f"not {pool.servers:,}"
            )
        load = pool.load
        most = most_periods(pool.servers) / (200 / pool.servers + 1)
        if not 1e-6 <= load <= most:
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

    def direct_latency(self, source: int) -> float | None:
        return latency_within_a_period(self.service, self.pool.rates[0])

    def losses(self, source: int) -> tuple[float, float]:
        full = float(self._wait.counts.found[-1])
        return (0.0, full) if self._wait.preempts else (full, 0.0)

    def occupancy(self) -> Floats:
        return self._wait.counts.occupancy()
