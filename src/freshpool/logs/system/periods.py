"""What the clocks of periodic sources show: sendings that the log lacks, and offsets."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...support.checks import Floats
from ..diagnosis import ENOUGH
from ..log import Log
from .evidence import BEYOND_CHANCE
from .unlogged import with_lost

_MOST_SKIPPED = 20
_MOST_DRIFT = 0.02
_FEW_SKIPPED = 0.05
_NEIGHBOURS = 15
_INSTANT = 1e-4  # of a period
_LAGS = 8


def _mean_turn(cycles: Floats) -> complex:
    """Of length 1 if all have the same fractional part, and near 0 if those are spread evenly."""
    return complex(np.exp(2j * np.pi * cycles).mean())


def _fits(spans: Floats, periods: Floats) -> Floats | None:
    """How near the spans are to multiples of each period, up to 1. None if no period stands out."""
    fits = np.cos(2 * np.pi * spans / periods[:, None]).mean(axis=1)
    return None if fits.max(initial=0) < max(0.2, BEYOND_CHANCE / math.sqrt(len(spans))) else fits


def _period_behind(gaps: Floats) -> float | None:
    """The longest time of which the gaps are all nearly multiples."""
    sample, usual = gaps[:: 1 + len(gaps) // 600], np.median(gaps)
    if usual <= 0 or np.ptp(gaps) < usual / _MOST_SKIPPED:
        return None
    periods = usual / np.arange(0.8, _MOST_SKIPPED / 2, 0.025)
    if (fits := _fits(sample, periods)) is None:
        return None
    first = int(np.argmax(fits > 0.93 * fits.max()))
    period = periods[first + fits[first : first + 8].argmax()]
    return float(gaps.sum() / np.rint(gaps / period).sum())


def _period_across_steps(sent: Floats, step: float) -> float | None:
    """As `_period_behind`, on a clock so coarse that its own step fits the gaps best.

    Over several gaps the error of rounding stays within a step, while that of a wrong period grows.
    """
    spans = np.concatenate([sent[lag:] - sent[:-lag] for lag in range(1, _LAGS + 1)])
    sample, usual = spans[:: 1 + len(spans) // 2000], np.median(np.diff(sent))
    periods = usual / np.arange(0.7, _MOST_SKIPPED / 2, 0.025 / _LAGS)
    periods = periods[periods >= 2 * step]  # A shorter one cannot be told from its alias.
    if (fits := _fits(sample, periods)) is None:
        return None
    period = periods[fits.argmax()]
    return float(spans.sum() / np.rint(spans / period).sum())


def _period_of(sent: Floats, finished: Floats) -> float | None:
    if not (period := _period_behind(np.diff(sent))):
        return None
    # If the durations are multiples of it too, it is likely the step of the log's clock.
    durations = (finished - sent)[~np.isnan(finished)]
    if durations.size and _mean_turn(durations / period).real > 0.9:
        return _period_across_steps(sent, period) or period
    return period


def _skipped(sent: Floats, period: float, late: bool) -> Floats:
    """The ticks of the source's clock at which it sent nothing. None, if it keeps to no clock."""
    cycles, window = (sent - sent[0]) / period, np.ones(_NEIGHBOURS) / _NEIGHBOURS
    turns = np.convolve(np.exp(2j * np.pi * cycles), window, "same")
    if abs(turns).mean() < 0.45:
        return np.empty(0)
    phases, count = np.unwrap(np.angle(turns)) / (2 * np.pi), np.arange(len(sent))
    # Of two sendings at one tick, the first was late for the tick before.
    ticks = np.minimum.accumulate((np.rint(cycles - phases) - count)[::-1])[::-1] + count
    if ticks[-1] - ticks[0] > _MOST_SKIPPED * len(sent):
        return np.empty(0)
    skipped = np.setdiff1d(np.arange(ticks[0], ticks[-1]), ticks)
    lateness = late * (2 * np.quantile(abs(cycles - phases - ticks), 0.99) + _INSTANT)
    return sent[0] + period * (skipped + np.interp(skipped, ticks, phases) + lateness)


def with_skipped_sendings(log: Log, *, late: bool = False) -> Log:
    """With an undelivered row for each period that a periodic source seems to have skipped.

    Each is at the usual time in its period, or as `late` as the source's jitter could make it.
    """
    times, sources, runs = [], [], log._run_numbers
    for source, rows in enumerate(log._rows_by_source()):
        for run in np.split(rows, np.flatnonzero(np.diff(runs[rows])) + 1):
            sent = log._generated[run]
            if len(sent) >= ENOUGH and (period := _period_of(sent, log._finished[run])):
                times.append(_skipped(sent, period, late))
                sources.append(np.full(len(times[-1]), source))
    if sum(map(len, times)) < 5:
        return log
    return with_lost(log, np.concatenate(times), np.concatenate(sources))


def _clock_rate(sent: Floats) -> float:
    """Periods with no sending count too."""
    gaps = np.diff(sent)
    usual = np.median(gaps)
    return float(np.rint(gaps / usual).sum() / gaps.sum()) if usual else math.inf


def on_one_clock(
    sendings: Sequence[Floats], rates: Sequence[float]
) -> tuple[list[float], list[float]] | None:
    """Rates in exact ratios, and offsets, if the sources keep step all through the log."""
    if len(sendings) < 2 or min(map(len, sendings)) < 3:
        return None
    if found := _in_step(sendings, rates):
        return found
    clocks = list(map(_clock_rate, sendings))
    is_near = np.allclose(clocks, rates, rtol=_FEW_SKIPPED, atol=0)
    return _in_step(sendings, clocks) if is_near else None


def _in_step(
    sendings: Sequence[Floats], rates: Sequence[float]
) -> tuple[list[float], list[float]] | None:
    slowest = min(rates)
    ratios = [Fraction(rate / slowest).limit_denominator(6) for rate in rates]
    base = float(np.median([rate / ratio for rate, ratio in zip(rates, ratios, strict=True)]))
    rates = [base * ratio.numerator / ratio.denominator for ratio in ratios]
    origin, offsets, drifts = min(times[0] for times in sendings), [], []
    for times, rate in zip(sendings, rates, strict=True):
        cycles = (times - origin) * rate
        early, late = map(_mean_turn, np.array_split(cycles, 2))
        if min(abs(early), abs(late)) < 0.8:
            return None
        offsets.append(np.angle(early + late) / (2 * np.pi))
        drifts.append(np.angle(late / early) / (2 * np.pi) / rate)
    # A drift that all share is only an error in the common rate.
    if np.ptp(drifts) * max(rates) > _MOST_DRIFT:
        return None
    return rates, [round(float(offset), 6) % 1 for offset in offsets]
