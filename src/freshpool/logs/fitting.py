"""`fit`: the pool that a log most resembles, and how far to trust it."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from ..model.pool import Pool
from ..model.result import Source, source_index
from ..support.checks import Floats
from ..support.errors import InvalidInput
from ..support.progress import Progress
from . import diagnosis
from .diagnosis import Seen
from .doubts import doubts_of_pooling, doubts_of_prediction
from .evidence.start_up import start_up_remarks
from .evidence.tails import Tails
from .fitted import FittedPool, SourceFit
from .log import Log
from .measurement import Measurement, measure
from .prediction import Prediction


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
    if sum(len(each.durations) for each in seen.values()) > diagnosis.MOST_SAMPLES and not all(
        law.exponential_rate for law in pool.distinct_laws
    ):
        notes.append(
            f"Over {diagnosis.MOST_SAMPLES:,} samples are summarised by the means of that many "
            f"slices."
        )

    services = (
        None if pool.servers == math.inf else log._clock.seconds(log._finished - log._generated)
    )
    tails = Tails(pool, dict(_source_fits(pool, seen, measured)), measured, services)
    pool, diagnostics = tails.pool, tails.diagnostics
    notes += tails.notes()
    warnings += start_up_remarks(measured, set(seen))
    for name, found in diagnostics.items():
        whose = f"Source {name!r}" if len(log.sources) > 1 else "The source"
        doubts = [
            *tails.doubts(name, seen[name]),
            *doubts_of_prediction(found, measured, name, blocks),
        ]
        warnings += (f"{whose} {doubt}." for doubt in doubts)
        warnings += measured._silences_of(log.sources.index(name))
    warnings += doubts_of_pooling(seen)

    fitted = FittedPool(**{field.name: getattr(pool, field.name) for field in fields(pool)})
    vars(fitted).update(
        diagnostics=diagnostics,
        agreement=tails.agreements(),
        most_in_service=most,
        warnings=warnings,
        notes=notes,
        measurement=measured,
    )
    return fitted


def _sources_seen(log: Log, only: str | None, warnings: list[str]) -> Iterator[tuple[str, Seen]]:
    delivered, seconds = log._delivered, log._clock.seconds
    for name, rows in zip(log.sources, log._rows_by_source(), strict=True):
        if only not in (None, name):
            continue
        gaps, durations = (
            seconds(log._gaps(rows)),
            seconds(delivered[rows] - log._generated[rows]),
        )
        durations = durations[~np.isnan(durations)]
        if gaps.any() and durations.size:
            yield name, Seen(gaps, durations, diagnosis.arrival_kind(gaps))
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


def _pool_of(seen: dict[str, Seen], servers: float, policy: str) -> Pool:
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


def _source_fits(
    pool: Pool, seen: dict[str, Seen], measured: Measurement
) -> Iterator[tuple[str, SourceFit]]:
    shared = None if pool.servers == math.inf else Prediction(pool)
    with Progress("Predicting", len(seen)) as progress:
        for name, own in seen.items():
            model = pool if shared else _pool_of({name: own}, math.inf, pool.policy)
            prediction = shared or Prediction(model)
            actual = measured.aoi(name) if measured.has_age(name) else None
            yield (
                name,
                SourceFit(
                    own.rate, own.kind, model, prediction.age(name), actual, prediction.is_exact
                ),
            )
            progress.advance()
