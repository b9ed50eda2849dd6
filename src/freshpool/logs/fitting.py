"""`fit`: the pool that a log most resembles, and how far to trust it."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from ..model.laws import Empirical, Law
from ..model.pool import Pool
from ..model.result import Source, source_index
from ..model.stretches import least_reach
from ..support.errors import InvalidInput
from ..support.progress import Progress
from . import diagnosis
from .diagnosis import Seen
from .doubts import doubts_of_pooling, doubts_of_prediction, sentences_of
from .evidence.start_up import start_up_remarks
from .evidence.tails import Tails
from .fitted import FittedPool, SourceFit
from .log import Log
from .measurement import Measurement, measure
from .prediction import Prediction
from .reading import as_log
from .system.finding import System, find_system, of_arrivals
from .system.periods import on_one_clock
from .system.services import given_laws, laws_of


def fit(
    log: Any,
    source: Source = None,
    *,
    servers: float | None = None,
    policy: str | None = None,
    service: Any = None,
) -> FittedPool:
    """The `Pool` that a log most resembles, with diagnostics.

    Args:
        log: A `Log`, or anything that `read_log` takes.
        source: Make a pool of only this source, leaving the others' traffic out of it.
        servers: The pool's size, if known. By default it is found from the waits or the losses,
            and is unlimited if they show none. `math.inf` takes durations as service times.
        policy: The pool's policy, if known. By default NP, or PS for periodic sources.
        service: As in `Pool`, in seconds. Only the log's arrivals are then used, and it need
            have nothing else.
    """
    log = as_log(log, ends_optional=service is not None)
    measured = measure(log) if service is None else Measurement(log)
    given = Pool(
        arrival_rate=1, servers=math.inf if servers is None else servers, policy=policy or "NP"
    )
    size = None if servers is None else given.servers
    system = (
        of_arrivals(log)
        if service is not None
        else find_system(log, size, may_wait=not given.preempts)
    )
    warnings = [*log.warnings, *system.warnings]
    only = None if source is None else log.sources[source_index(log.sources, source)]
    seen = dict(_sources_seen(system, only, warnings))
    if not seen:
        raise InvalidInput(
            "a fit needs a source with two different times of generation and a delivery"
        )
    pool = _with_offsets(_pool_of(seen, **_fields(system, seen, size, policy, service)), system.log)
    notes = list(_notes(system, pool, only))

    tails = Tails(pool, dict(_source_fits(pool, seen, measured)), measured, system.log)
    if service is None:
        work = system.work_with_spells(np.random.default_rng(0))
        tails.draw_stretches(log._clock.seconds(work), system.in_spells.keys())
    pool, diagnostics = tails.pool, tails.diagnostics
    if service is None:
        pool = pool.replace(
            reach={name: least_reach(len(own.durations)) for name, own in seen.items()}
        )
    notes += tails.notes()
    warnings += start_up_remarks(measured, set(seen))
    doubts = {
        name: [
            *tails.doubts(name, seen[name]),
            *doubts_of_prediction(found, measured, name, system.explains_losses),
        ]
        for name, found in (diagnostics.items() if service is None else ())
    }
    warnings += sentences_of(doubts, is_alone=len(log.sources) == 1)
    for name in doubts:
        warnings += measured._silences_of(log.sources.index(name))
    warnings += doubts_of_pooling(seen)

    fitted = FittedPool(**{field.name: getattr(pool, field.name) for field in fields(pool)})
    vars(fitted).update(
        diagnostics=diagnostics,
        agreement=tails.agreements(),
        most_in_service=system.most_in_service,
        service_times=system.basis,
        undetermined=tuple(system.undetermined),
        is_pool_in_doubt=bool(system.warnings),
        has_slow_spells=bool(system.in_spells.keys() & seen.keys()),
        warnings=warnings,
        notes=notes,
        measurement=measured,
    )
    return fitted


def _fields(
    system: System, seen: dict[str, Seen], servers: float | None, policy: str | None, service: Any
) -> dict[str, Any]:
    """Those of the pool that were found, under those that were given."""
    is_periodic = all(each.kind == "periodic" for each in seen.values())
    usual = "PS" if is_periodic and "servers" not in system.rules else "NP"
    found = system.rules | {"policy": policy or usual} | ({"servers": servers} if servers else {})
    if service is not None:
        laws = dict(zip(system.log.sources, given_laws(system.log.sources, service), strict=True))
        found["service"] = {name: laws[name] for name in seen}
    return found


def _notes(system: System, pool: Pool, only: str | None) -> Iterator[str]:
    yield from (system.basis_note, *system.notes, *system.undetermined.values())
    if only is not None and len(system.log.sources) > 1:
        yield f"The pool has only source {only!r}. Other traffic is left out; replay keeps it."
    if system.basis != "given" and any(map(_is_summary, pool.distinct_laws)):
        yield (
            f"Over {diagnosis.MOST_SAMPLES:,} samples are summarised by the means of that many "
            "slices."
        )


def _sources_seen(
    system: System, only: str | None, warnings: list[str]
) -> Iterator[tuple[str, Seen]]:
    log, seconds = system.log, system.log._clock.seconds
    # A row that fails a filter tells of no delay, but it did keep a server from the others.
    counts = np.isfinite(system.work if "servers" in system.rules else log._delivered + system.work)
    for name, rows in zip(log.sources, log._rows_by_source(), strict=True):
        if only not in (None, name):
            continue
        gaps, durations = seconds(log._gaps(rows)), seconds(system.work[rows[counts[rows]]])
        if gaps.any() and (durations.size or system.basis == "given"):
            kind = "poisson" if system.is_poisson else diagnosis.arrival_kind(gaps)
            yield name, Seen(gaps, durations, kind)
        else:
            warnings.append(f"Source {name!r} has too few updates to fit, and was left out.")


def _pool_of(seen: dict[str, Seen], service: Any = None, **rules: Any) -> Pool:
    kinds = {each.kind for each in seen.values()}
    arrivals: Any = kinds.pop()
    if kinds or arrivals == "neither":
        arrivals = diagnosis.summary_of(
            np.concatenate([each.gaps * each.rate for each in seen.values()])
        )
    return Pool(
        arrival_rate={name: each.rate for name, each in seen.items()},
        service=service or laws_of({name: each.durations for name, each in seen.items()}),
        arrivals=arrivals,
        **rules,
    )


def _with_offsets(pool: Pool, log: Log) -> Pool:
    """Sources that send at one instant are put in the log's order, which decides who is first."""
    if pool.arrival_kind != "periodic":
        return pool
    rows = dict(zip(log.sources, log._rows_by_source(), strict=True))
    sendings = [log._clock.seconds(log._generated[rows[name]]) for name in pool.sources]
    if (found := on_one_clock(sendings, pool.rates)) is None:
        return pool
    rates, offsets = (dict(zip(pool.sources, each, strict=True)) for each in found)
    if len(set(offsets.values())) < len(offsets):
        rates = {name: rates[name] for name in sorted(rates, key=lambda name: rows[name][0])}
    return pool.replace(arrival_rate=rates, offsets=offsets)


def _is_summary(law: Law) -> bool:
    return isinstance(law, Empirical) and len(law.samples) == diagnosis.MOST_SAMPLES


def _source_fits(
    pool: Pool, seen: dict[str, Seen], measured: Measurement
) -> Iterator[tuple[str, SourceFit]]:
    shared = None if pool.capacity == math.inf else Prediction(pool)
    with Progress("Predicting", len(seen)) as progress:
        laws = dict(zip(pool.sources, pool.service_laws, strict=True))
        for name, own in seen.items():
            given = None if own.durations.size else laws[name]
            model = pool if shared else _pool_of({name: own}, given, policy=pool.policy)
            prediction = shared or Prediction(model)
            actual = measured.aoi(name) if measured.has_age(name) else None
            yield (
                name,
                SourceFit(
                    own.rate, own.kind, model, prediction.age(name), actual, prediction.is_exact
                ),
            )
            progress.advance()
