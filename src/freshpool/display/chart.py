"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import Floats

# Okabe and Ito's colours, which stay apart under colour blindness; dashes tell them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ((), (5, 2), (1, 1.5), (6, 2, 1, 2))


class Line(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    marked: bool = False
    thin: bool = False
    intervals: ArrayLike | None = None  # for estimates: a row (low, high) for each point


class Rule(NamedTuple):
    """A labelled line across the whole chart, at some x or some y."""

    label: str
    x: float | None = None
    y: float | None = None
    label_high: bool = False


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    rules: Sequence[Rule] = ()
    log_x: bool = False
    log_y: bool = False
    whole_x: bool = False
    x_names: Sequence[str] = ()  # for x = 0, 1, 2, …; makes the lines bars
    y_floor: float | None = None


def style_of(position: int) -> tuple[str, tuple[float, ...]]:
    return COLOURS[position % len(COLOURS)], DASHES[position % len(DASHES)]


def bar_places(chart: Chart, position: int) -> tuple[Floats, float]:
    """The centres and the width of one series' bars, beside those of the others."""
    width = 0.8 / len(chart.lines)
    return np.asarray(chart.lines[position].x, dtype=float) + (position + 0.5) * width - 0.4, width


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
