"""A source's first updates, where they are slower or further apart than nearly all later ones."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.units import Units, counted
from ...support import checks
from ...support.checks import Floats
from ..log import Log
from ..measurement import Measurement
from ..sawtooth import Staircase

_LEAST_DELIVERIES = 50
_MOST_SHARE = 0.1  # of the deliveries; what lasts longer is drift
_BEGINS_WITHIN = 3  # deliveries
_SAMPLE = 2000
# Over this share of the later ones, for this many in a row.
_UNUSUAL = ((0.95, 4), (0.99, 1))


class StartUp(NamedTuple):
    """In ticks: when the first usual update was sent, and the longest delay or gap before it."""

    end: float
    longest: float


def _unusual_opening(first: Floats, later: Floats) -> int:
    """How many of `first` stay over nearly all of `later`, if one of them is twice that."""
    later = np.sort(later)
    for share, least in _UNUSUAL:
        usual = later[int(share * (len(later) - 1))]
        is_over = first > usual
        begin = int(is_over[:_BEGINS_WITHIN].argmax())
        end = begin + int(is_over[begin:].argmin())
        if end - begin >= least and first[begin:end].max() > 2 * usual > 0:
            return end
    return 0


def start_up_of(stairs: Staircase, began: float) -> StartUp | None:
    """Of a source that `began` sending then, in ticks."""
    sent, done = stairs.generated, stairs.delivered
    if len(sent) < _LEAST_DELIVERIES:
        return None
    most = min(int(_MOST_SHARE * len(sent)), 10 * _SAMPLE)
    later = np.arange(most, len(sent) - 1, 1 + len(sent) // _SAMPLE)
    delays, gaps = done[:most] - sent[:most], np.diff(sent[: most + 1])
    later_delays, later_gaps = done[later] - sent[later], sent[later + 1] - sent[later]
    count = max(_unusual_opening(delays, later_delays), _unusual_opening(gaps, later_gaps))
    # Updates that are lost or overtaken show only in the wait for the first delivery.
    wait = float(done[0] - began)
    is_late = sent[0] > began and _unusual_opening(np.array([wait, 0]), later_delays + later_gaps)
    if not (count or is_late):
        return None
    return StartUp(float(sent[count]), float(np.r_[wait, delays[:count], gaps[:count]].max()))


def _start_ups(measured: Measurement) -> Iterator[tuple[int, int, StartUp]]:
    """Each with the number of its run and of its source."""
    for number, run in enumerate(measured._runs or [measured]):
        for index, stairs in enumerate(run._stairs):
            if found := start_up_of(stairs, run._sendings[index].first):
                yield number, index, found


def start_up_rows(measured: Measurement, log: Log) -> checks.Flags:
    """`log` is the measured one, perhaps with rows added for updates that it leaves out."""
    ends = np.full((len(measured._runs) or 1, len(log.sources)), -np.inf)
    for run, index, found in _start_ups(measured):
        ends[run, index] = found.end
    return log._generated < ends[log._run_numbers, log._source]


def start_up_remarks(measured: Measurement, sources: set[str]) -> list[str]:
    """One sentence for all of `sources` that have a start-up, or none."""
    names = measured.sources
    found = [(names[n], each) for _, n, each in _start_ups(measured) if names[n] in sources]
    if not found:
        return []
    longest = Units(seconds=True).time(max(x.longest for _, x in found) * measured.log._clock.tick)
    whose = f" of {checks.listed(dict(found), 6)}" * (len(names) > 1)
    return [
        f"Start-up: the first updates{whose} had delays or gaps of up to {longest}, far over "
        "the later ones. --skip-start-up leaves them out."
    ]


def without_start_up(log: Log) -> Log:
    is_early = start_up_rows(Measurement(log), log)
    count = int(is_early.sum())
    note = f"Left out as start-up: {counted(count, 'row')}." if count else "No start-up was found."
    return dataclasses.replace(log._taking(~is_early), notes=(*log.notes, note))
