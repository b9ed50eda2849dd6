"""A log's traffic as if its slow spells were the machine's, and so caught all that is sent in them.

A long queue lets few updates into a spell, where a short one exposes every one.
"""

import dataclasses
import math

import numpy as np

from ...model.pool import Pool
from ...support.checks import Floats, Integers
from .finding import System


def with_spells_on_the_clock(system: System) -> System:
    """Each update takes the time of one that was begun as it came."""
    work = system.work.copy()
    for rows in system.in_spells.values():
        work[rows] = system.work[_begun_at(system, rows, system.log._generated[rows])]
    return dataclasses.replace(system, work=work)


def sent_as_in(pool: Pool, system: System, seed: int) -> System:
    """Likewise, but over the log's own time the sources send at the rates and offsets of `pool`."""
    log, rng, sendings, copied = system.log, np.random.default_rng(seed), [], []
    for name, rows in zip(log.sources, log._rows_by_source(), strict=True):
        served = rows[~np.isnan(system.work[rows])]
        if name not in pool.sources or not served.size:
            sendings.append(log._generated[rows])
            copied.append(rows)
            continue
        sent = _sendings(pool, pool.sources.index(name), system, rows)
        sendings.append(sent)
        has_spells = name in system.in_spells
        copied.append(
            _begun_at(system, rows, sent) if has_spells else rng.choice(served, len(sent))
        )
    rows, sent = np.concatenate(copied), np.concatenate(sendings)
    work = system.work[rows]
    log = dataclasses.replace(
        log._taking(rows), _generated=sent, _finished=sent + work, _started=None
    )
    return dataclasses.replace(system, log=log, work=work, began=sent)


def _begun_at(system: System, rows: Integers, times: Floats) -> Integers:
    """For each of `times`, the one of `rows` whose service was the latest to begin."""
    assert system.began is not None
    served = rows[~np.isnan(system.work[rows])]
    served = served[np.argsort(system.began[served])]
    return served[np.maximum(np.searchsorted(system.began[served], times, "right") - 1, 0)]


def _sendings(pool: Pool, source: int, system: System, rows: Integers) -> Floats:
    """In each run, by the source's own gaps, scaled; or on its clock, if it is periodic."""
    log, offsets, sendings = system.log, pool.fixed_offsets, []
    gap, runs = 1 / (pool.rates[source] * float(log._clock.tick)), log._run_numbers
    for run in np.unique(runs[rows]):
        own = log._generated[rows[runs[rows] == run]]
        first, gaps = own[0], np.diff(own)
        if offsets:
            first = np.nanmin(log._generated[runs == run]) + offsets[source] * gap
        if pool.arrival_kind == "periodic" or not gaps.any():
            gaps = np.ones(1)
        count = math.ceil((own[-1] - own[0]) / gap) + len(gaps)
        times = first + np.r_[0, np.resize(gaps * gap / gaps.mean(), count).cumsum()]
        sendings.append(times[times <= own[-1]])
    return np.concatenate(sendings)
