"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart under colour blindness; dashes tell them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ((), (5, 2), (1, 1.5), (6, 2, 1, 2))


class Line(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    marked: bool = False


class Rule(NamedTuple):
    """A labelled line across the whole chart, at some x or some y."""

    label: str
    x: float | None = None
    y: float | None = None


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    rules: Sequence[Rule] = ()
    log_x: bool = False
    log_y: bool = False
    whole_x: bool = False
    y_floor: float | None = None


def style_of(position: int) -> tuple[str, tuple[float, ...]]:
    return COLOURS[position % len(COLOURS)], DASHES[position % len(DASHES)]


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
