"""How the answer for a plan marks its estimates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ....model.units import number
from ....planning.outcomes import plans_of
from ....planning.targets import estimate_texts

# A figure and the ends of its interval; only the figure, if it is exact.
Figure = Sequence[float]


def figure_of(value: float, interval: Sequence[float] | None) -> Figure:
    return (value,) if interval is None or interval[0] == interval[1] else (value, *interval)


def figure_rows(
    label: str,
    outcomes: Mapping[str, Any],
    figure: Callable[[Any], Figure | None],
    write: Callable[..., str] = number,
) -> Iterator[list[str]]:
    """A row with a figure of each policy's plan, and one of intervals if any is estimated."""
    figures = [
        () if isinstance(each, Exception) else figure(each) or () for each in outcomes.values()
    ]

    def cells(each: Figure) -> tuple[str, str]:
        if len(each) > 1:
            return estimate_texts(each, "≈", write)
        return (write(each[0]), "exact") if each else ("–", "–")

    values, intervals = zip(*map(cells, figures), strict=True)
    if any(figures):
        yield [label, *values]
    if any(len(each) > 1 for each in figures):
        yield ["  95 % interval", *intervals]


def estimate_notes(outcomes: Mapping[str, Any]) -> Iterator[str]:
    estimated = [plan for plan in plans_of(outcomes) if plan.method != "exact"]
    if estimated:
        yield f"Figures marked ≈ are estimated by simulation, with seed {estimated[0].seed}."
    if any(plan.aligned for plan in estimated):
        yield (
            "They are averages over random offsets, and one set of offsets can do far worse: "
            "the aligned row has all sources send at the same instant."
        )
