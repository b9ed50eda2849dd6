"""What `advise` returns."""

from dataclasses import dataclass

from ...model.pool import Pool
from ...model.units import number
from ...support.table import Table
from .figures import Figures
from .goal import Goal


@dataclass(frozen=True, kw_only=True, repr=False)
class Option:
    """A pool, and the figures of its worst source.

    Attributes:
        change: What to do, as a sentence.
        label: The same in a few words.
        pool: The pool after the change.
        source: The source with the highest mean age, whose deliveries are given.
        mean_age: Infinite if there is no steady age.
        mean_age_interval: Its 95 % interval, whose ends are equal if it is exact.
        violation: P(age > deadline) of the source that is worst against its target. None with no
            deadline.
        violation_interval: Likewise.
        meets_target: None if there is no target, or if that cannot be told.
        delivery_rate: Useful deliveries in a unit of time. None if the pool is overloaded.
        dropped_share: Of the source's updates. None if that is not known.
        mean_ages: The mean age of every source, by name.
        method: `"exact"`, `"simulate"`, or `"measure"` for a log's own figures.
        caveats: What the change needs or costs, as sentences.
        setting: With `like`, the change in that system's words, if it has any for it.
    """

    change: str
    label: str
    pool: Pool
    source: str
    mean_age: float
    mean_age_interval: tuple[float, float]
    violation: float | None
    violation_interval: tuple[float, float] | None
    meets_target: bool | None
    delivery_rate: float | None
    dropped_share: float | None
    mean_ages: dict[str, float]
    method: str
    caveats: tuple[str, ...] = ()
    setting: str | None = None

    def __repr__(self) -> str:
        age = _estimate(self.mean_age, self.mean_age_interval)
        return f"<Option: {self.change} Mean age {age}>"


def option_of(pool: Pool, figures: Figures, goal: Goal, change: str, label: str) -> Option:
    stalest, age = goal.stalest(figures), goal.age(figures)
    violation = figures.violations[goal.tightest(figures)] if goal.deadlines else None
    rate, dropped = figures.deliveries[stalest] if figures.deliveries else (None, None)
    return Option(
        change=change,
        label=label,
        pool=pool,
        source=pool.sources[stalest],
        mean_age=age.value,
        mean_age_interval=(age.low, age.high),
        violation=violation.value if violation else None,
        violation_interval=(violation.low, violation.high) if violation else None,
        meets_target=figures.meets,
        delivery_rate=rate,
        dropped_share=dropped,
        mean_ages={pool.sources[index]: own.value for index, own in figures.ages.items()},
        method=figures.method,
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice:
    """The present figures, and the changes that improve on them.

    Attributes:
        now: The pool as it is. From a log, its figures are the measured ones.
        options: Best first: those that meet the target, then fewest servers, then freshest.
            Empty if nothing that was tried is better.
        modelled: From a log, what the fitted pool gives with no change. Otherwise None.
        seed: Pass it as `rng` to get this advice again.
        notes: What was assumed.
        warnings: Reasons to doubt the figures, among them the fit's.
    """

    now: Option
    options: list[Option]
    modelled: Option | None
    seed: int
    notes: list[str]
    warnings: list[str]
    _goal: Goal
    _reservations: list[str]

    def _repr_html_(self) -> str:
        rows = [
            [
                " ".join([each.change, *each.caveats]),
                _estimate(each.mean_age, each.mean_age_interval),
                _estimate(each.violation, each.violation_interval),
                {True: "yes", False: "no", None: "–"}[each.meets_target],
                number(each.delivery_rate),
                number(each.dropped_share),
            ]
            for each in (self.now, *self.options)
        ]
        header = ["change", "mean age", "violation", "meets target", "useful rate", "share dropped"]
        doubts = Table("", ["Warnings"], [[each] for each in self.warnings])
        return Table("Advice", header, rows).html() + doubts.html() * bool(self.warnings)

    def __repr__(self) -> str:
        labels = "; ".join(option.label for option in self.options) or "none"
        doubts = f"; {len(self.warnings)} warning(s)" * bool(self.warnings)
        age = _estimate(self.now.mean_age, self.now.mean_age_interval)
        return f"<Advice: mean age now {age}. Options: {labels}{doubts}>"


def _estimate(value: float | None, ends: tuple[float, float] | None) -> str:
    if ends is None or ends[0] == ends[1]:
        return number(value)
    return f"{number(value, 3)} ({number(ends[0], 3)} to {number(ends[1], 3)})"
