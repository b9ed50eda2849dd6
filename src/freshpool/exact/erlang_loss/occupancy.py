"""The occupancy of the Erlang loss system, which the paper's three policies share."""

import math

import numpy as np

from ...support.checks import Floats
from ...support.compiling import allocation_free
from ...support.errors import NotSolvable

_MOST_ENTRIES = 20_000_000
# A pool full with chance under e^-1000 differs from an unlimited one by less than any double.
_NEVER = 1000.0


def occupancy(servers: float, load: float) -> Floats:
    """P(n servers busy). With no limit on servers, the list ends where the chances underflow."""
    last = servers if servers < math.inf else roomy_size(load)
    if last > _MOST_ENTRIES:
        raise NotSolvable(f"occupancy() would have more than {_MOST_ENTRIES:,} entries, the limit")
    chances = np.empty(int(last) + 1)
    _fill_relative_chances(chances, float(load))
    return chances / chances.sum()


@allocation_free
def _fill_relative_chances(chances: Floats, load: float) -> None:
    """Going out from the mode, every factor is at most 1, so nothing overflows."""
    mode = int(min(load, len(chances) - 1))
    chances[mode] = 1.0
    for n in range(mode + 1, len(chances)):
        chances[n] = chances[n - 1] * (load / n)
    for n in range(mode, 0, -1):
        chances[n - 1] = chances[n] * (n / load)


def split_occupancy(servers: int, own: float, others: float) -> Floats:
    """P(u servers hold the source's updates and v the others'), as a matrix [u, v]."""
    count = np.arange(servers + 1)
    log_factorial = np.array([math.lgamma(n + 1) for n in range(servers + 1)])
    total = np.minimum(count[:, None] + count, servers)
    log_binomial = (
        log_factorial[total]
        + (count * -math.log1p(others / own) - log_factorial)[:, None]
        + (count * -math.log1p(own / others) - log_factorial)
    )
    log_binomial[count[:, None] + count > servers] = -math.inf
    return occupancy(servers, own + others)[total] * np.exp(log_binomial)


def is_roomy(servers: float, load: float) -> bool:
    """Whether the pool is as good as unlimited, by Chernoff's bound on a Poisson count."""
    if servers > 1e300 or load == 0:
        return True
    return servers > load and servers * math.log(servers / load) - servers + load > _NEVER


def roomy_size(load: float) -> int:
    """The fewest servers that are as good as unlimited."""
    low, high = int(load), int(load + math.sqrt(2 * _NEVER * load) + _NEVER)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_roomy(middle, load) else (middle, high)
    return high
