"""Cutting a source's updates into stretches, at calm moments so that no episode is split."""

import math

import numpy as np

from ...model.stretches import Stretches
from ...support.checks import Floats, Integers
from ..log import Log
from .agreement import MeasuredTail

_EPISODES_TO_KNOW = 5
_TRIMS = 12


def _waits(sent: Floats, done: Floats) -> Floats:
    """From each sending until that update, or a later one, is delivered."""
    waits: Floats = np.fmin.accumulate(done[::-1])[::-1] - sent
    return waits


def _stale_shares(gaps: Floats, waits: Floats, ages: Floats) -> Floats:
    """The share of time over each of `ages`, were these updates repeated for ever."""
    following = np.roll(waits, -1)
    highs, widths = gaps + following, np.maximum(gaps + following - waits, 0)
    return np.array([np.clip(highs - age, 0, widths).sum() for age in ages]) / gaps.sum()


def _unmeasured(gaps: Floats, waits: Floats, tail: MeasuredTail) -> int:
    """How many opening updates to leave out.

    The wait for the first delivery is not measured, but would count wherever the first stretch
    follows another. So as much is trimmed as brings the stale time nearest to the measured one.
    """
    early = min(int(np.searchsorted(gaps.cumsum(), waits[0])) + 2, len(gaps) // 10)
    trims = np.unique(np.linspace(0, early, _TRIMS).astype(int))
    misses = [tail.misses(_stale_shares(gaps[n:], waits[n:], tail.ages)).max() for n in trims]
    return int(trims[np.argmin(misses)])


def _calm_starts(waits: Floats) -> Integers:
    """About √n of n updates, each of which was quick, like the one before it."""
    slower = np.maximum(waits, np.roll(waits, 1))
    calm = np.flatnonzero(slower <= np.median(slower))
    wanted = np.arange(0, len(waits), math.isqrt(len(waits)))[1:]
    return np.unique(np.r_[0, np.r_[calm, 0][np.searchsorted(calm, wanted)]])


def stretches_of(
    log: Log, rows: Integers, services: Floats | None, tail: MeasuredTail, mean_service: float
) -> Stretches:
    """Of one source's `rows`, in order. `services` are theirs, in seconds; NaN if unknown.

    With None, nothing held an update up. A lost one then lasts until it is overtaken, which gives
    the same ages.
    """
    sent, done, seconds = log._generated[rows], log._delivered[rows], log._clock.seconds
    waits, gaps = seconds(_waits(sent, done)), np.r_[seconds(np.diff(sent)), np.nan]
    if services is None:
        services = np.where(np.isnan(done), waits, seconds(done - sent))
    if log._breaks is not None:
        runs = np.searchsorted(log._breaks, sent, "right")
        gaps[:-1][np.diff(runs) > 0] = np.nan
        ends = np.flatnonzero(np.isnan(gaps)) + 1
        own_run = zip(np.split(sent, ends[:-1]), np.split(done, ends[:-1]), strict=True)
        waits = seconds(np.concatenate([_waits(*each) for each in own_run]))
        services = np.where(np.isnan(done) & np.isnan(waits), np.nan, services)
    gaps[np.isnan(gaps)] = np.nanmean(gaps)
    gaps, waits, services = (each[~np.isnan(waits)] for each in (gaps, waits, services))
    first = _unmeasured(gaps, waits, tail)
    gaps, waits, services = gaps[first:], waits[first:], services[first:]
    starts = _calm_starts(waits)
    peaks = np.sort(np.maximum.reduceat(gaps + np.roll(waits, -1), starts))
    [reach] = _stale_shares(gaps, waits, peaks[-_EPISODES_TO_KNOW - 1 :][:1])
    return Stretches(gaps, services, starts, float(reach), mean_service)
