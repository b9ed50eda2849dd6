"""One run: a swarm of particles, taken through their windows and resampled after every leg.

The sum of the final weights is unbiased for the violation, whatever the guide says.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.pool import Pool
from ...support.checks import Floats, Integers
from .guide import Guide, Passage, resample
from .hazards import NEVER, Unsuitable
from .legs import OUT_OF_ROOM, UNSETTLED, Leg, run_leg
from .offsets import Evidence, Offsets
from .particle import Question, empty_particle

MOST_SEATS = 4096
_BOOSTED_IN_A_LEG = 0.1  # the share of particles in which some duration is made to outlast


class Course(NamedTuple):
    """What the runs of one round share."""

    pool: Pool
    question: Question
    deadline: float
    mixing: float  # the time that the pool takes to forget its past
    ends: Floats  # of the legs, from the opening of the window; the first is where they start
    guide: Guide
    offsets: Offsets | None


@dataclass
class Run:
    estimate: float = 0.0
    effort: float = 0.0  # in updates of a plain simulation
    seats: int = 0
    evidence: Evidence | None = None
    passages: list[Passage] = field(default_factory=list)


class _OutOfRoom(Exception):
    pass


def run_swarm(
    course: Course, size: int, seats: int, seed: np.random.SeedSequence, records: bool
) -> Run:
    """Room has no effect on a run, so one that lacks it can start again without bias."""
    while seats <= MOST_SEATS:
        try:
            return _Swarm(course, size, seats, seed).run(records)
        except _OutOfRoom:
            seats *= 2
    raise Unsuitable


class _Swarm:
    def __init__(self, course: Course, size: int, seats: int, seed: np.random.SeedSequence) -> None:
        self._course, self._size = course, size
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._rules, self._particle, self._block = empty_particle(
            course.pool, course.question.source, seats, self._rng
        )
        self._now, self._next = np.empty((2, size, len(self._block)), dtype=np.uint64)
        self._now[0] = self._block
        self._result, self._gain = Run(seats=seats), self._word(self._particle.notes, "gain")
        self._same = Leg(np.arange(size), np.zeros(size), 0, np.zeros((0, 0)), 0.0, 0.0, False)

    def run(self, records: bool) -> Run:
        _, _, deadline, mixing, ends, _, offsets = self._course
        if offsets is None:
            self._populate(0, self._same.waits)
            weights, _ = self._weigh(np.ones(self._size), records)
        else:
            # As often as does not make the mixing cost far more than the windows.
            every = min(max(math.ceil(mixing / (4 * (deadline - ends[0]))), 1), self._size)
            draws = offsets.draw(math.ceil(self._size / every), self._rng)
            self._populate(every, draws.waits)
            weights, origins = self._weigh(draws.ratios.repeat(every), records)
            by_draw = np.bincount(origins // every, weights, len(draws.ratios))
            self._result.evidence = offsets.evidence(draws, by_draw.astype(float))
        self._result.estimate = float(weights.sum())
        return self._result

    def _weigh(self, ratios: Floats, records: bool) -> tuple[Floats, Integers]:
        """The final weights, and which of the first particles each comes from.

        `ratios` enter the weights along the window. All at once, the first resampling would undo
        the preference that they make up for.
        """
        _, question, deadline, _, ends, guide, _ = self._course
        bins, origins = (
            self._move(self._same._replace(ends=np.full(self._size, ends[0]))),
            self._same.parents,
        )
        weights = self._gains() / self._size
        for start, end in pairwise(ends):
            if not weights.any():
                return weights, origins
            parents, before = resample(weights, bins, guide, start, self._rng)
            starts, bins = bins[parents], self._move(self._leg(parents, end, end - start))
            origins, weights = origins[parents], before * self._gains()
            if self._course.offsets and start >= 0:
                weights *= ratios[origins] ** ((end - start) / deadline)
            if records:
                self._result.passages.append(Passage(starts, before, bins, weights))
        if question.peak:
            self._move(self._same._replace(ends=np.full(self._size, NEVER / 2), settles=True))
            weights = weights * self._gains()
        return weights, origins

    def _field(self, records: np.ndarray, name: str) -> Floats:
        """A view, for the whole swarm, of a field of one of the particle's records."""
        return self._now[:, self._word(records, name)].view(float)

    def _word(self, records: np.ndarray, name: str) -> int:
        return (records[name].ctypes.data - self._block.ctypes.data) // self._block.itemsize

    def _gains(self) -> Floats:
        return self._now[:, self._gain].view(float)

    def _populate(self, offsets_every: int, waits: Floats) -> None:
        """Take the particles from one long run of the pool, at random times, and open windows."""
        pool, question, deadline, mixing, ends, *_ = self._course
        period, lead = 1 / pool.rates[question.source], -ends[0]
        spacings = 2 * max(period, pool.mean_service_time) * self._rng.random(self._size)
        spacings[:: offsets_every or self._size] += mixing
        leg = self._same._replace(
            parents=np.maximum(self._same.parents - 1, 0),
            ends=spacings,
            offsets_every=offsets_every,
            waits=waits,
        )
        latest = spacings.sum() + lead + deadline + period
        slack = max(16 * np.finfo(float).eps * latest, 1e-10 * deadline)
        if slack > 1e-5 * deadline:
            raise Unsuitable
        self._rules = self._rules._replace(slack=slack)
        self._next, spare = self._now, self._next
        self._move(leg)
        self._next = spare
        opens = self._field(self._particle.state.counters, "time") + lead
        if question.peak and question.is_periodic:
            opens = self._field(self._particle.own, "time") + math.ceil(lead / period) * period
        self._field(self._particle.notes, "opens")[:] = opens
        self._field(self._particle.notes, "closes")[:] = opens + deadline

    def _leg(self, parents: Integers, end: float, length: float) -> Leg:
        pool = self._course.pool
        starts = length * sum(pool.rates)
        if not pool.preempts and pool.load > pool.capacity:
            starts *= pool.capacity / pool.load
        gaps = length * pool.rates[self._course.question.source]
        return self._same._replace(
            parents=parents,
            ends=np.full(self._size, end),
            service_boost=_BOOSTED_IN_A_LEG / max(starts, 1),
            gap_boost=_BOOSTED_IN_A_LEG / max(gaps, 1),
        )

    def _move(self, leg: Leg) -> Integers:
        bins = np.empty(self._size, dtype=np.uint16)
        events = run_leg(
            self._rules, self._course.question, leg, self._particle, self._block,
            self._now, self._next, bins, self._rng,
        )  # fmt: skip
        if events == OUT_OF_ROOM:
            raise _OutOfRoom
        if events == UNSETTLED:
            raise Unsuitable
        self._now, self._next = self._next, self._now
        # Measured costs, in updates: of an event, a particle's leg, a word copied, and the calls.
        self._result.effort += 2 * events + self._size * (4 + len(self._block) / 30) + 4000
        return bins
