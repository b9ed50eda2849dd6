"""Moving particles on by one *leg*, under the event loop's own rules.

Fresh updates never complete inside the window. The weight pays for that with the chance that they
would not have: e^(−H) of the service that they have had, and of what they are sure to get.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.checks import Floats, Integers
from ...support.compiling import allocation_free, at_once, step
from ..arrivals import comes_before
from ..event_loop.queueing import longest_waiting, queue_of, waiting_behind
from ..event_loop.seating import needs_more_room, victim_of
from ..event_loop.serving import arrive, can_start, discard_older, finish_next, start_next
from ..event_loop.shared_hardware import move_clock, next_completion
from ..event_loop.state import NOBODY, OBSOLETE, USEFUL, Rules
from .draws import (
    draw_service,
    is_serving,
    is_silent,
    outlasts,
    redraw_arrivals,
    redraw_services,
    schedule_other,
    schedule_own,
    set_offsets,
)
from .hazards import NEVER, hazard_at
from .particle import CROWD_LEVELS, FRESH, HELD_LEVELS, TAGGED, Particle, Question

OUT_OF_ROOM, UNSETTLED = -1, -2
_MOST_EVENTS_TO_SETTLE = 10**6
_MOST_OUTLASTING = 2  # that bins tell apart, under preemption


class Leg(NamedTuple):
    parents: Integers  # the particle that each new one continues; copies are neighbours
    ends: Floats  # for each, from the opening of its window, or from now if it has none
    offsets_every: int  # Every so many particles get the next row of `waits`; none if 0.
    waits: Floats
    service_boost: float
    gap_boost: float
    settles: bool  # Run on past the window, until the tagged update's fate is known.


@at_once
@allocation_free
def run_leg(
    rules: Rules,
    question: Question,
    leg: Leg,
    particle: Particle,
    block: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    bins: Integers,
    rng: np.random.Generator,
) -> int:
    """Continue rows of `before` into `after`. Returns the number of events, or why it failed."""
    notes, clock, events = particle.notes[0], particle.state.counters[0], 0
    for n in range(len(leg.parents)):
        parent = leg.parents[n]
        for word in range(len(block)):
            block[word] = before[parent, word]
        notes["gain"], notes["events"] = 1.0, 0
        is_copy = n > 0 and parent == leg.parents[n - 1]
        if leg.offsets_every and n % leg.offsets_every == 0:
            set_offsets(question, particle, leg.waits[n // leg.offsets_every])
        if is_copy or leg.settles:
            redraw_services(question, particle, leg.settles, rules.slack, rng)
        redraw_arrivals(question, particle, is_copy, rng)
        end = leg.ends[n] + (notes["opens"] if notes["opens"] < NEVER else clock["time"])
        if not _run_until(rules, question, leg, particle, end, rng):
            return OUT_OF_ROOM
        if leg.settles and not _is_settled(particle):
            return UNSETTLED
        if not leg.settles:
            _charge(rules, question, particle)
        notes["gain"] *= particle.output.ledger.fate[0] == USEFUL
        bins[n] = _bin_of(rules, question, particle)
        events += notes["events"]
        for word in range(len(block)):
            after[n, word] = block[word]
    return events


@step
def _run_until(
    rules: Rules,
    question: Question,
    leg: Leg,
    particle: Particle,
    end: float,
    rng: np.random.Generator,
) -> bool:
    """Returns whether there was room."""
    state, notes, own, other = (
        particle.state,
        particle.notes[0],
        particle.own[0],
        particle.others[0],
    )
    while True:
        is_own = comes_before(own, other, question.instant)
        arrival = own["time"] if is_own else other["time"]
        now = max(min(arrival, end), state.counters[0]["time"])
        while next_completion(rules, state) <= now + rules.slack:
            _complete(rules, question, leg, particle, now, rng)
        move_clock(rules, state, now)
        if arrival > end:
            return True
        if leg.settles and (_is_settled(particle) or notes["events"] > _MOST_EVENTS_TO_SETTLE):
            return True
        source = question.source if is_own else other["source"]
        if needs_more_room(rules, state, source):
            return False
        row = _row_of_own(question, particle) if is_own else NOBODY
        _admit(rules, question, leg, particle, source, row, rng)
        if is_own:
            schedule_own(question, particle, leg.gap_boost, rng)
        else:
            schedule_other(question, particle, rng)
        notes["events"] += 1


@step
def _row_of_own(question: Question, particle: Particle) -> int:
    since_opening = particle.own[0]["time"] - particle.notes[0]["opens"]
    half_period = question.is_periodic * question.gap_scales[question.source] / 2
    if question.peak and abs(since_opening) <= half_period:
        return TAGGED
    return FRESH if since_opening > 0 else NOBODY


@step
def _admit(
    rules: Rules,
    question: Question,
    leg: Leg,
    particle: Particle,
    source: int,
    row: int,
    rng: np.random.Generator,
) -> None:
    state, pick = particle.state, rng.random() if rules.at_random else 0.0
    if question.preempts and state.counters[0]["busy"] == rules.servers:
        victim = victim_of(rules, state, source, pick)
        if victim != NOBODY and state.seats[victim]["service"] == NEVER:
            particle.notes[0]["preempted"] += _hazard_of(rules, question, particle, victim)
    seat = arrive(rules, state, source, NEVER, pick, row, particle.output)
    if seat != NOBODY:
        draw_service(question, particle, seat, leg.service_boost, rng)


@step
def _complete(
    rules: Rules,
    question: Question,
    leg: Leg,
    particle: Particle,
    latest: float,
    rng: np.random.Generator,
) -> None:
    state, tagged = particle.state, particle.output.ledger
    seat = finish_next(rules, state, latest)
    row, now = state.seats[seat]["row"], state.counters[0]["time"]
    if row == TAGGED:
        tagged.delivered[0] = now
    elif row == FRESH and now <= tagged.delivered[0] + rules.slack:
        tagged.fate[0] = OBSOLETE
    if rules.discards:
        discard_older(rules, state, seat, particle.output)
    while rules.places and can_start(rules, state):
        started = start_next(rules, state, particle.output)
        if started != NOBODY:
            draw_service(question, particle, started, leg.service_boost, rng)


@step
def _is_settled(particle: Particle) -> bool:
    tagged = particle.output.ledger
    return tagged.fate[0] != USEFUL or tagged.delivered[0] < math.inf


@step
def _hazard_of(rules: Rules, question: Question, particle: Particle, seat: int) -> float:
    """That a held update has come through, or is sure to meet before the window closes."""
    clock = particle.state.counters[0]
    to_come = question.least_speed * (particle.notes[0]["closes"] - clock["time"])
    service = clock["work"] - particle.began[seat] + to_come + rules.slack
    return hazard_at(question.laws, question.law_of[question.source], service)


@step
def _charge(rules: Rules, question: Question, particle: Particle) -> None:
    notes, seats = particle.notes[0], particle.state.seats
    hazard = notes["preempted"]
    for seat in range(len(seats)):
        if is_serving(particle, seat) and seats[seat]["service"] == NEVER:
            hazard += _hazard_of(rules, question, particle, seat)
    notes["gain"] *= math.exp(notes["charged"] - hazard)
    notes["charged"] = hazard


@step
def _bin_of(rules: Rules, question: Question, particle: Particle) -> int:
    """A 16-bit summary of what decides the particle's future. The crowd is its last digit."""
    state, held, outlasting = particle.state, 0, 0
    for seat in range(len(state.seats)):
        if is_serving(particle, seat):
            if state.seats[seat]["service"] == NEVER:
                held += 1
            else:
                outlasting += outlasts(question, particle, seat)
    crowd, kind = state.counters[0]["busy"] - held - outlasting, 0
    if question.preempts:
        kind = min(outlasting, _MOST_OUTLASTING)
    else:
        held += outlasting
    if rules.places:
        kind, in_the_way = _look_along_the_queue(rules, question, particle)
        crowd += in_the_way
    kind = 2 * kind + is_silent(question, particle)
    held_level = min(held // question.held_step, HELD_LEVELS - 1)
    crowd_level = min(crowd // question.crowd_step, CROWD_LEVELS - 1)
    return (kind * HELD_LEVELS + held_level) * CROWD_LEVELS + crowd_level


@step
def _look_along_the_queue(rules: Rules, question: Question, particle: Particle) -> tuple[int, int]:
    """Whether a fresh update waits, and how many waiting ones may be served before any such."""
    state = particle.state
    in_the_way = state.counters[0]["seated"] - state.counters[0]["busy"]
    passed, before_first, after_last = 0, NOBODY, 0
    seat = longest_waiting(state, queue_of(rules, question.source))
    while seat != NOBODY:
        after_last += 1
        if state.seats[seat]["row"] == FRESH:
            before_first, after_last = passed if before_first == NOBODY else before_first, 0
        passed += 1
        seat = waiting_behind(state, seat)
    if before_first == NOBODY:
        return 0, in_the_way
    return 1, in_the_way - passed + (after_last if rules.lifo else before_first)
