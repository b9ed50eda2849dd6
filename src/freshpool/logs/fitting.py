"""`fit`: the pool that a log most resembles, and how far to trust it."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ..exact.solution import solve
from ..model.checks import Floats
from ..model.distribution import Distribution
from ..model.errors import FreshpoolError, InvalidInput, NotSolvable
from ..model.pool import Pool
from ..model.result import Result, Source, source_index
from ..model.table import MOST_ROWS, Table
from ..model.units import number
from ..simulation.simulate import simulate
from . import diagnosis
from .log import Log
from .measurement import Measurement, measure

_UPDATES = 400_000
_FAR_OFF = 0.05


class SourceFit(NamedTuple):
    """What was found for one source.

    Attributes:
        rate: Updates a second.
        arrivals: `"periodic"`, `"poisson"` or `"neither"`.
        pool: The model behind `predicted`. With unlimited servers it has this source alone, with
            its own durations.
        predicted: The model's age, or None if it gives none.
        measured: The log's age, or None if it has too few fresh deliveries.
        is_exact: Whether `predicted` was solved; if not, it was simulated.
    """

    rate: float
    arrivals: str
    pool: Pool
    predicted: Distribution | None
    measured: Distribution | None
    is_exact: bool

    @property
    def error(self) -> float:
        """The predicted mean age over the measured one, less 1."""
        if self.predicted is None or self.measured is None:
            return math.nan
        return self.predicted.mean() / self.measured.mean() - 1


class FittedPool(Pool):
    """A `Pool`, in seconds, with what was found in fitting it.

    Attributes:
        diagnostics: A `SourceFit` for each source, by name.
        most_in_service: The most updates seen in service at once.
        warnings: Reasons not to trust the model. Empty if none was found.
        notes: What was assumed.
        measurement: The log's own ages.
    """

    diagnostics: dict[str, SourceFit]
    most_in_service: int
    warnings: list[str]
    notes: list[str]
    measurement: Measurement

    def _repr_html_(self) -> str:
        rows = [
            [name, found.arrivals, number(found.rate)]
            + [number(law.mean() if law else None) for law in (found.measured, found.predicted)]
            for name, found in list(self.diagnostics.items())[:MOST_ROWS]
        ]
        header = ["source", "arrivals", "rate", "measured mean age", "predicted"]
        doubts = Table("", ["Warnings"], [[each] for each in self.warnings[:MOST_ROWS]])
        table = Table(f"{self!r:.300}", header, rows).html(of=len(self.diagnostics))
        return table + doubts.html(of=len(self.warnings)) * bool(self.warnings)


class _Seen(NamedTuple):
    """One source's gaps and durations, in seconds and in order."""

    gaps: Floats
    durations: Floats
    kind: str

    @property
    def rate(self) -> float:
        return float(1 / self.gaps.mean())


def fit(
    log: Any, source: Source = None, *, servers: float | None = None, policy: str | None = None
) -> FittedPool:
    """The `Pool` that a log most resembles, with diagnostics.

    Args:
        log: A `Log`, or anything that `read_log` takes.
        source: Fit only this source. A pool has one service law, so sources that differ in theirs
            are best fitted apart.
        servers: The pool's size, if known. By default it is unlimited, unless the undelivered
            updates are just those that found the most servers busy.
        policy: The pool's policy, if known. By default NP, or PS for periodic sources.
    """
    measured = measure(log)
    log, warnings, notes = measured.log, list(measured.log.warnings), []
    only = None if source is None else log.sources[source_index(log.sources, source)]
    seen = dict(_sources_seen(log, only, warnings))
    if not seen:
        raise InvalidInput(
            "a fit needs a source with two different times of generation and a delivery"
        )
    most, blocks = _occupancy(log)
    if servers is None and blocks and len(seen) == len(log.sources):
        servers = most
        notes.append(
            f"The undelivered updates found {most} in service, so that is taken as the pool's size."
        )
    is_periodic = all(each.kind == "periodic" for each in seen.values())
    policy = policy or ("PS" if is_periodic and not blocks else "NP")
    pool = _pool_of(seen, math.inf if servers is None else servers, policy)
    if (
        sum(len(each.durations) for each in seen.values()) > diagnosis.MOST_SAMPLES
        and not pool._exponential_rate
    ):
        notes.append(
            f"Over {diagnosis.MOST_SAMPLES:,} samples are summarised by the means of that many "
            f"slices."
        )

    diagnostics, shared = {}, None if pool.servers == math.inf else _prediction(pool)
    for name, own in seen.items():
        model = pool if shared else _pool_of({name: own}, math.inf, policy)
        result, is_exact = shared or _prediction(model)
        predicted = result.aoi(name) if result and result.has_age(name) else None
        actual = measured.aoi(name) if measured.has_age(name) else None
        diagnostics[name] = SourceFit(own.rate, own.kind, model, predicted, actual, is_exact)
        whose = f"Source {name!r}" if len(log.sources) > 1 else "The source"
        found = [
            *diagnosis.doubts(*own),
            *_doubts_of_fit(diagnostics[name], measured, name, blocks),
        ]
        warnings += (f"{whose} {doubt}." for doubt in found)
    warnings += _doubts_of_pooling(seen)

    fitted = FittedPool(**{field.name: getattr(pool, field.name) for field in fields(pool)})
    vars(fitted).update(
        diagnostics=diagnostics,
        most_in_service=most,
        warnings=warnings,
        notes=notes,
        measurement=measured,
    )
    return fitted


def _sources_seen(log: Log, only: str | None, warnings: list[str]) -> Iterator[tuple[str, _Seen]]:
    delivered, seconds = log._delivered, log._clock.seconds
    for name, rows in zip(log.sources, log._rows_by_source(), strict=True):
        if only not in (None, name):
            continue
        gaps, durations = (
            seconds(np.diff(log._generated[rows])),
            seconds(delivered[rows] - log._generated[rows]),
        )
        durations = durations[~np.isnan(durations)]
        if gaps.any() and durations.size:
            yield name, _Seen(gaps, durations, diagnosis.arrival_kind(gaps))
        else:
            warnings.append(f"Source {name!r} has too few updates to fit, and was left out.")


def _occupancy(log: Log) -> tuple[int, bool]:
    """The most in service at once, and whether that is when updates were turned away."""
    has_ended = ~np.isnan(log._finished)
    starts, ends = np.sort(log._generated[has_ended]), np.sort(log._finished[has_ended])

    def busy(times: Floats) -> Floats:
        return np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right") + 0.0

    most, lost = max(int(busy(starts).max()), 1), log._generated[~has_ended]
    lost = lost[~np.isnan(lost)]
    return most, len(lost) >= 5 and bool((busy(lost) == most).mean() >= 0.97)


def _pool_of(seen: dict[str, _Seen], servers: float, policy: str) -> Pool:
    kinds = {each.kind for each in seen.values()}
    arrivals: Any = kinds.pop()
    if kinds or arrivals == "neither":
        arrivals = diagnosis.summary_of(
            np.concatenate([each.gaps * each.rate for each in seen.values()])
        )
    return Pool(
        servers=servers,
        arrival_rate={name: each.rate for name, each in seen.items()},
        service=diagnosis.law_of(np.concatenate([each.durations for each in seen.values()])),
        policy=policy,
        arrivals=arrivals,
    )


def _prediction(pool: Pool) -> tuple[Result | None, bool]:
    """The model's ages, and whether they are exact."""
    try:
        solution = solve(pool)
        solution.aoi(0).mean()
        return solution, True
    except NotSolvable:
        try:
            return simulate(pool, _UPDATES, rng=1), False
        except FreshpoolError:
            return None, False


def _doubts_of_fit(
    found: SourceFit, measured: Measurement, name: str, blocks: bool
) -> Iterator[str]:
    counts = measured.counts(name)
    if not blocks and counts.undelivered > 0.01 * sum(counts):
        yield (
            f"lost {100 * counts.undelivered / sum(counts):.3g} % of its updates. If they were "
            "preempted, the durations seen are cut short: only the quick ones finished"
        )
    if found.predicted is None:
        yield "gets no age from the model: its updates would not be delivered"
    elif abs(found.error) > max(_FAR_OFF, 4 / math.sqrt(counts.fresh)):
        side = "high" if found.error > 0 else "low"
        yield f"is mispredicted: the model's mean age is {100 * abs(found.error):.3g} % too {side}"
    elif found.is_exact and found.measured is not None:
        oldest = found.measured.support()[1]
        if found.predicted.sf(0.9 * oldest) * counts.fresh < 1e-3:
            yield (
                f"had an outage, up to an age of {oldest:.3g} s, that the model all but rules out: "
                "its far tail is too hopeful"
            )


def _doubts_of_pooling(seen: dict[str, _Seen]) -> Iterator[str]:
    remedy = "Fit one source at a time, or use replay."
    if len({each.kind for each in seen.values()}) > 1:
        yield f"The sources differ in how they send, but a pool has one law of gaps. {remedy}"
    ordered = sorted(seen, key=lambda name: seen[name].durations.mean())
    quick, slow = seen[ordered[0]].durations, seen[ordered[-1]].durations
    noise = math.sqrt(quick.var() / len(quick) + slow.var() / len(slow))
    if slow.mean() - quick.mean() > max(0.1 * quick.mean(), 5 * noise):
        yield (
            f"The sources differ in their durations, from a mean of {quick.mean():.3g} s for "
            f"{ordered[0]!r} to {slow.mean():.3g} s for {ordered[-1]!r}, but a pool has one "
            f"service law. {remedy}"
        )
