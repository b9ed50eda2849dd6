"""How many servers are busy, with one periodic source and exponential service: any policy."""

import math

import numpy as np

from ...model.pool import Pool
from ...support.checks import Floats
from ...support.logarithms import log_sum
from ..erlang_loss.occupancy import roomy_size
from ..family import refusal
from ..service_curves.curves import ExponentialCurves
from ..service_curves.log_integrals import RunningIntegral, graded_edges

_MOST_SERVERS = 4000


class ArrivalCounts:
    """`found[n]` is the chance that an arrival finds n busy. `period` is in mean service times."""

    def __init__(self, pool: Pool) -> None:
        self.period = 1 / pool.load
        self.servers = int(pool.servers if pool.servers < math.inf else roomy_size(1 / self.period))
        if self.servers > _MOST_SERVERS:
            raise refusal(
                f"a periodic source's occupancy is solved for up to {_MOST_SERVERS:,} servers"
            )
        self._log_factorial = np.array([math.lgamma(n + 1) for n in range(self.servers + 1)])
        # The count rises by one at most, so the flow across each cut gives one more chance.
        logs, falling = np.zeros(self.servers + 1), np.full(self.servers + 1, -math.inf)
        for n in range(self.servers, 0, -1):
            at_most = np.logaddexp.accumulate(self.log_thinning(min(n + 1, self.servers)))
            falling = np.logaddexp(falling, logs[n] + at_most)
            logs[n - 1] = falling[n - 1] + n * self.period
            # Keeping the largest at 0 keeps the digits of those that count.
            top = max(logs[n - 1], 0)
            logs, falling = logs - top, falling - top
        self.found = np.exp(logs - log_sum(logs))

    def log_thinning(self, busy: int) -> Floats:
        """The log chance that so many of `busy` updates are still in service a period later."""
        left, logs = np.arange(busy + 1), np.full(self.servers + 1, -math.inf)
        ways = (
            self._log_factorial[busy] - self._log_factorial[left] - self._log_factorial[busy - left]
        )
        logs[left] = ways - left * self.period + (busy - left) * math.log(-math.expm1(-self.period))
        return logs

    def occupancy(self) -> Floats:
        """The flows between n − 1 and n busy balance; the time with none is integrated."""
        busy, service = np.arange(1, self.servers + 1), ExponentialCurves(1)
        after = np.r_[self.found[:-2], self.found[-2:].sum()]
        idle = RunningIntegral(
            lambda t: log_sum(np.outer(service.log_cdf(t), busy[after > 0]), after[after > 0]),
            graded_edges(self.period, service.kinks),
        )
        return np.r_[math.exp(idle.log_total), self.found[:-1] / busy] / self.period
