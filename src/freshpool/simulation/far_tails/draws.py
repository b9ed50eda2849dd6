"""A particle's random durations: its services, and the gaps between arrivals.

A duration *outlasts* if it runs past the close of the window. With a heavy tail that is the likely
way to a violation, and too rare to come by itself. So it is made to happen with a chance of at
least `boost`, and the weight makes up for that: importance sampling.
"""

import math

import numpy as np

from ...support.checks import Floats
from ...support.compiling import step
from ..arrivals import postpone, sift_down
from ..event_loop.structures import set_due
from .hazards import IMPOSSIBLE, NEVER, hazard_at, time_at
from .particle import FRESH, Particle, Question


@step
def _draw(
    question: Question,
    particle: Particle,
    law: int,
    limit: float,
    boost: float,
    rng: np.random.Generator,
) -> float:
    """A duration that outlasts if it is over `limit`."""
    hazard, notes = rng.standard_exponential(), particle.notes[0]
    if question.has_memory[law] and limit < NEVER:
        to_outlast = hazard_at(question.laws, law, limit)
        chance = math.exp(-to_outlast)
        if 0 < chance < boost:
            if rng.random() < boost:
                hazard += to_outlast
                notes["gain"] *= chance / boost
            else:
                while hazard >= to_outlast:
                    hazard = rng.standard_exponential()
                notes["gain"] *= (1 - chance) / (1 - boost)
    return time_at(question.laws, law, hazard)


@step
def _redraw(
    question: Question, law: int, elapsed: float, limit: float, rng: np.random.Generator
) -> float:
    """A duration that is known to be over `elapsed`, and not over `limit`."""
    if not question.has_memory[law]:
        return elapsed + time_at(question.laws, law, rng.standard_exponential())
    least = hazard_at(question.laws, law, elapsed)
    most = hazard_at(question.laws, law, limit) if limit < NEVER else IMPOSSIBLE
    hazard = least - math.log1p(rng.random() * math.expm1(least - most))
    return max(min(time_at(question.laws, law, hazard), limit), elapsed)


@step
def _set_service(particle: Particle, seat: int, service: float) -> None:
    particle.state.seats[seat]["service"] = service
    set_due(particle.state.due, particle.state.winner, seat, particle.began[seat] + service)


@step
def is_serving(particle: Particle, seat: int) -> bool:
    return particle.state.due[len(particle.state.due) // 2 + seat] < math.inf


@step
def outlasts(question: Question, particle: Particle, seat: int) -> bool:
    update = particle.state.seats[seat]
    limit = particle.notes[0]["closes"] - update["started"]
    return question.has_memory[question.law_of[update["source"]]] and update["service"] > limit


@step
def is_silent(question: Question, particle: Particle) -> bool:
    """Whether the source's present gap outlasts."""
    is_random = question.has_memory[-1] and not question.is_periodic
    return is_random and particle.own[0]["time"] > particle.notes[0]["closes"]


@step
def draw_service(
    question: Question, particle: Particle, seat: int, boost: float, rng: np.random.Generator
) -> None:
    """For an update that has just started. A fresh one is held until the window has closed."""
    update, clock = particle.state.seats[seat], particle.state.counters[0]
    particle.began[seat], limit = clock["work"], particle.notes[0]["closes"] - clock["time"]
    if update["row"] == FRESH and limit >= 0:
        _set_service(particle, seat, NEVER)
    else:
        law = question.law_of[update["source"]]
        _set_service(particle, seat, _draw(question, particle, law, limit, boost, rng))


@step
def redraw_services(
    question: Question, particle: Particle, held: bool, slack: float, rng: np.random.Generator
) -> None:
    """What is left of each service that is `held`, or of each that is not."""
    state = particle.state
    for seat in range(len(state.seats)):
        update = state.seats[seat]
        if not is_serving(particle, seat) or (update["service"] == NEVER) != held:
            continue
        if held or not outlasts(question, particle, seat):
            served = state.counters[0]["work"] - particle.began[seat] + slack
            limit = NEVER if held else particle.notes[0]["closes"] - update["started"]
            law = question.law_of[update["source"]]
            _set_service(particle, seat, _redraw(question, law, served, limit, rng))


@step
def schedule_own(
    question: Question, particle: Particle, boost: float, rng: np.random.Generator
) -> None:
    """The source has just sent, or is Poisson."""
    notes, own, scale = particle.notes[0], particle.own[0], question.gap_scales[question.source]
    notes["last_sent"] = now = own["time"]
    limit = (notes["closes"] - now) / scale
    postpone(
        own, scale * _draw(question, particle, len(question.has_memory) - 1, limit, boost, rng)
    )
    if question.peak and not question.has_memory[-1] and now < notes["opens"] < own["time"]:
        # Poisson arrivals see time averages, so the tagged update can simply be put in.
        own["time"], own["carry"] = notes["opens"], 0.0


@step
def schedule_other(question: Question, particle: Particle, rng: np.random.Generator) -> None:
    """The earliest of the other sources has just sent, or they are Poisson."""
    earliest, rates = particle.others[0], question.other_rates
    if len(rates) == 0:
        gap = time_at(question.laws, len(question.has_memory) - 1, rng.standard_exponential())
        postpone(earliest, gap * question.gap_scales[earliest["source"]])
        sift_down(particle.others, 0, question.instant)
    elif rates[-1] > 0:
        earliest["time"] += rng.standard_exponential() / rates[-1]
        pick, first, count = rng.random() * rates[-1], 0, len(rates)
        while count > 1:
            half = count >> 1
            first += half * (rates[first + half - 1] <= pick)
            count -= half
        earliest["source"] = first


@step
def redraw_arrivals(
    question: Question, particle: Particle, is_copy: bool, rng: np.random.Generator
) -> None:
    now, notes, own = particle.state.counters[0]["time"], particle.notes[0], particle.own[0]
    if len(question.other_rates):
        own["time"] = now
        schedule_own(question, particle, 0.0, rng)
        if question.other_rates[-1] > 0:
            particle.others[0]["time"] = now
            schedule_other(question, particle, rng)
    elif is_copy and not (question.is_periodic or is_silent(question, particle)):
        sent, scale = notes["last_sent"], question.gap_scales[question.source]
        elapsed, limit = (now - sent) / scale, (notes["closes"] - sent) / scale
        gap = _redraw(question, len(question.has_memory) - 1, elapsed, limit, rng)
        own["time"] = min(sent + scale * gap, notes["closes"])


@step
def set_offsets(question: Question, particle: Particle, waits: Floats) -> None:
    now, own, others = particle.state.counters[0]["time"], particle.own[0], particle.others
    own["time"], own["carry"] = now + waits[question.source], 0.0
    particle.notes[0]["last_sent"] = now - waits[-1]
    for place in range(len(others) - 1, -1, -1):
        others[place]["time"], others[place]["carry"] = now + waits[others[place]["source"]], 0.0
        sift_down(others, place, question.instant)
