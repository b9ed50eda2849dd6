"""The fewest servers that are shown to meet the targets, in any pool."""

import math
from collections.abc import Iterator
from typing import NoReturn

from ...model.pool import Pool
from ...model.units import counted
from ..judge import Candidate, Judge, Verdict, averages_over_offsets, is_solved
from ..monotonicity import unlimited_is_floor
from ..targets import Targets
from .search import Search, give_up

_FEW = 16  # Up to here every size is tried: small pools are where one more server may do harm.
_STRIDE = 1.2
_MOST_DOUBLINGS = 12
_HOPELESS = 3  # times epsilon
_ONE_FEWER_PRECISION = 0.2
_ROUGHLY = 0.8, 5e6  # a precision, and the effort that it is worth


def first_guess(pool: Pool, targets: Targets) -> int:
    """The load, unless service is so slow that fewer updates arrive within a deadline."""
    deadline = max(target.deadline for target in targets.by_source.values())
    return max(math.ceil(min(pool.load, sum(pool.rates) * deadline, pool.parallelism)), 1)


def size_search(pool: Pool, judge: Judge) -> Search:
    guessed = pool.replace(servers=first_guess(pool, judge.targets))
    # Sizes just inside the solver's limit are slow to solve, and here most are far too few.
    screened = judge.method == "auto" and not is_solved(guessed)

    def candidate_at(size: float) -> Candidate:
        return judge(pool.replace(servers=size), screened and size < math.inf)

    def between(fewer: float, more: float) -> float | None:
        return (fewer + more) // 2 if more - fewer > 1 else None

    return Search(candidate_at, between)


def fewest_servers(search: Search, pool: Pool, judge: Judge, too_few: int) -> int:
    guess = max(first_guess(pool, judge.targets), too_few + 1)
    if not unlimited_is_floor(pool, judge.targets.peak):
        found = search.first(_over_every_dip(search, pool, guess, judge.targets), 0)
    elif search[math.inf].decide() is Verdict.MET:
        found = search.first(_upward(guess), too_few)
    else:
        _give_up(search, math.inf, judge)
    if found is None:
        _give_up(search, search.best(), judge)
    while True:
        servers = int(found)
        if servers > 1:
            search[servers - 1].refine(_ONE_FEWER_PRECISION)
        smaller = _smaller_sizes(search, servers, too_few, judge.targets.peak)
        met = next(filter(search.meets, smaller), None)
        if met is None:
            search[servers].refine(*_ROUGHLY)  # It may be so far under that none was seen.
            return (
                servers if search.meets(servers) else fewest_servers(search, pool, judge, too_few)
            )
        found = search.narrowed(too_few, met)


def _smaller_sizes(search: Search, servers: int, too_few: int, peak: bool) -> Iterator[int]:
    """Downward from `servers`, those that might meet the targets as well."""
    pool = search[servers].pool
    # The average over offsets has none of the resonances that can favour one small size.
    is_smooth = averages_over_offsets(pool) and unlimited_is_floor(pool, peak)
    least = min(too_few + 1, servers - 1) if servers <= _FEW else servers - 2
    for size in range(servers - 1, max(least, 1) - 1, -1):
        yield size
        if is_smooth and size < servers - 1 and search[size].ratio.low > _HOPELESS:
            return


def _upward(guess: int) -> Iterator[int]:
    """The number of busy servers spreads about as the square root of the load."""
    size, step = guess, max(math.isqrt(guess) // 2, 1)
    yield size
    for doublings in range(-1, _MOST_DOUBLINGS):
        size += step * 2 ** max(doublings, 0)
        yield size


def _over_every_dip(search: Search, pool: Pool, guess: int, targets: Targets) -> Iterator[int]:
    """Sizes a fifth apart, until more servers would stand idle or only share the hardware."""
    deadline = max(target.deadline for target in targets.by_source.values())
    busy = min(pool.load, 100 * sum(pool.rates) * deadline, 4 * pool.parallelism)
    last = max(4 * busy, guess) + 2 * _FEW + len(pool.rates) * (pool.load < pool.parallelism)
    size = 1 if guess <= _FEW or targets.peak else int(guess / _STRIDE)
    while size <= last:
        yield size
        if size > 2 * pool.parallelism + 4 and _is_far_past_the_best(search, size):
            return
        stride = 2 if size < guess / 8 else _STRIDE
        following = max(int(size * stride), size + 1)
        size = int(pool.parallelism) if size + 1 <= pool.parallelism < following else following
    if search[math.inf].decide() is Verdict.MET:
        yield from _upward(size)


def _is_far_past_the_best(search: Search, size: int) -> bool:
    best = search.best()
    return size >= 2 * best and search[size].ratio.low > 2 * search[best].ratio.high


def _give_up(search: Search, best: float, judge: Judge) -> NoReturn:
    if search.met():  # Only the unlimited pool is, and no size came near enough to it.
        best = max(size for size in search.tried if size < math.inf)
    candidate = search[best]
    remedy = "change the rate, lengthen the deadline or shorten the service"
    if candidate.pool.parallelism < math.inf:
        remedy = f"raise the parallelism, {remedy}"
    give_up(candidate, judge.seed, "number of servers", f"with {counted(best, 'server')}", remedy)
