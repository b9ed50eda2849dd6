"""What the clocks of periodic sources show: sendings that the log lacks, and offsets."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...support.checks import Floats
from ..diagnosis import ENOUGH
from ..log import Log
from .unlogged import with_lost

_MOST_SKIPPED = 20
_MOST_DRIFT = 0.02


def _mean_turn(cycles: Floats) -> complex:
    """Of length 1 if all have the same fractional part, and near 0 if those are spread evenly."""
    return complex(np.exp(2j * np.pi * cycles).mean())


def _period_behind(gaps: Floats) -> float | None:
    """The longest time of which the gaps are all nearly multiples."""
    gaps = gaps[:2000]
    shortest = np.median(gaps[gaps <= 1.15 * np.quantile(gaps, 0.03)])
    if shortest <= 0:
        return None
    for period in shortest / np.arange(1, _MOST_SKIPPED // 2):
        period = gaps.sum() / np.rint(gaps / period).sum()
        if _mean_turn(gaps / period).real > 0.8:
            return float(period) if gaps.mean() < _MOST_SKIPPED * period else None
    return None


def with_skipped_sendings(log: Log) -> Log:
    """With an undelivered row for each period that a periodic source seems to have skipped."""
    times, sources, runs = [], [], log._run_numbers
    for source, rows in enumerate(log._rows_by_source()):
        if len(rows) < ENOUGH or not (own := log._gaps(rows)).size:
            continue
        if (period := _period_behind(own)) is None:
            continue
        sent = log._generated[rows]
        gaps, is_within_run = np.diff(sent), np.diff(runs[rows]) == 0
        steps = np.rint(gaps / period).astype(int)
        skipped = np.where(is_within_run & (steps > 1) & (steps < 50 * _MOST_SKIPPED), steps - 1, 0)
        after = np.repeat(np.arange(len(gaps)), skipped)
        step = np.arange(len(after)) - (skipped.cumsum() - skipped)[after] + 1
        times.append(sent[after] + gaps[after] * step / steps[after])
        sources.append(np.full(len(after), source, log._source.dtype))
    if sum(map(len, times)) < 5:
        return log
    return with_lost(log, np.concatenate(times), np.concatenate(sources))


def on_one_clock(
    sendings: Sequence[Floats], rates: Sequence[float]
) -> tuple[list[float], list[float]] | None:
    """Rates in exact ratios, and offsets, if the sources keep step all through the log."""
    if len(sendings) < 2 or min(map(len, sendings)) < 3:
        return None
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
