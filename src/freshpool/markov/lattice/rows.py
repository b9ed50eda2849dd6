"""The table that describes a lattice: rows of cells, with mass flowing from row to later row.

Within a row, cell k passes mass to k + 1 at the rate `birth` and to k − 1 at k × `death`.
A row has up to three *moves*, each from cell k to cell k of a later row if that has such a cell,
and one *edge move*, from its last cell to the last cell of a later row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.checks import Flags, Floats, Integers
from ...support.compiling import compiled

MOVES = 3
EDGE = 3
NONE = -1

Links = NDArray[np.int32]


class Rows(NamedTuple):
    length: Integers
    birth: float
    death: float
    target: Links  # [move or EDGE, row]; NONE where there is no such move
    source: Links  # the inverse of `target`
    rate: Floats  # [move or EDGE, row]
    exit: Floats
    loss: Floats  # `exit` + `loss` must never fall along a move
    inner_out: Floats  # the rate out of the row from every cell but the last
    last_out: Floats  # and from the last
    at_risk: Flags  # rows from which mass may still be lost
    start: Floats  # [row, cell], for the first rows


@compiled
def connect(
    length: Integers,
    birth: float,
    death: float,
    target: Links,
    rate: Floats,
    ending: Floats,
    edge_loss: Floats,
) -> tuple[Links, Floats, Floats, float, int, int]:
    """`source`, `inner_out`, `last_out`, the top rate, the longest jump of rows, and the cells."""
    source = np.empty_like(target)
    source[:] = NONE
    inner_out, last_out = np.empty_like(ending), np.empty_like(ending)
    top_rate, span, cells = 0.0, 0, 0
    for row in range(len(length)):
        inner, last = ending[row], ending[row] + edge_loss[row]
        for link in range(EDGE + 1):
            to = target[link, row]
            if to == NONE or rate[link, row] == 0:
                target[link, row] = NONE
                continue
            source[link, to] = row
            span = max(span, int(to - row))
            if link != EDGE:
                inner += rate[link, row]
            if link == EDGE or length[to] >= length[row]:
                last += rate[link, row]
        inner_out[row], last_out[row] = inner, last
        cells += int(length[row])
        top_rate = max(top_rate, last + (length[row] - 1) * death)
        if length[row] > 1:
            top_rate = max(top_rate, inner + birth + (length[row] - 2) * death)
    return source, inner_out, last_out, top_rate, span, cells
