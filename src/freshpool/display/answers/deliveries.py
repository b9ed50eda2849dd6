"""What gets through, beside the age: how often, how late, and how much is dropped."""

import math
from collections.abc import Mapping, Sequence

from ...model.pool import Pool
from ...model.result import Result
from ...model.units import Units, number, percent
from .ages import Figures

KEYS = ("delivery_rate", "mean_latency", "dropped_share")


def delivery_figures(result: Result, source: str) -> Figures:
    """The rate and the latency are those of the useful updates."""
    rate = latency = None
    if result.has_age(source):
        rate, latency = 1 / result.mean_cycle(source), result._known_latency(source)
    return dict(zip(KEYS, (rate, latency, result._dropped_share(source)), strict=True))


def delivery_columns(figures: Figures) -> Figures:
    return {key: figures[key] for key in KEYS}


def _often(units: Units) -> str:
    return "a second" if units.seconds else "a unit of time"


def delivery_rows(columns: Sequence[Figures], units: Units) -> list[list[str]]:
    return [
        ["Useful deliveries"],
        [_often(units), *(number(column["delivery_rate"]) for column in columns)],
        ["one every", *(units.time(column["mean_cycle"]) for column in columns)],
        ["mean latency", *(units.time(column["mean_latency"]) for column in columns)],
    ]


def loss_labels(pool: Pool) -> dict[str, str]:
    """The names of the two ways to be dropped. With a queue nothing in service is preempted."""
    queue, drop = pool.queue, pool.drop
    if not queue:
        return {"blocked": "blocked", "preempted": "preempted"}
    ways = ["pushed out"] * (drop == "oldest" and queue < math.inf)
    ways += ["timed out"] * (pool.max_wait < math.inf)
    labels = {"blocked": "turned away"} if drop == "newest" and queue < math.inf else {}
    return labels | ({"preempted": " or ".join(ways)} if ways else {})


def fate_rows(columns: Sequence[Figures], losses: Mapping[str, str]) -> list[list[str]]:
    labels = {fate: f"  {label}" for fate, label in losses.items()}
    return [
        ["Updates"],
        ["dropped", *(percent(column["dropped_share"]) for column in columns)],
        *(
            [labels.get(fate, fate), *(percent(column["fates"][fate]) for column in columns)]
            for fate in (*losses, "obsolete", "useful")
        ),
    ]


def delivery_sentence(figures: Figures, units: Units) -> str:
    """For a source that has an age."""
    sentence = f"It gets {number(figures['delivery_rate'])} useful updates {_often(units)}"
    if figures["mean_latency"] is not None:
        sentence += f", with a mean latency of {units.time(figures['mean_latency'])}"
    if figures["dropped_share"] is not None:
        share = figures["dropped_share"]
        sentence += f"; {percent(share)} are dropped" if share else "; none is dropped"
    return f"{sentence}."


def delivery_label(figures: Figures, units: Units) -> str:
    """For the legend of a plot."""
    return (
        f"{number(figures['delivery_rate'], 3)} {_often(units)}, latency "
        f"{units.time(figures['mean_latency'], 3)}, {percent(figures['dropped_share'])} dropped"
    )
