"""The order in which several steps cross a band, so that they share the cache and the cores.

The live rows are cut into *strips*, each fed only by itself and the one before. A *tile* is one
step of one strip. Step n of a strip must follow step n − 1 of both its neighbours: it reads what
the one before has written, and overwrites what the one after has read. So the steps can cross the
band together as a wave, each a strip behind the last, and the band comes from memory only once.

Each thread takes a run of strips, less one more at either end with every step. The triangles that
this leaves between runs are filled in afterwards.
"""

import numpy as np

from ...support.checks import Integers

_STRIP_CELLS = 4096  # The least that is worth a tile.


def whole_steps(rows: int, steps: int, spread: int = 0) -> Integers:
    """A tile for each step. Mass is in the first `rows`, and reaches `spread` more in a step."""
    tiles, step = np.zeros((steps, 3), dtype=np.int64), np.arange(steps)
    tiles[:, 1], tiles[:, 2] = step * spread + (rows + spread), step
    return tiles


def waves(live: Integers, span: int, cells: int, steps: int, threads: int) -> list[list[Integers]]:
    """Rounds of jobs, each a list of tiles. The jobs of a round may run side by side.

    Args:
        live: The live rows, which hold `cells` cells.
        span: No link jumps more rows.
    """
    height = max(span, int(live[-1] - live[0]) * _STRIP_CELLS // cells, 1)
    bounds = live.searchsorted(np.arange(live[0], live[-1] + height + 1, height))
    strips = len(bounds) - 1
    runs = max(min(threads, strips // (2 * steps)), 1)  # Long enough to keep the triangles apart.
    wave, step = np.divmod(np.arange((strips + steps) * steps), steps)
    exists = (wave >= step) & (wave - step < strips)
    strip, step = (wave - step)[exists], step[exists]
    tiles = np.column_stack([bounds[strip], bounds[strip + 1], step])
    if runs == 1:
        return [[tiles]]
    before, after = np.clip([strip - step, strip + step], 0, strips - 1) * runs // strips
    return [
        [tiles[(before == run) & (after == run)] for run in range(runs)],
        [tiles[(before < run) & (after == run)] for run in range(1, runs)],
    ]
