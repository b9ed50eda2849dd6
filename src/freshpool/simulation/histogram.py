"""A summary of the sawtooth whose size does not depend on the length of the run.

Bins follow the bits of a double, 1,024 to each doubling, so none is wider than 0.1 % of its age.
They come in pages of 64, made when first touched. A bin counts the cycles that start in it less
those that end in it, sums where in the bin they did, and counts peaks; from these the time spent in
every bin follows. Each page also keeps these three, as one coarse bin, for each batch. All are
integers, so the order in which threads add to them does not matter.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Integers
from ..support.compiling import allocation_free, at_once
from .event_loop.state import Cycles

# A positive double's bits, read as an integer, rise with it: its exponent, then 52 of fraction.
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
_BIN_BITS, _PLACE_BITS = 10, 20  # of the fraction: to number a bin, and a place within it
_DOUBLINGS = 80  # on either side of the time scale
_PAGE = 64
_PAGES = (2 * _DOUBLINGS << _BIN_BITS) // _PAGE
_FIRST_BIN = (_EXPONENT_BIAS - _DOUBLINGS) << _BIN_BITS
_BELOW_BIN = _FRACTION_BITS - _BIN_BITS
RESOLUTION = 2.0**-_BIN_BITS
_OPENED, _PLACES, _PEAKS = range(3)


class Bins(NamedTuple):
    """Time and peaks between consecutive `edges`, on the first axis."""

    edges: Floats
    time: Floats
    peaks: Floats


class Histogram:
    def __init__(self, sources: int, batches: int, scale: float) -> None:
        self._scale = 2.0 ** math.frexp(scale)[1]
        self._page_of = np.full((sources, _PAGES), -1, dtype=np.int32)
        self._pages = np.zeros((256, _PAGE + batches, 3), dtype=np.int64)
        self._used = 0
        self._lock = threading.Lock()

    def add(self, cycles: Cycles, batch: int, peaked: bool) -> None:
        with self._lock:
            done = 0
            while done < len(cycles.low):
                if self._used + 2 > len(self._pages):
                    self._pages.resize(
                        (len(self._pages) * 3 // 2, *self._pages.shape[1:]), refcheck=False
                    )
                done, self._used = _add(
                    self._page_of,
                    self._pages,
                    self._used,
                    cycles,
                    done,
                    1 / self._scale,
                    batch,
                    peaked,
                )

    def fine(self, source: int) -> Bins:
        pages = np.flatnonzero(self._page_of[source] >= 0)
        numbers = (pages[:, None] * _PAGE + np.arange(_PAGE)).ravel()
        return self._bins(
            numbers, 1, self._pages[self._page_of[source, pages], :_PAGE].reshape(-1, 1, 3)
        )

    def by_batch(self, source: int) -> Bins:
        pages = np.flatnonzero(self._page_of[source] >= 0)
        return self._bins(pages * _PAGE, _PAGE, self._pages[self._page_of[source, pages], _PAGE:])

    def _bins(self, first: Integers, step: int, counts: Integers) -> Bins:
        """Adds the gaps between pages, which cycles pass through without starting or ending."""
        numbers = np.union1d(first, first + step)
        edges = ((numbers + _FIRST_BIN) << _BELOW_BIN).view(np.float64) * self._scale
        full = np.zeros((len(numbers) - 1, *counts.shape[1:]))
        full[np.searchsorted(numbers, first)] = counts
        share = full[..., _OPENED].cumsum(axis=0) + full[..., _PLACES] / (step << _PLACE_BITS)
        time = share * np.diff(edges)[:, None]
        return Bins(edges, time, full[..., _PEAKS])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}


@at_once
@allocation_free
def _add(
    page_of: Integers,
    pages: Integers,
    used: int,
    cycles: Cycles,
    first: int,
    per_scale: float,
    batch: int,
    peaked: bool,
) -> tuple[int, int]:
    sources, lows, lengths = cycles
    page_places = _PAGE << _PLACE_BITS
    for n in range(first, len(lows)):
        if used + 2 > len(pages):
            return n, used
        for end in range(2):
            age = np.float64((lows[n] + end * lengths[n]) * per_scale)
            place = age.view(np.int64) >> (_BELOW_BIN - _PLACE_BITS)
            place -= _FIRST_BIN << _PLACE_BITS
            if not 0 <= place < _PAGES * page_places:
                place = (place > 0) * (_PAGES * page_places - 1)
            page = page_of[sources[n], place // page_places]
            if page < 0:
                page = page_of[sources[n], place // page_places] = used
                used += 1
            fine, coarse = (place % page_places) >> _PLACE_BITS, _PAGE + batch
            pages[page, fine, _OPENED] += 1 - 2 * end
            pages[page, coarse, _OPENED] += 1 - 2 * end
            pages[page, fine, _PLACES] += (2 * end - 1) * (place % (1 << _PLACE_BITS))
            pages[page, coarse, _PLACES] += (2 * end - 1) * (place % page_places)
            pages[page, fine, _PEAKS] += end * peaked
            pages[page, coarse, _PEAKS] += end * peaked
    return len(lows), used
