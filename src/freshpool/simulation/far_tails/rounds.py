"""Rounds of independent runs. Early ones lay out the course, and later ones give the interval."""

import math

import numpy as np

from ...model.pool import Pool
from ...model.scope import traits_of
from ...model.violation import Violation
from ...support.progress import Progress
from ...support.threads import mapped
from ..arrivals import has_slow_offsets
from ..event_loop.servers import SIMULATED
from ..long_episodes import Duration
from ..warm_up import time_to_mix
from .guide import Guide
from .hazards import TOLERANCE, Unsuitable
from .offsets import Offsets
from .particle import empty_particle, question_of, relevant_crowd, slower_laws
from .swarm import MOST_SEATS, Course, Run, run_swarm

_RUNS, _PILOT_RUNS = 24, 2
_LEAST_SIZE, _PILOT_SIZE = 256, 1024
LEAST_PARTICLES = _RUNS * _LEAST_SIZE + 4 * _PILOT_RUNS * _PILOT_SIZE  # for a first interval
_MOST_SWARM_BYTES = 2**26
_MOST_RECORDED = 2**15  # particles that a guide learns from
_MOST_PILOTS = 12
_MOST_EVENTS = 10**5  # in the life of a particle
_LEGS_FOR_AN_E_FOLD, _LEAST_LEGS, _MOST_LEGS = 1.5, 6, 400
_MOST_HEAD_START = 0.4
_MISSED = 0.002  # the share of violations that may begin before the particles do
_UNSEEN = 0.02  # the share of violations whose cause particles need not meet
_LEAST_MEETINGS = 0.005  # for each particle: some thirty in a first round
# Runs that spread more than this, relatively, are too skewed for Student's interval.
_MOST_SPREAD, _AIMED_SPREAD = 0.7, 0.35
_MOST_GROWTH = 8


class FarTail:
    """The violation of one source.

    Attributes:
        violation: None until runs agree well enough. For the peak age it is the chance, for an
            update, of being useful and then left to grow older than the deadline.
        effort: The work so far, in updates of a plain simulation.

    Raises:
        Unsuitable: Here or in `sharpen`.
    """

    def __init__(
        self, pool: Pool, source: int, deadline: float, peak: bool, seed: int, workers: int
    ) -> None:
        # The tagged update's arrival must be known in advance.
        scope = SIMULATED.but(arrivals=("poisson", "periodic")) if peak else SIMULATED
        crowd = relevant_crowd(pool, deadline)
        if not (scope.accepts(traits_of(pool)) and crowd <= MOST_SEATS and pool.load < math.inf):
            raise Unsuitable
        self._seeds, self._workers = np.random.SeedSequence(seed, spawn_key=(source, 0)), workers
        mixing = time_to_mix(pool, np.random.default_rng(self._seeds.spawn(1)[0]))
        question = question_of(pool, source, deadline, peak)
        offsets = Offsets(pool, source) if has_slow_offsets(pool) else None
        self._course = Course(pool, question, deadline, mixing, np.zeros(1), Guide(), offsets)
        self._seats = min(math.ceil(crowd), 2 * math.ceil(pool.load) + 16)
        self._build_up = _build_up_times(pool, deadline)[0]
        self._sizes: list[int] = []
        self._estimates: list[float] = []
        self._round_effort = 0.0
        self.violation: Violation | None = None
        self.effort = 0.0

    def sharpen(self, precision: float, allowed: float, progress: Progress) -> None:
        """One more round, of at most about the `allowed` effort."""
        if self._sizes:
            runs, size = self._next_round(precision, allowed)
        else:
            self._lay_out(progress)
            runs, size = _RUNS, _LEAST_SIZE
        estimates = self._round(runs, size, progress)
        # Smaller swarms are more skewed, and were what decided to go on: they are left out.
        if not self._sizes or size > self._sizes[-1]:
            self._sizes, self._estimates = [], []
        self._sizes.append(size)
        self._estimates += estimates
        self.violation = _interval(np.array(self._estimates))

    def _next_round(self, precision: float, allowed: float) -> tuple[int, int]:
        """How many runs, of how many particles."""
        size, count = self._sizes[-1], len(self._estimates)
        spread = _spread(np.array(self._estimates))
        needed = 1.3 * size * max(count * 1.2, (2.1 * spread / precision) ** 2)
        needed = max(needed, _RUNS * size * (spread / _AIMED_SPREAD) ** 2 * (spread > _MOST_SPREAD))
        affordable = max(allowed / self._round_effort, _RUNS * size / 4)
        needed = min(needed, _MOST_GROWTH * count * size)
        larger = min(int(min(needed, affordable) / _RUNS), self._largest_size())
        if larger > 2 * size:
            return math.ceil(min(needed, affordable) / larger), larger
        return math.ceil(min(max(needed - count * size, 8 * size), affordable) / size), size

    def _largest_size(self) -> int:
        pool, question = self._course.pool, self._course.question
        *_, block = empty_particle(pool, question.source, self._seats, np.random.default_rng(0))
        return max(min(_MOST_SWARM_BYTES // (2 * block.nbytes), 2**15), _LEAST_SIZE)

    def _lay_out(self, progress: Progress) -> None:
        """Pilot runs, until the legs suit the violation and begin early enough."""
        guess, most = 1e-6, _build_up_times(self._course.pool, self._course.deadline)[1]
        least = 3 if self._course.offsets and self._course.offsets.can_learn else 1
        for pilot in range(_MOST_PILOTS):
            self._set_legs(guess)
            found = float(np.mean(self._round(_PILOT_RUNS, _PILOT_SIZE, progress)))
            if not found and guess < 1e-6:
                break
            is_late = self._build_up < most and self._course.guide.head_start() > _MOST_HEAD_START
            is_close = found and abs(math.log(found / guess)) < 1 - 0.25 * math.log(guess)
            if pilot >= least and is_close and not is_late:
                self._build_up *= 1.5
                self._set_legs(found)
                self._round(_PILOT_RUNS, _PILOT_SIZE, progress)
                return
            guess, self._build_up = min(found or 1e-30, 0.5), self._build_up * (1 + is_late)
        raise Unsuitable

    def _set_legs(self, guess: float) -> None:
        pool, question, deadline, *_ = self._course
        lead = max(self._build_up, _lead_for_long_durations(pool, question.source, deadline, guess))
        if (lead + deadline) * sum(pool.rates) > _MOST_EVENTS:
            raise Unsuitable
        if _has_unseen_source(pool, question.source, deadline, lead, guess):
            raise Unsuitable
        legs = int(np.clip(-_LEGS_FOR_AN_E_FOLD * math.log(guess), _LEAST_LEGS, _MOST_LEGS))
        early = max(round(legs * min(lead / deadline / 2, 1)), _LEAST_LEGS) if lead else 0
        ends = np.r_[np.linspace(-lead, 0, early + 1)[:-1], np.linspace(0, deadline, legs + 1)]
        self._course = self._course._replace(ends=ends)

    def _round(self, count: int, size: int, progress: Progress) -> list[float]:
        course, seats, seeds = self._course, self._seats, self._seeds.spawn(count)

        def run(n: int) -> Run:
            return run_swarm(course, size, seats, seeds[n], records=n * size < _MOST_RECORDED)

        runs = []
        for each in mapped(run, range(count), self._workers):
            runs.append(each)
            progress.advance()
        effort = sum(each.effort for each in runs)
        self.effort, self._round_effort = self.effort + effort, effort / (count * size)
        self._seats = max(each.seats for each in runs)
        if passages := [each.passages for each in runs if each.passages]:
            self._course = course._replace(guide=Guide.learnt(course.ends, passages))
        if course.offsets:
            course.offsets.learn([each.evidence for each in runs if each.evidence])
        return [each.estimate for each in runs]


def _build_up_times(pool: Pool, deadline: float) -> tuple[float, float]:
    """How long before the window a violation's crowd may gather: a first guess, and a bound."""
    if pool.capacity == math.inf:
        return 0.0, 0.0
    if pool.has_queue or pool.parallelism < pool.servers:
        return max(pool.mean_service_time, deadline / 2), math.inf
    return pool.mean_service_time, 2 * max(law.mean() for law in pool.distinct_laws)


def _lead_for_long_durations(pool: Pool, source: int, deadline: float, guess: float) -> float:
    """Long enough that services and gaps which began before it hardly ever outlast the window."""
    busy = min(pool.load, pool.servers)
    durations = [(Duration(law, law.mean()), busy) for law in pool.distinct_laws]
    if pool.capacity == math.inf:
        durations = []
    if pool.gap_law is not None and pool.arrival_kind == "renewal":
        durations.append((Duration(pool.gap_law, 1 / pool.rates[source]), 1))
    leads = deadline * np.r_[0, 2.0 ** np.arange(-4, 20, 0.5)]
    is_enough, slower = np.ones(len(leads), dtype=bool), slower_laws(pool, source)
    for duration, count in durations:
        if duration.mean and (not duration.law.exponential_rate or duration.law in slower):
            left = duration.left_over(deadline + leads)
            is_enough &= max(count, 1) * left <= _MISSED * max(left[0], guess)
    if not is_enough.any():
        raise Unsuitable
    return float(leads[is_enough.argmax()])


def _has_unseen_source(pool: Pool, source: int, deadline: float, lead: float, guess: float) -> bool:
    """Whether slow updates may be a main cause, and yet come too seldom for particles to meet.

    That may be one such update, or enough of them at once to hold every server.
    """
    from scipy.special import gammainc

    if pool.capacity == math.inf:
        return False
    servers = math.ceil(pool.capacity)
    for law, rate in slower_laws(pool, source).items():
        chances = {1: rate * (law.mean() + deadline)}
        if servers > 1 and (
            pool.arrival_kind != "periodic" or pool.service_laws.count(law) >= servers
        ):
            outlasting = float(Duration(law, law.mean()).left_over(np.array(deadline)))
            chances[servers] = gammainc(servers, rate * law.mean() * outlasting)
        if any(
            chance > _UNSEEN * guess and gammainc(count, rate * (lead + deadline)) < _LEAST_MEETINGS
            for count, chance in chances.items()
        ):
            return True
    return False


def _spread(estimates: np.ndarray) -> float:
    if not estimates.any():
        return math.sqrt(len(estimates))
    return float((estimates / estimates.mean()).std(ddof=1))


def _interval(estimates: np.ndarray) -> Violation | None:
    """Student's, on a logarithmic scale, which suits runs that are skewed to the right."""
    from scipy.special import stdtrit

    mean, spread = estimates.mean(), _spread(estimates)
    if spread > _MOST_SPREAD:
        return None
    half = stdtrit(len(estimates) - 1, 0.975) * spread / math.sqrt(len(estimates))
    half += TOLERANCE * (10 - 2 * math.log(mean))  # The tables' own error.
    return Violation.estimated(mean, mean * math.exp(-half), mean * math.exp(half))
