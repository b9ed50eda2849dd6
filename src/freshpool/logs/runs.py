"""Logs that hold several runs, with a long pause in sending between each and the next."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.units import Units, counted
from ..support.checks import Floats
from ..support.errors import InvalidInput
from .log import Clock, Log
from .sawtooth import Staircase
from .silence import Sending, Silence

MOST_RUNS = 1000
# Pauses dwarf the other gaps if they are this few, and this many times the longest of those.
_FEW_PAUSES, _DWARFING = 20, 100
_SAMPLE = 20_000


def _in_order(generated: Floats) -> Floats:
    return np.sort(generated[~np.isnan(generated)])


def breaks_of(generated: Floats, clock: Clock, pause: float) -> Floats:
    """When each run but the first begins, in ticks. `pause` is in seconds."""
    times = _in_order(generated)
    breaks = times[1:][clock.seconds(np.diff(times)) > pause]
    if len(breaks) >= MOST_RUNS or 0 < len(breaks) == np.count_nonzero(np.diff(times)):
        raise InvalidInput(
            f"--split-at cuts the log into {len(breaks) + 1:,} runs, which is too many: give a "
            f"time longer than the usual gap between updates, that leaves at most {MOST_RUNS:,}"
        )
    return breaks


def _longest_gaps(generated: Floats, count: int) -> Floats:
    return np.sort(np.diff(_in_order(generated)))[::-1][:count]


def pause_warnings(log: Log) -> list[str]:
    """Of pauses in sending that look like the gaps between runs."""
    most = min(_FEW_PAUSES, len(log) // len(log.sources) // 3)
    # A sample rules most logs out, and spares them the sorting.
    gaps = _longest_gaps(log._generated[:: 1 + len(log) // _SAMPLE], most + 1)
    if len(gaps) < 2 or gaps[0] < 3 * gaps[-1]:
        return []
    gaps = log._clock.seconds(_longest_gaps(log._generated, most + 1))
    drops = np.flatnonzero((gaps[:-1] > _DWARFING * gaps[1:]) & (gaps[1:] > 0))
    if not drops.size:
        return []
    count, time = int(drops[-1]) + 1, Units(seconds=True).time
    between = 10.0 ** round(math.log10(gaps[count - 1] * gaps[count]) / 2)
    return [
        f"Sending has {counted(count, 'pause')} of {'up to ' * (count > 1)}{time(gaps[0])}, where "
        f"no other gap is over {time(gaps[count])}. The age grows all through a pause: if this is "
        f"the time between runs, leave it out with --split-at {between:g}s."
    ]


def spliced(runs: Sequence[Staircase]) -> Staircase:
    """One staircase with the cycles of all the runs, and none between them.

    A run's last delivery only ends a cycle and its first only begins one, so each run is moved in
    time until its first step can stand in for the last step of the run before.
    """
    sent: list[Floats] = []
    done, end = [], math.nan
    for run in (run for run in runs if len(run.delivered)):
        shift = end - run.delivered[0] if sent else 0.0
        sent.append(run.generated + shift)
        done.append(run.delivered + shift)
        end = done[-1][-1]
    generated, delivered = (
        np.concatenate([np.empty(0), *(each[:-1] for each in times[:-1]), *times[-1:]])
        for times in (sent, done)
    )
    obsolete, undelivered = sum(run.obsolete for run in runs), sum(run.undelivered for run in runs)
    return Staircase(generated, delivered, obsolete, undelivered, max(len(sent) - 1, 0))


def joined_sending(sendings: Sequence[Sending], runs: Sequence[Staircase]) -> Sending:
    """With every run's silences. A run that lost updates and has no age is one long silence."""
    silences: list[Silence] = []
    for sending, run in zip(sendings, runs, strict=True):
        silences += sending.silences
        if len(run.delivered) < 2 and run.undelivered and sending.first < sending.last:
            first, last = sending.first, sending.last
            silences.append(Silence(first, last, first, run.undelivered, True, 1, True))
    first, last = min(each.first for each in sendings), max(each.last for each in sendings)
    return Sending(first, last, of_runs=tuple(silences))


def arrival_times(log: Log, speed: float) -> Floats:
    """Ticks from the first row, with runs so far apart that any pool empties between them.

    The log is in order of generation. `speed` is the least at which a busy pool works.
    """
    times: Floats = log._generated - log._generated[0]
    if log._breaks is not None:
        work = np.bincount(log._run_numbers, log._finished - log._generated)
        times += np.r_[0, np.ceil(work / speed).cumsum()][log._run_numbers]
    return times
