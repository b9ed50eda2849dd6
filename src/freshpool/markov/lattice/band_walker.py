"""Stepping a lattice on the band of cells that hold its mass.

Every few steps the band is trimmed, with the mass cut away counted, and then grown by as far as
mass can move before the next trim. So nothing is lost uncounted, and the steps in between are one
fused stencil over packed memory.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.checks import Flags, Floats, Integers
from ...support.compiling import compiled, inlined
from ...support.errors import NotSolvable
from ...support.threads import Team, worker_count
from ..chain import MASS_SCALE, TINY
from ..simd import WIDTH
from .rows import EDGE, MOVES, NONE, Rows
from .stencil import (
    EXIT,
    EXIT_LAST,
    FIRST,
    FROM,
    HAS_LAST,
    INNER,
    LINK,
    START,
    STAY,
    STAY_LAST,
    Stencil,
    step_tiles,
)  # fmt: skip
from .tiling import waves, whole_steps

MOST_LIVE_CELLS = 30_000_000
_UNCUT_CELLS = 6000  # Up to here, keeping a band costs more than it saves.
_STEPS_PER_TRIM = 8  # More steps spread the cost of a trim, but widen the band.
_CELLS_PER_THREAD = 150_000  # Fewer stay in a core's cache, and do not pay for waking a thread.
_ROWS_AT_THRESHOLD = 500  # More rows have more ends to trim, so each end is trimmed more finely.
_CROWDED_ROWS = 4000  # Past this, a trim is so dear that it is made half as often.
_TOO_MANY_CELLS = -1

# Columns of `band`, by row. Cells LOW ≤ k < HIGH are live and cell k is at mass[BASE + k]. The
# next few steps reach the cells NEXT_LOW ≤ k < NEXT_HIGH, and read READ_LOW ≤ k < READ_HIGH.
LOW, HIGH, BASE, NEXT_LOW, NEXT_HIGH, READ_LOW, READ_HIGH = range(7)


_Tables = tuple[NDArray[np.uint32], Floats, int, float, Floats]


class _Plan(NamedTuple):
    top_rate: float
    threshold: float  # Lighter cells are trimmed from the ends of each row. At 0 all are live.
    steps: int


class BandWalker:
    def __init__(
        self, rows: Rows, span: int, cells: int, top_rate: float, threshold: float
    ) -> None:
        self._rows, self._span, self._top_rate, self._threshold = rows, span, top_rate, threshold
        self._mass, self._spare = (rows.start * MASS_SCALE).ravel(), np.empty(0)
        count, width = rows.start.shape
        self._live: Integers = np.arange(count)
        self._band = np.zeros((len(rows.length), READ_HIGH + 1), dtype=np.int32)
        self._band[:count, HIGH], self._band[:count, BASE] = rows.length[:count], self._live * width
        self.dropped = 0.0
        self.updates = self._steps = self._cells = 0
        self._uncut = cells <= _UNCUT_CELLS
        if self._uncut:
            self._fit_band(0.0, 0)
            self._spare.fill(0.0)  # The first steps skip the rows that no mass has reached.

    def advance(self, steps: int) -> Floats:
        if self._uncut:
            reached = len(self._rows.start) + self._steps * self._span
            return self._stepped(self._exits_of(steps, whole_steps(reached, steps, self._span)))
        exits = np.empty(steps)
        with Team(worker_count(None)) as team:
            done = 0
            while done < steps:
                is_crowded = len(self._live) > _CROWDED_ROWS
                end = min(done + _STEPS_PER_TRIM * (1 + is_crowded), steps)
                self._stretch(exits[done:end], team)
                done = end
        return exits

    def remaining(self) -> tuple[float, float]:
        return _remaining(self._mass, self._band, self._live, self._rows.at_risk)

    def _stretch(self, exits: Floats, team: Team) -> None:
        """Trim the band, and fill in the exits of the steps up to the next trim."""
        cells_before = self._cells
        crowding = max(len(self._live) / _ROWS_AT_THRESHOLD, 1)
        self._fit_band(max(self._threshold / crowding, TINY), len(exits))
        # The first large stretch is taken alone, so that threads share only compiled code.
        threads = min(min(self._cells, cells_before) // _CELLS_PER_THREAD, team.size)
        for first in range(0, len(exits), _STEPS_PER_TRIM):
            steps = min(len(exits) - first, _STEPS_PER_TRIM)
            rounds = [[whole_steps(len(self._live), steps)]]
            if threads:
                rounds = waves(self._live, self._span, self._cells, steps, threads)
            work = partial(self._exits_of, steps)
            found = [part for jobs in rounds for part in team.map(work, jobs)]
            exits[first : first + steps] = self._stepped(sum(found[1:], found[0]))

    def _fit_band(self, threshold: float, steps: int) -> None:
        rows, plan = self._rows, _Plan(self._top_rate, threshold, steps)
        self._mass, self._spare, self._live, tables, dropped, self._cells = _refitted(
            rows, plan, self._mass, self._spare, self._band, self._live
        )
        if self._cells == _TOO_MANY_CELLS:
            raise NotSolvable(
                f"this answer needs more than {MOST_LIVE_CELLS:,} live states, the limit; "
                "ask for a less extreme tail, or estimate with freshpool.simulate(pool)"
            )
        self._stencil = Stencil(*tables)
        self.dropped += dropped

    def _exits_of(self, steps: int, tiles: Integers) -> Floats:
        exits = np.zeros(steps)
        step_tiles(self._stencil, tiles, self._mass, self._spare, exits)
        return exits

    def _stepped(self, exits: Floats) -> Floats:
        """Take note of the steps that gave these `exits`."""
        if len(exits) % 2:
            self._mass, self._spare = self._spare, self._mass
        self._steps += len(exits)
        self.updates += len(exits) * self._cells
        return exits


@compiled
def _refitted(
    rows: Rows, plan: _Plan, mass: Floats, spare: Floats, band: Integers, live: Integers
) -> tuple[Floats, Floats, Integers, _Tables, float, int]:
    """The new mass, spare, live rows and stencil's tables; the mass dropped and the live cells."""
    dropped = _trim(mass, band, live, plan.threshold)
    if plan.threshold > 0:
        live = _mark_reachable(rows, band, live, plan.steps)
    else:
        live = _mark_all(rows, band)
    bases, size, cells = _lay_out(rows, band, live)
    if size > MOST_LIVE_CELLS:
        cells, live = _TOO_MANY_CELLS, live[:0]
    else:
        mass, spare = _with_room(spare, size), mass
        _clear_gaps(mass, band, live, bases, size)
        _repack(spare, mass, band, live, bases)
        spare = _with_room(spare, size)
        _clear_gaps(spare, band, live, bases, size)
    return mass, spare, live, _tables(rows, plan.top_rate, band, live), dropped, cells


@compiled
def _trim(mass: Floats, band: Integers, live: Integers, threshold: float) -> float:
    """Drop the light cells at both ends of each row, and return their mass."""
    dropped = 0.0
    for row in live:
        low, high, base = band[row, LOW], band[row, HIGH], band[row, BASE]
        while low < high and mass[base + low] < threshold:
            dropped += mass[base + low]
            low += 1
        while low < high and mass[base + high - 1] < threshold:
            dropped += mass[base + high - 1]
            high -= 1
        band[row, LOW], band[row, HIGH] = low, high
        band[row, NEXT_LOW], band[row, NEXT_HIGH] = low, high
    return dropped


@inlined
def _cover(band: Integers, row: int, column: int, low: int, high: int) -> None:
    """Widen the range that starts in `column` to hold low ≤ k < high."""
    if band[row, column] < band[row, column + 1]:
        low, high = min(low, band[row, column]), max(high, band[row, column + 1])
    band[row, column], band[row, column + 1] = low, high


@compiled
def _mark_reachable(rows: Rows, band: Integers, live: Integers, steps: int) -> Integers:
    """Mark every cell that mass can reach in `steps`, and list the rows that have one."""
    length, target = rows.length, rows.target
    first, last = (live[0], live[-1]) if len(live) else (0, -1)
    rise = 1 if rows.birth > 0 else 0
    for _ in range(steps):
        # Links lead to later rows, so going backwards grows by exactly one step.
        for row in range(last, first - 1, -1):
            low, high = band[row, NEXT_LOW], band[row, NEXT_HIGH]
            if low >= high:
                continue
            for link in range(EDGE + 1):
                to = target[link, row]
                if to == NONE:
                    continue
                if link == EDGE:
                    to_low, to_high = length[to] - 1, length[to] if high == length[row] else 0
                else:
                    to_low, to_high = low, min(high, length[to])
                if to_low < to_high:
                    _cover(band, to, NEXT_LOW, to_low, to_high)
                    last = max(last, to)
            band[row, NEXT_LOW], band[row, NEXT_HIGH] = (
                max(low - 1, 0),
                min(high + rise, length[row]),
            )
    reached, count = np.empty(last + 1 - first, dtype=np.int64), 0
    for row in range(first, last + 1):
        if band[row, NEXT_LOW] < band[row, NEXT_HIGH]:
            reached[count] = row
            count += 1
    return reached[:count]


@inlined
def _mark_all(rows: Rows, band: Integers) -> Integers:
    every = np.empty(len(band), dtype=np.int64)
    for row in range(len(band)):
        every[row], band[row, NEXT_LOW], band[row, NEXT_HIGH] = row, 0, rows.length[row]
    return every


@compiled
def _lay_out(rows: Rows, band: Integers, live: Integers) -> tuple[Integers, int, int]:
    """Give each row room for every cell that is read from it, so that a step needs no tests.

    Returns the rows' bases, the room for all, and the number of live cells.
    """
    source = rows.source
    for row in live:
        band[row, NEXT_LOW] -= band[row, NEXT_LOW] % WIDTH
        band[row, READ_LOW] = band[row, NEXT_LOW]
        band[row, READ_HIGH] = band[row, NEXT_HIGH]
        for link in range(MOVES):
            feeder = source[link, row]
            if feeder != NONE and band[feeder, NEXT_LOW] < band[feeder, NEXT_HIGH]:
                _cover(band, feeder, READ_LOW, band[row, NEXT_LOW], band[row, NEXT_HIGH])
    bases, size, cells = np.empty_like(live), WIDTH, 0
    for n, row in enumerate(live):
        bases[n] = size - band[row, READ_LOW]
        # Whole lanes, and always some zeros between one row and the next.
        size += (band[row, READ_HIGH] - band[row, READ_LOW]) // WIDTH * WIDTH + 2 * WIDTH
        cells += int(band[row, NEXT_HIGH] - band[row, NEXT_LOW])
    return bases, size, cells


@inlined
def _with_room(buffer: Floats, size: int) -> Floats:
    """`buffer`, if it is large enough: fresh memory costs a page fault for every few rows."""
    return buffer if len(buffer) >= size else np.empty(size + size // 8)  # The band may grow.


@compiled
def _clear_gaps(buffer: Floats, band: Integers, live: Integers, bases: Integers, size: int) -> None:
    """Zeros in all but the live cells, which are about to be written."""
    end = 0
    for n, row in enumerate(live):
        if band[row, LOW] < band[row, HIGH]:
            buffer[end : bases[n] + band[row, LOW]] = 0.0
            end = bases[n] + band[row, HIGH]
    buffer[end:size] = 0.0


@compiled
def _repack(old: Floats, new: Floats, band: Integers, live: Integers, bases: Integers) -> None:
    """Copy each row to its new base, and make its next range the live one."""
    for n, row in enumerate(live):
        low, high = band[row, LOW], band[row, HIGH]
        before, after = old[band[row, BASE] + low :], new[bases[n] + low :]
        for k in range(high - low):
            after[k] = before[k]
        band[row, LOW], band[row, HIGH] = band[row, NEXT_LOW], band[row, NEXT_HIGH]
        band[row, BASE] = bases[n]


@compiled
def _tables(rows: Rows, top_rate: float, band: Integers, live: Integers) -> _Tables:
    """The fields of a `Stencil`. Python unpacks a plain tuple sooner."""
    places = np.empty((len(live), FROM + EDGE + 1), dtype=np.uint32)
    chances = np.empty((len(live), LINK + EDGE + 1))
    moves = widest = 0
    for n, row in enumerate(live):
        low, last = band[row, LOW], rows.length[row] - 1
        places[n, FIRST], places[n, START] = low, band[row, BASE] + low
        places[n, INNER] = min(band[row, HIGH], last) - low
        places[n, HAS_LAST], widest = band[row, HIGH] > last, max(widest, band[row, HIGH])
        chances[n, STAY] = (top_rate - rows.inner_out[row] - rows.birth) / top_rate
        chances[n, STAY_LAST] = (top_rate - (rows.last_out[row] + last * rows.death)) / top_rate
        chances[n, EXIT] = rows.exit[row] / top_rate
        chances[n, EXIT_LAST] = 0.0 if last % WIDTH else chances[n, EXIT]
        for link in range(EDGE + 1):
            # A link with nothing to bring reads harmless memory, with chance 0.
            places[n, FROM + link], chances[n, LINK + link] = places[n, START], 0.0
            feeder = rows.source[link, row]
            if feeder == NONE or band[feeder, LOW] >= band[feeder, HIGH]:
                continue
            if link != EDGE or band[feeder, HIGH] == rows.length[feeder]:
                offset = rows.length[feeder] - 1 if link == EDGE else low
                places[n, FROM + link] = band[feeder, BASE] + offset
                chances[n, LINK + link] = rows.rate[link, feeder] / top_rate
                moves = moves if link == EDGE else max(moves, link + 1)
    deaths = np.empty(widest + WIDTH)
    for k in range(len(deaths)):
        deaths[k] = k * (rows.death / top_rate)
    return places, chances, moves, rows.birth / top_rate, deaths


@compiled
def _remaining(mass: Floats, band: Integers, live: Integers, at_risk: Flags) -> tuple[float, float]:
    sure = pending = 0.0
    for row in live:
        held = 0.0
        for k in range(band[row, LOW], band[row, HIGH]):
            held += mass[band[row, BASE] + k]
        if at_risk[row]:
            pending += held
        else:
            sure += held
    return sure, pending
