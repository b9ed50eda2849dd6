"""What kind of arrivals and durations a source has, and where they break the model's assumptions.

Each finding must be both large and too large for chance, so that long logs raise no false alarms.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..model.checks import Floats
from ..model.laws import Law, deterministic, empirical, erlang

ENOUGH = 30
MOST_SAMPLES = 10_000
_PARTS = 5


def _looks_exponential(values: Floats, tick: float = 0.0) -> bool:
    """Kolmogorov's test at about the 0.1 % level, allowing for a clock that counts in ticks."""
    ordered, count = np.sort(values), len(values)
    cdf = -np.expm1(-ordered / ordered.mean())
    distance = abs(cdf - (np.arange(count) + 0.5) / count).max()
    return bool(distance < 1.55 / math.sqrt(count) + 0.002 + min(tick / ordered.mean(), 0.1))


def clock_tick(values: Floats) -> float:
    """The resolution that repeated values show, or 0."""
    distinct = np.unique(values[:20_000])
    return float(np.diff(distinct).min()) if 1 < len(distinct) < 0.9 * len(values[:20_000]) else 0.0


def arrival_kind(gaps: Floats) -> str:
    usual = np.median(gaps)
    is_steady = (abs(gaps - usual) <= 0.25 * usual).mean() >= 0.9 or gaps.std() < 0.2 * gaps.mean()
    if usual > 0 and is_steady:
        return "periodic"
    return "poisson" if _looks_exponential(gaps, clock_tick(gaps)) else "neither"


def law_of(durations: Floats) -> Law:
    if np.ptp(durations) <= 1e-9 * durations.max():
        return deterministic(float(np.median(durations)))
    if len(durations) >= ENOUGH and _looks_exponential(
        durations, min(clock_tick(durations), durations.mean() / 50)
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


def _persistence(values: Floats) -> float:
    """The rank correlation of each value with the next, or 0 if it may be chance."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (sizes.cumsum() - sizes / 2)[group] - len(values) / 2
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if len(sizes) > 1 else 0.0
    return correlation if correlation > max(0.25, 4 / math.sqrt(len(values))) else 0.0


def _drift(values: Floats) -> float:
    """The largest ratio between the means of fifths of the values, or 0 if it may be chance."""
    parts = sorted(np.array_split(values, _PARTS), key=np.mean)
    low, high = parts[0].mean(), parts[-1].mean()
    noise = math.sqrt(2 * np.mean([part.var() for part in parts]) / len(parts[0]))
    is_real = high > 1.25 * low and high - low > 5 * noise
    return float(high / low if low else math.inf) if is_real else 0.0


def doubts(gaps: Floats, durations: Floats, kind: str) -> Iterator[str]:
    """Both are in order of generation. Each doubt completes a sentence about the source."""
    if len(durations) < ENOUGH:
        yield f"has only {len(durations)} deliveries, too few to tell what its laws are"
        return
    spread = float(gaps.std() / gaps.mean())
    longest = gaps.max() / gaps.mean()
    if kind == "neither" and (spread > 1.3 or _persistence(gaps)):
        yield f"sends in bursts: its gaps have a coefficient of variation of {spread:.2g}"
    elif longest > (5 if kind == "periodic" else math.log(len(gaps)) + 9):
        yield f"sends in bursts, with pauses: the longest is {longest:.3g} times its mean gap"
    if ratio := _drift(gaps):
        yield f"has drift in its rate, by a factor of {ratio:.3g} between fifths of the log"
    if ratio := _drift(durations):
        yield f"has drift in its durations, by a factor of {ratio:.3g} between fifths of the log"
    if correlation := _persistence(durations):
        yield (
            f"has correlated delays, as in outages or a queue: neighbours' ranks correlate by "
            f"{correlation:.2f}, where the model takes them as independent"
        )
