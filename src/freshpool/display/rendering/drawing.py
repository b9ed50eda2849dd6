"""Charts drawn with Matplotlib, which is loaded only when one is."""

import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.errors import InvalidInput
from ...support.files import PathLike, format_of, replacing
from ...support.table import printable
from ..chart import Chart, bar_places, style_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_IN_LEGEND = 14
_SHORT_LABEL = 30  # characters


def draw(chart: Chart, ax: "Axes | None" = None) -> "Axes":
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    for position, line in enumerate(chart.lines):
        colour, dashes = style_of(len(_series(ax)))
        y, label = np.asarray(line.y, dtype=float), printable(line.label)
        y = np.where(y > 0, y, math.nan) if chart.log_y else y
        if line.intervals is not None:
            places = bar_places(chart, position)[0] if chart.x_names else line.x
            ink = "black" if chart.x_names else colour
            ax.vlines(places, *np.transpose(line.intervals), color=ink, linewidth=1, zorder=3)
        if chart.x_names:
            centres, width = bar_places(chart, position)
            ax.bar(centres, y, width, color=colour, label=label, zorder=2)
            continue
        ax.plot(
            line.x, y, color=colour, linestyle=(0, dashes) if dashes else "-", label=label,
            linewidth=0.7 if line.thin else 1.7, marker="o" if line.marked else "", markersize=3.5,
        )  # fmt: skip
    if chart.log_x:
        ax.set_xscale("log")
    if chart.log_y and any((np.asarray(line.y, dtype=float) > 0).any() for line in chart.lines):
        ax.set_yscale("log")
    if chart.whole_x:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if chart.x_names:
        names = list(map(printable, chart.x_names))
        crowded = max(map(len, names)) * len(names) > 45
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if crowded else {}
        ax.set_xticks(range(len(names)), names, parse_math=False, **slant)
        ax.margins(y=0.35)  # room for the legend
    _draw_rules(chart, ax)
    if chart.y_floor is not None and ax.get_yscale() == "log":
        ax.set_ylim(chart.y_floor, 2)
    ax.set_title(printable(chart.title), parse_math=False, fontsize=11, wrap=False)
    ax.set_xlabel(printable(chart.x_label), parse_math=False)
    ax.set_ylabel(printable(chart.y_label), parse_math=False)
    ax.grid(color="#e4e4e4", linewidth=0.7)
    ax.spines[["top", "right"]].set_visible(False)
    _draw_legend(ax)
    return ax


def _draw_rules(chart: Chart, ax: "Axes") -> None:
    # A legend of one long line lies across the foot of the chart.
    foot = 0.11 if len(chart.lines) == 1 and len(chart.lines[0].label) > _SHORT_LABEL else 0.02
    for rule in chart.rules:
        label = printable(rule.label)
        if rule.x is not None:
            ax.axvline(rule.x, color="#777777", linewidth=0.9, gid="rule")
            place, axes, turn = (
                (rule.x, 0.7 if rule.label_high else foot),
                ax.get_xaxis_transform(),
                90,
            )
        elif rule.y is not None and (rule.y > 0 or not chart.log_y):
            ax.axhline(rule.y, color="#777777", linewidth=0.9, gid="rule")
            place, axes, turn = (0.01, rule.y), ax.get_yaxis_transform(), 0
        else:
            continue
        ax.annotate(
            label, place, xycoords=axes, xytext=(-2 if turn else 3, 3), textcoords="offset points",
            ha="right" if turn else "left", bbox={"color": "white", "alpha": 0.7, "pad": 0.5},
            rotation=turn, color="#555555", fontsize=8.5, parse_math=False,
        )  # fmt: skip


def _series(ax: "Axes") -> list[Any]:
    return [*(line for line in ax.lines if line.get_gid() != "rule"), *ax.containers]


def _draw_legend(ax: "Axes") -> None:
    unnamed = ("_child", "_container")
    named = [
        each for each in _series(ax) if not str(each.get_label() or "_child").startswith(unnamed)
    ]
    if not 0 < len(named) <= _MOST_IN_LEGEND:
        return
    across = min(len(named), 3) if ax.containers else 1  # Bars leave room only above them.
    # Labels are set afterwards: Matplotlib would hide one that starts with an underscore.
    legend = ax.legend(
        named, ["-"] * len(named), ncols=across, fontsize=9, framealpha=0.9, edgecolor="none"
    )
    for text, line in zip(legend.get_texts(), named, strict=True):
        text.set(text=line.get_label(), parse_math=False)


# Filters are the process's: two threads that each restore them would leave one's behind.
_FILTERING = threading.RLock()


@contextmanager
def any_glyphs() -> Iterator[None]:
    """A name may be in a script that the font lacks, or too long to lay out; it is still drawn."""
    with _FILTERING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        yield


def save(charts: Sequence[Chart], path: PathLike) -> None:
    """One figure with a panel for each chart, in the format that the name of `path` gives."""
    from matplotlib.figure import Figure

    if not charts:
        raise InvalidInput("there is nothing to plot: no source has an age")
    columns = 2 if len(charts) == 4 else min(len(charts), 3)
    rows = math.ceil(len(charts) / columns)
    width = 6.8 if columns == 1 else 5.0 * columns
    figure = Figure(figsize=(width, 4.2 * rows), layout="constrained")
    for position, chart in enumerate(charts, start=1):
        draw(chart, figure.add_subplot(rows, columns, position))
    with replacing(path) as scratch, any_glyphs():
        figure.savefig(scratch, format=format_of(path, PLOT_SUFFIXES)[1:], dpi=130)
