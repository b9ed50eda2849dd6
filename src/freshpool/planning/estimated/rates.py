"""The lowest rates that are shown to meet the targets, in any pool."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.pool import Pool
from ...model.units import rate_text
from ...support.checks import Floats
from ..judge import Candidate, Judge, Verdict
from ..rate_grid import (
    Groups,
    filling_rate,
    groups_of,
    lower_rates,
    rate_grid,
    rounded_rate,
    slower_pools,
    starting_rates,
    with_group_rates,
)
from ..refusals import more_capacity, rate_remedy
from .search import Search, give_up

_RESOLUTION = 1.005
# There are always rates too close to the target to tell, so an estimate stops at this half-width.
_FINEST = 0.04
# In multiples of the rate that fills the pool or, if none does, of a rate that is too low.
_MOST_LOAD, _MOST_RISE = 32, 4096
_STEPS = (1.25, 1.06, 1.015)


def estimated_rates(pool: Pool, judge: Judge) -> tuple[Candidate, list[Candidate]]:
    """The choice, and the candidates on the way to it, if they differ only in one rate.

    Elsewhere a total that missed may be enough in other proportions.
    """
    groups, start = groups_of(pool, judge.targets), starting_rates(pool, judge.targets)
    if len(groups) == 1:
        return _one_rate(pool, start, groups[0], judge)
    return _several_rates(pool, start, groups, judge), []


def _highest(pool: Pool, group: Sequence[int], start: float) -> float:
    filling = filling_rate(pool, group)
    return _MOST_LOAD * max(filling, start) if filling < math.inf else _MOST_RISE * start


def _one_rate(
    pool: Pool, rates: Floats, group: Sequence[int], judge: Judge
) -> tuple[Candidate, list[Candidate]]:
    def between(lower: float, higher: float) -> float | None:
        return math.sqrt(lower * higher) if higher > lower * _RESOLUTION else None

    def candidate_at(rate: float) -> Candidate:
        """The rate is judged as it is printed: rounding it up later could take it off a cliff."""
        return judge(with_group_rates(pool, rates, [group], [rounded_rate(rate, up=False)]))

    search = Search(candidate_at, between, _FINEST)
    start, targets = float(rates[group[0]]), judge.targets
    deadline, last = targets.by_source[group[0]].deadline, _highest(pool, group, start)
    ripples = pool.arrival_kind == "periodic" and targets.peak
    found = search.first(rate_grid(pool, start, group, deadline, ripples, last, 2), start)
    # Whether any rate will do is worth the full effort.
    if found is None and search[best := search.best()].decide() is Verdict.MET:
        found = search.narrowed(start, best)
    if found is None:
        choice, floor = f"rate up to {rate_text(max(search.tried), 3)}", search[best].violation
        if search[best].verdict is Verdict.MISSED:
            search.first(lower_rates(pool, start, deadline, floor.value), start)
            best = search.best()
        where = f"at rate {rate_text(best)}" if search[best].violation.low < 1 else "at every rate"
        remedy = rate_remedy(search[best].pool, targets, group[0])
        give_up(search[best], judge.seed, choice, where, remedy)
    return search[found], list(search.tried.values())


def _several_rates(pool: Pool, start: Floats, groups: Groups, judge: Judge) -> Candidate:
    """Rise in coarse steps; then go back a little, and rise again in finer ones."""
    targeted = np.isin(np.arange(len(start)), list(judge.targets.by_source))
    chosen: Candidate | None = None
    tried: list[Candidate] = []
    rates = start
    for step in _STEPS:
        risen = _risen(pool, rates, groups, step, judge, start)
        tried += risen
        if risen[-1].verdict is Verdict.MET:
            chosen = min(chosen or risen[-1], risen[-1], key=lambda each: sum(each.pool.rates))
        nearest = chosen or min(tried, key=lambda each: each.ratio.value)
        back = np.array(nearest.pool.rates) / step ** (2 if chosen else 4)
        rates = np.where(targeted, np.maximum(back, start), start)
    if chosen is None and nearest.decide() is not Verdict.MET:
        if nearest.verdict is Verdict.MISSED:
            for slower in slower_pools(
                pool, judge.targets, nearest.tightest, nearest.violation.value
            ):
                nearest = min(nearest, judge(slower), key=lambda each: each.ratio.value)
            nearest.decide()
        where = f"at a total rate of {rate_text(sum(nearest.pool.rates))}"
        remedy = f"{more_capacity(pool)} or relax a target"
        give_up(nearest, judge.seed, "set of rates that was tried", where, remedy)
    return chosen or nearest


def _risen(
    pool: Pool, rates: Floats, groups: Groups, step: float, judge: Judge, start: Floats
) -> list[Candidate]:
    """All sources that miss rise together, until none does. The last candidate is the result."""
    tried, rates = [], rates.copy()
    highest = [_highest(pool, group, start[group[0]]) for group in groups]
    if step != _STEPS[0]:  # A finer pass only looks around what the coarse one found.
        highest = [rates[group[0]] * step**24 for group in groups]
    while all(rates[group[0]] <= most for group, most in zip(groups, highest, strict=True)):
        # As printed: periodic sources in an exact ratio fare otherwise than in a rounded one.
        printed = (rounded_rate(rates[group[0]], up=False) for group in groups)
        candidate = judge(with_group_rates(pool, rates, groups, printed))
        tried.append(candidate)
        if candidate.decide(_FINEST) is Verdict.MET:
            candidate.refine().decide(_FINEST)
        candidate.release()
        short = set(candidate.missed or candidate.unproven)
        if not short:
            break
        for group in groups:
            rates[group] *= step if short.intersection(group) else 1
    return tried
