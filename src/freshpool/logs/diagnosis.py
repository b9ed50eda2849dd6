"""What kind of arrivals and durations a source has."""

import math
from typing import NamedTuple

import numpy as np

from ..model.laws import Law, deterministic, empirical, erlang
from ..support.checks import Floats

ENOUGH = 30
MOST_SAMPLES = 10_000


class Seen(NamedTuple):
    """One source's gaps and durations, in seconds and in order."""

    gaps: Floats
    durations: Floats
    kind: str

    @property
    def rate(self) -> float:
        return float(1 / self.gaps.mean())


def _looks_exponential(values: Floats, tick: float) -> bool:
    """Kolmogorov's test at about the 0.1 % level, allowing for a clock that counts in ticks."""
    ordered, count = np.sort(values), len(values)
    cdf = -np.expm1(-ordered / ordered.mean())
    distance = abs(cdf - (np.arange(count) + 0.5) / count).max()
    return bool(distance < 1.55 / math.sqrt(count) + 0.002 + min(tick / ordered.mean(), 0.1))


def _clock_tick(values: Floats) -> float:
    """The resolution that repeated values show, or 0."""
    distinct = np.unique(values[:20_000])
    return float(np.diff(distinct).min()) if 1 < len(distinct) < 0.9 * len(values[:20_000]) else 0.0


def arrival_kind(gaps: Floats) -> str:
    usual = np.median(gaps)
    is_steady = (abs(gaps - usual) <= 0.25 * usual).mean() >= 0.9 or gaps.std() < 0.2 * gaps.mean()
    if usual > 0 and is_steady:
        return "periodic"
    return "poisson" if _looks_exponential(gaps, _clock_tick(gaps)) else "neither"


def law_of(durations: Floats) -> Law:
    if np.ptp(durations) <= 1e-9 * durations.max():
        return deterministic(float(np.median(durations)))
    if len(durations) >= ENOUGH and _looks_exponential(
        durations, min(_clock_tick(durations), durations.mean() / 50)
    ):
        return erlang(1, float(durations.mean()))
    return summary_of(durations)


def summary_of(values: Floats) -> Law:
    """Their empirical law; if they are very many, that of the means of equal slices."""
    if len(values) <= MOST_SAMPLES:
        return empirical(values)
    ordered, cuts = np.sort(values), np.linspace(0, len(values), MOST_SAMPLES + 1).astype(int)
    means = np.add.reduceat(ordered, cuts[:-1]) / np.diff(cuts)
    return empirical(np.clip(means, ordered[cuts[:-1]], ordered[cuts[1:] - 1]))
