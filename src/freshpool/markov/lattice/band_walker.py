"""Stepping a lattice on the band of cells that hold its mass.

Every few steps the band is trimmed, with the mass cut away counted, and then grown by as far as
mass can move before the next trim. So nothing is lost uncounted, and the steps in between are one
fused stencil over packed memory.
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Flags, Floats, Integers
from ...support.compiling import compiled, inlined
from ...support.errors import NotSolvable
from ..chain import MASS_SCALE, TINY
from .rows import EDGE, MOVES, NONE, Rows
from .simd import WIDTH, flush, load, ramp, repeat, store, total

MOST_LIVE_CELLS = 30_000_000
_UNCUT_CELLS = 6000  # Up to here, keeping a band costs more than it saves.
_STEPS_PER_TRIM = 8  # More steps spread the cost of a trim, but widen the band.
_TOO_MANY_CELLS = -1

# Columns of `band`, by row. Cells LOW ≤ k < HIGH are live and cell k is at mass[BASE + k]. The
# next few steps reach the cells NEXT_LOW ≤ k < NEXT_HIGH, and read READ_LOW ≤ k < READ_HIGH.
LOW, HIGH, BASE, NEXT_LOW, NEXT_HIGH, READ_LOW, READ_HIGH = range(7)
# Columns of `places`, by live row, after LOW, HIGH and BASE: the last cell; where each link reads.
LAST, FROM = 3, 4
# Columns of `chances`, by live row: staying put, in an inner cell and the last; exiting; each link.
STAY, STAY_LAST, EXIT, LINK = range(4)


class _Plan(NamedTuple):
    top_rate: float
    threshold: float  # Lighter cells are trimmed from the ends of each row.
    steps_per_trim: int


class BandWalker:
    def __init__(self, rows: Rows, cells: int, top_rate: float, threshold: float) -> None:
        self._rows, self._top_rate = rows, top_rate
        self._uncut = cells <= _UNCUT_CELLS
        self._threshold = 0.0 if self._uncut else max(threshold, TINY)
        self._mass = (rows.start * MASS_SCALE).ravel()
        self._live = rows.start_rows
        self._band = np.zeros((len(rows.length), READ_HIGH + 1), dtype=np.int32)
        self._band[self._live, HIGH] = rows.length[self._live]
        self._band[self._live, BASE] = np.arange(0, self._mass.size, rows.start.shape[1])
        self.dropped = 0.0
        self.updates = 0

    def advance(self, steps: int) -> Floats:
        exits = np.zeros(steps)
        plan = _Plan(self._top_rate, self._threshold, steps if self._uncut else _STEPS_PER_TRIM)
        self._mass, self._live, dropped, updates = _advance(
            self._rows, plan, self._mass, self._band, self._live, exits
        )
        if updates == _TOO_MANY_CELLS:
            raise NotSolvable(
                f"this answer needs more than {MOST_LIVE_CELLS:,} live states, the limit; "
                "ask for a less extreme tail, or estimate with freshpool.simulate(pool)"
            )
        self.dropped += dropped
        self.updates += updates
        return exits

    def remaining(self) -> tuple[float, float]:
        return _remaining(self._mass, self._band, self._live, self._rows.at_risk)


@compiled
def _advance(
    rows: Rows, plan: _Plan, mass: Floats, band: Integers, live: Integers, exits: Floats
) -> tuple[Floats, Integers, float, int]:
    """Fill `exits`. Returns the new mass and live rows, the mass dropped and the cells updated."""
    top_rate, threshold, steps_per_trim = plan
    dropped, updates = 0.0, 0
    spare = np.empty(0)
    for first in range(0, len(exits), steps_per_trim):
        steps = min(steps_per_trim, len(exits) - first)
        dropped += _trim(mass, band, live, threshold)
        live = _mark_reachable(rows, band, live, steps)
        bases, size = _lay_out(rows, band, live)
        if size > MOST_LIVE_CELLS:
            return mass, live, dropped, _TOO_MANY_CELLS
        mass, spare = _cleared(spare, size), mass
        _repack(spare, mass, band, live, bases)
        spare = _cleared(spare, size)
        places, chances = _stencil(rows, top_rate, band, live)
        birth, death = rows.birth / top_rate, rows.death / top_rate
        for step in range(first, first + steps):
            exits[step] = _step(mass, spare, places, chances, birth, death)
            mass, spare = spare, mass
        for row in live:
            updates += steps * (band[row, HIGH] - band[row, LOW])
    return mass, live, dropped, updates


@compiled
def _step(
    old: Floats, new: Floats, places: Integers, chances: Floats, birth: float, death: float
) -> float:
    """One step of the uniformized chain. Returns the mass that exits."""
    births, deaths, tiny, exits = repeat(birth), repeat(death), repeat(TINY), repeat(0.0)
    for n in range(len(places)):
        low, high, base, last = places[n, LOW], places[n, HIGH], places[n, BASE], places[n, LAST]
        from0, from1, from2 = places[n, FROM], places[n, FROM + 1], places[n, FROM + 2]
        link0, link1, link2 = chances[n, LINK], chances[n, LINK + 1], chances[n, LINK + 2]
        stay, held = repeat(chances[n, STAY]), repeat(0.0)
        cell = ramp() + repeat(low)
        for k in range(low, high, WIDTH):
            here, dying = load(old, base + k), cell * deaths
            value = here * (stay - dying) + load(old, base + k - 1) * births
            value = value + load(old, base + k + 1) * (dying + deaths)
            value = value + load(old, from0 + k) * repeat(link0)
            value = value + load(old, from1 + k) * repeat(link1)
            value = value + load(old, from2 + k) * repeat(link2)
            store(new, base + k, flush(value, tiny))
            held, cell = held + here, cell + repeat(WIDTH)
        exits = exits + held * repeat(chances[n, EXIT])
        if last < high:
            # The last cell has its own rates, and nothing may spill past it.
            edge = old[base + last] * chances[n, STAY_LAST] + old[base + last - 1] * birth
            edge += old[from0 + last] * link0 + old[from1 + last] * link1
            edge += old[from2 + last] * link2
            edge += old[places[n, FROM + EDGE]] * chances[n, LINK + EDGE]
            new[base + last] = edge if edge > TINY else 0.0
            new[base + last + 1] = 0.0
    return total(exits)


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
def _cover(band: Integers, row: int, column: int, low: int, high: int) -> bool:
    """Widen the range that starts in `column` to hold low ≤ k < high. Says if it changed."""
    old_low, old_high = band[row, column], band[row, column + 1]
    if old_low < old_high:
        low, high = min(low, old_low), max(high, old_high)
    band[row, column], band[row, column + 1] = low, high
    return low != old_low or high != old_high


@compiled
def _mark_reachable(rows: Rows, band: Integers, live: Integers, steps: int) -> Integers:
    """Mark every cell that mass can reach in `steps`, and list the rows that have one."""
    length, target = rows.length, rows.target
    first, last = (live[0], live[-1]) if len(live) else (0, -1)
    rise = 1 if rows.birth > 0 else 0
    for _ in range(steps):
        changed = False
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
                    changed |= _cover(band, to, NEXT_LOW, to_low, to_high)
                    last = max(last, to)
            changed |= _cover(band, row, NEXT_LOW, max(low - 1, 0), min(high + rise, length[row]))
        if not changed:
            break
    reached, count = np.empty(last + 1 - first, dtype=np.int64), 0
    for row in range(first, last + 1):
        if band[row, NEXT_LOW] < band[row, NEXT_HIGH]:
            reached[count] = row
            count += 1
    return reached[:count]


@compiled
def _lay_out(rows: Rows, band: Integers, live: Integers) -> tuple[Integers, int]:
    """Give each row room for every cell that is read from it, so that `_step` needs no tests."""
    source = rows.source
    for row in live:
        band[row, NEXT_LOW] -= band[row, NEXT_LOW] % WIDTH
        band[row, READ_LOW] = band[row, NEXT_LOW]
        band[row, READ_HIGH] = band[row, NEXT_HIGH]
        for link in range(MOVES):
            feeder = source[link, row]
            if feeder != NONE and band[feeder, NEXT_LOW] < band[feeder, NEXT_HIGH]:
                _cover(band, feeder, READ_LOW, band[row, NEXT_LOW], band[row, NEXT_HIGH])
    bases, size = np.empty_like(live), WIDTH
    for n, row in enumerate(live):
        bases[n] = size - band[row, READ_LOW]
        # Whole lanes, and always some zeros between one row and the next.
        size += (band[row, READ_HIGH] - band[row, READ_LOW]) // WIDTH * WIDTH + 2 * WIDTH
    return bases, size


@compiled
def _cleared(buffer: Floats, size: int) -> Floats:
    """Zeros, in `buffer` if they fit: fresh memory costs a page fault for every few rows."""
    if len(buffer) < size:
        buffer = np.empty(size + size // 8)  # Room for the band to grow.
    buffer[:size] = 0.0
    return buffer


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
def _stencil(
    rows: Rows, top_rate: float, band: Integers, live: Integers
) -> tuple[Integers, Floats]:
    """The tables `places` and `chances`: all that `_step` needs, in the order it reads them."""
    places = np.empty((len(live), FROM + EDGE + 1), dtype=np.int64)
    chances = np.empty((len(live), LINK + EDGE + 1))
    for n, row in enumerate(live):
        last = rows.length[row] - 1
        places[n, LOW], places[n, HIGH] = band[row, LOW], band[row, HIGH]
        places[n, BASE], places[n, LAST] = band[row, BASE], last
        chances[n, STAY] = (top_rate - rows.inner_out[row] - rows.birth) / top_rate
        chances[n, STAY_LAST] = (top_rate - (rows.last_out[row] + last * rows.death)) / top_rate
        chances[n, EXIT] = rows.exit[row] / top_rate
        for link in range(EDGE + 1):
            # A link with nothing to bring reads harmless memory, with chance 0.
            places[n, FROM + link] = 0 if link == EDGE else band[row, BASE]
            chances[n, LINK + link] = 0.0
            feeder = rows.source[link, row]
            if feeder == NONE or band[feeder, LOW] >= band[feeder, HIGH]:
                continue
            if link != EDGE or band[feeder, HIGH] == rows.length[feeder]:
                offset = rows.length[feeder] - 1 if link == EDGE else 0
                places[n, FROM + link] = band[feeder, BASE] + offset
                chances[n, LINK + link] = rows.rate[link, feeder] / top_rate
    return places, chances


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
