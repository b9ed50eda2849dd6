"""Reasons not to trust a fit.

Each must be both large and too large for chance, so that long logs raise no false alarms.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.overload import require_steady
from ..model.pool import Pool
from ..model.units import percent
from ..support import checks
from ..support.checks import Floats
from ..support.errors import Overloaded
from .diagnosis import ENOUGH, Seen
from .fitted import SourceFit
from .measurement import Measurement
from .system.evidence import centred_ranks

_PARTS = 5
_FAR_OFF = 0.05


class Doubt(NamedTuple):
    """`words` complete a sentence about a source. Of one `kind`, the larger `size` is worse."""

    kind: str
    size: float
    words: str


def sentences_of(doubts: Mapping[str, Sequence[Doubt]], is_alone: bool) -> Iterator[str]:
    """One for each kind of doubt: of the source that has it worst, and naming the others."""
    kinds: dict[str, dict[str, Doubt]] = {}
    for name, own in doubts.items():
        for doubt in own:
            kinds.setdefault(doubt.kind, {})[name] = doubt
    for found in kinds.values():
        name, worst = max(found.items(), key=lambda each: each[1].size)
        whose = "The source" if is_alone else f"Source {name!r}"
        others = [other for other in found if other != name]
        yield f"{whose} {worst.words}." + f" Likewise {checks.listed(others, 6)}." * bool(others)


def _persistence(values: Floats) -> float:
    """The rank correlation of each value with the next, or 0 if it may be chance."""
    ranks = centred_ranks(values)
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 0.0
    return correlation if correlation > max(0.25, 4 / math.sqrt(len(values))) else 0.0


def _drift(values: Floats) -> float:
    """The largest ratio between the means of fifths of the values, or 0 if it may be chance."""
    parts = sorted(np.array_split(values, _PARTS), key=np.mean)
    low, high = parts[0].mean(), parts[-1].mean()
    noise = math.sqrt(2 * np.mean([part.var() for part in parts]) / len(parts[0]))
    is_real = high > 1.25 * low and high - low > 5 * noise
    return float(high / low if low else math.inf) if is_real else 0.0


def _lasting_drift(durations: Floats) -> float:
    """One outage moves the mean of its fifth, but not the median, and is named apart."""
    medians = [np.median(part) for part in np.array_split(durations, _PARTS)]
    return _drift(durations) if max(medians) >= 1.15 * min(medians) else 0.0


def doubts_of_source(gaps: Floats, durations: Floats, kind: str) -> Iterator[Doubt]:
    """Both are in order of generation."""
    if len(durations) < ENOUGH:
        words = f"has only {len(durations)} deliveries, too few to tell what its laws are"
        yield Doubt("few", -len(durations), words)
        return
    spread = float(gaps.std() / gaps.mean())
    longest = gaps.max() / gaps.mean()
    if kind == "neither" and (spread > 1.3 or _persistence(gaps)):
        words = f"sends in bursts: its gaps have a coefficient of variation of {spread:.2g}"
        yield Doubt("bursts", spread, words)
    elif longest > (5 if kind == "periodic" else math.log(len(gaps)) + 9):
        words = f"sends in bursts, with pauses: the longest is {longest:.3g} times its mean gap"
        yield Doubt("pauses", longest, words)
    for what, ratio in (("rate", _drift(gaps)), ("durations", _lasting_drift(durations))):
        if ratio:
            words = f"has drift in its {what}, by a factor of {ratio:.3g} between fifths of the log"
            yield Doubt(f"drift in {what}", ratio, words)
    if correlation := _persistence(durations):
        yield Doubt(
            "correlated",
            correlation,
            f"has correlated delays, as in outages or a queue: neighbours' ranks correlate by "
            f"{correlation:.2f}",
        )


def doubts_of_prediction(
    found: SourceFit, measured: Measurement, name: str, blocks: bool
) -> Iterator[Doubt]:
    counts = measured.counts(name)
    if not blocks and counts.undelivered > 0.01 * sum(counts):
        share = counts.undelivered / sum(counts)
        yield Doubt(
            "lost",
            share,
            f"lost {percent(share)} of its updates. If they were preempted, the durations seen "
            "are cut short: only the quick ones finished",
        )
    if found.predicted is None:
        yield Doubt("no age", 0, f"gets no age from the model: {_why_no_age(found.pool)}")
    elif abs(found.error) > max(_FAR_OFF, 4 / math.sqrt(counts.fresh)):
        side = "high" if found.error > 0 else "low"
        words = f"is mispredicted: the model's mean age is {percent(abs(found.error))} too {side}"
        yield Doubt(f"too {side}", abs(found.error), words)


def _why_no_age(pool: Pool) -> str:
    try:
        require_steady(pool)
    except Overloaded:
        return "work would pile up without end"
    return "its updates would not be delivered"


def doubts_of_pooling(seen: dict[str, Seen]) -> Iterator[str]:
    remedy = "Fit one source at a time, or use replay."
    if len({each.kind for each in seen.values()}) > 1:
        yield f"The sources differ in how they send, but a pool has one law of gaps. {remedy}"
