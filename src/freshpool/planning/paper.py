"""The numerical examples of Akar and Ulukus, recomputed beside the figures that they print."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..exact.solution import solve
from ..model.policies import POLICIES
from ..model.pool import Pool
from ..support.errors import Infeasible
from .allocation.allocate import Allocation, allocate
from .servers import min_servers

CITATION = (
    'Nail Akar and Sennur Ulukus, "Distribution of Age of Information in the Erlang Loss System"'
)
TAIL_POOLS = ((4, 4), (8, 8), (16, 8))  # (rate, servers)
DEADLINE, SIZED_RATES = 3, (6, 12)
SHARED_SERVERS, BUDGETS = 8, (8, 16)

# By rate and policy, for epsilon from 1e-1 to 1e-6. None is the paper's dash: infeasible.
_SERVERS = {
    (6, "NP"): (2, 3, 5, 6, 8, None),
    (6, "PR"): (1, 2, 3, 5, 7, None),
    (6, "PS"): (1, 2, 3, 4, 6, None),
    (12, "NP"): (2, 3, 5, 6, 8, 9),
    (12, "PR"): (1, 2, 3, 4, 5, 6),
    (12, "PS"): (1, 2, 3, 4, 5, 6),
}
_FLOORS = {6: 4.56e-6, 12: 2.08e-11}
_DECAY_RATES = (4, 8, 8)
_MEANS = {"NP": 0.678, "PS": 0.449}
_SHARES = {"NP": 0.788, "PR": 0.764, "PS": 0.756}


class TableEntry(NamedTuple):
    rate: int
    policy: str
    epsilon: float
    published: int | None
    computed: int | None


class Figure(NamedTuple):
    name: str
    published: float
    computed: float


def provisioning_table() -> Iterator[TableEntry]:
    for (rate, policy), column in _SERVERS.items():
        for power, published in enumerate(column, start=1):
            pool, epsilon = Pool(arrival_rate=rate, policy=policy), 1 / 10**power
            try:
                computed = min_servers(pool, deadline=DEADLINE, epsilon=epsilon).servers
            except Infeasible:
                computed = None
            yield TableEntry(rate, policy, epsilon, published, computed)


def violation(rate: float, servers: float = math.inf, policy: str = "NP") -> float:
    return float(solve(Pool(servers=servers, arrival_rate=rate, policy=policy)).aoi().sf(DEADLINE))


def best_split(budget: float, policy: str, weight: float) -> Allocation:
    pool = Pool(servers=SHARED_SERVERS, arrival_rate=[budget / 2] * 2, policy=policy)
    return allocate(pool, weights=[weight, 1 - weight])


def quoted_figures() -> Iterator[Figure]:
    for rate, floor in _FLOORS.items():
        yield Figure(f"floor at rate {rate}", floor, violation(rate))
    for (rate, servers), decay in zip(TAIL_POOLS, _DECAY_RATES, strict=True):
        for policy in POLICIES:
            law = solve(Pool(servers=servers, arrival_rate=rate, policy=policy)).aoi()
            yield Figure(
                f"decay rate, {servers} servers at rate {rate}, {policy}", decay, law.decay_rate
            )
    splits = {policy: best_split(16, policy, 0.9) for policy in POLICIES}
    for policy, mean in _MEANS.items():
        yield Figure(f"least weighted mean age, {policy}", mean, splits[policy].objective)
    for policy, share in _SHARES.items():
        yield Figure(f"best share, {policy}", share, splits[policy].shares["0"])
