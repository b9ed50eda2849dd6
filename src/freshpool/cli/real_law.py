"""Testing an answer from a fitted service law against a simulation of the real one."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..display.answers import ages
from ..exact.solution import Solution
from ..model.pool import Pool
from ..model.units import Units, counted, number
from ..planning.targets import TargetPlan, law_of
from ..simulation.simulate import DEFAULT_UPDATES, simulate
from ..support.errors import FreshpoolError

# No fit is perfect, so a figure only counts as wrong if it is off by more than this factor.
TOLERANCE = 1.05
_JOINT_LEVEL, _SEED = 0.999, 1
CONTRADICTED, CONFIRMED, UNDECIDED = "contradicted", "confirmed", "undecided"


class Claim(NamedTuple):
    """The answer gave `value`, and stands if the real figure is from `least` to `most`."""

    source: str
    peak: bool
    deadline: float | None  # None for the mean
    value: float
    least: float
    most: float

    @classmethod
    def near(cls, source: str, peak: bool, deadline: float | None, value: float) -> "Claim":
        return cls(source, peak, deadline, value, value / TOLERANCE, value * TOLERANCE)


class Finding(NamedTuple):
    pool: Pool
    claim: Claim
    low: float
    high: float

    @property
    def verdict(self) -> str:
        if self.low > self.claim.most or self.high < self.claim.least:
            return CONTRADICTED
        inside = self.claim.least <= self.low and self.high <= self.claim.most
        return CONFIRMED if inside else UNDECIDED

    def data(self) -> dict[str, Any]:
        return {
            "policy": self.pool.policy,
            "servers": self.pool.servers,
            "source": self.claim.source,
            "rate": self.pool.rates[self.pool.sources.index(self.claim.source)],
            "measure": "peak_aoi" if self.claim.peak else "aoi",
            "deadline": self.claim.deadline,
            "approximate": self.claim.value,
            "interval": (self.low, self.high),
            "verdict": self.verdict,
        }

    def sentence(self, units: Units) -> str:
        claim, pool = self.claim, self.pool
        name = "peak age" if claim.peak else "age"
        write: Any = units.time if claim.deadline is None else number
        figure = (
            f"the mean {name}"
            if claim.deadline is None
            else f"P({name} > {units.time(claim.deadline)})"
        )
        whose = f" of {ages.source_label(claim.source)}" if len(pool.sources) > 1 else ""
        return (
            f"{pool.policy} with {counted(pool.servers, 'server')} at rate "
            f"{units.rate(sum(pool.rates))}: a simulation of the real law contradicts the answer. "
            f"It puts {figure}{whose} at {ages.span((self.low, self.high), write)}, "
            f"not {write(claim.value)}."
        )


def figure_claims(
    solution: Solution, deadlines: Mapping[str, Sequence[float]], peaks: Sequence[bool]
) -> Iterator[Claim]:
    """The mean and the violation probabilities of each source in `deadlines`."""
    for source, marks in deadlines.items():
        for peak in peaks:
            try:
                law = law_of(solution, solution.sources.index(source), peak)
                yield Claim.near(source, peak, None, law.mean())
                yield from (Claim.near(source, peak, x, float(law.sf(x))) for x in marks)
            except FreshpoolError:
                continue  # The answer has no such figure.


def target_claims(plan: TargetPlan, tight: bool) -> list[Claim]:
    """Every target is met; if `tight`, with nothing to spare."""
    claims = []
    for index, (deadline, epsilon) in plan._targets.by_source.items():
        source = plan.pool.sources[index]
        value = plan.violations[source]
        least = value / TOLERANCE if tight else 0.0
        claims.append(Claim(source, plan._targets.peak, deadline, value, least, epsilon))
    return claims


def findings_of(pool: Pool, claims: Sequence[Claim]) -> list[Finding]:
    """Simulate `pool`, which has the real law. What the run cannot tell is left undecided."""
    if not claims:
        return []
    deadlines = [claim.deadline for claim in claims if claim.deadline]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Doubts about a run show in its intervals.
            run = simulate(pool, DEFAULT_UPDATES, _SEED, deadlines=deadlines)
    except FreshpoolError:
        return [Finding(pool, claim, 0.0, math.inf) for claim in claims]
    if run.interrupted:
        raise KeyboardInterrupt
    level = 1 - (1 - _JOINT_LEVEL) / len(claims)

    def interval(claim: Claim) -> tuple[float, float]:
        if run.has_age(claim.source):
            law = run.peak_aoi(claim.source) if claim.peak else run.aoi(claim.source)
            if claim.deadline is None:
                return law.mean_interval(level)
            return law.sf_interval(claim.deadline, level)
        # So few deliveries still bound the mean cycle from below, with room for bad luck.
        useful = run.counts(claim.source)["useful"]
        cycle = run.updates / sum(pool.rates) / (2 * useful + 20)
        if claim.deadline is None:
            return cycle / 2, math.inf
        return 0.0 if claim.peak else max(1 - claim.deadline / cycle, 0.0), 1.0

    return [Finding(pool, claim, *map(float, interval(claim))) for claim in claims]
