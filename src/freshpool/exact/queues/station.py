"""The servers and the queue, seen without regard to sources: a birth–death process."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...model.pool import Pool
from ...model.scope import traits_of
from ...support.checks import Floats


class Station:
    """Time is in mean service times at full speed.

    Attributes:
        slack: The capacity less the load. Its digits are kept however near the two are.
    """

    def __init__(self, pool: Pool, service_rate: float) -> None:
        traits = traits_of(pool)
        self.servers, self.places = int(pool.servers), pool.queue
        self.is_unlimited = pool.queue == math.inf
        self.is_lifo, self.drops_oldest = bool(traits["order"]), bool(traits["drop"])
        self.capacity = float(pool.capacity)
        self.load = math.fsum(pool.rates) / service_rate
        self.slack = self.capacity - self.load
        if abs(self.slack) < self.capacity / 2:
            load = sum(map(Fraction, pool.rates)) / Fraction(service_rate)
            self.slack = float(Fraction(self.capacity) - load)

    @property
    def least_speed(self) -> float:
        """The speed of each server when all are busy."""
        return self.capacity / self.servers

    @cached_property
    def log_chances(self) -> Floats:
        """log P(n updates in the pool). With no limit, the last entry is for any number waiting."""
        busy = np.arange(1, self.servers + 1)
        if self.is_unlimited and self.slack <= 0:
            return np.append(np.full(self.servers + 1, -math.inf), 0.0)
        waiting = [self.slack] if self.is_unlimited else np.full(int(self.places), self.capacity)
        rises = np.log(self.load / np.append(np.minimum(busy, self.capacity), waiting))
        # Summing outward from the mode keeps the rounding of the likeliest entries small.
        mode = int(np.argmax(np.append(0, rises.cumsum())))
        logs = np.concatenate([-rises[:mode][::-1].cumsum()[::-1], [0], rises[mode:].cumsum()])
        return logs - math.log(math.fsum(np.exp(logs)))

    def occupancy(self) -> Floats:
        chances = np.exp(self.log_chances)
        return np.append(chances[: self.servers], min(math.fsum(chances[self.servers :]), 1.0))

    @property
    def full_chance(self) -> float:
        """The chance that an arrival finds no server and no place."""
        return 0.0 if self.is_unlimited else math.exp(self.log_chances[-1])

    @property
    def room_chance(self) -> float:
        """1 − `full_chance`, with all its digits."""
        return 1.0 if self.is_unlimited else math.fsum(np.exp(self.log_chances[:-1]))

    def fifo_waits(self) -> tuple[float, float]:
        """Roughly the mean wait, and the wait behind a full queue."""
        chances = np.exp(self.log_chances[self.servers :])
        if self.is_unlimited:
            return chances.sum() / self.slack, math.inf
        pace = max(self.capacity, self.load * self.drops_oldest)
        return float(chances @ np.arange(len(chances))) / pace, self.places / pace
