"""The least size or rate that is shown to meet the targets, on a curve that may dip and rise."""

from collections.abc import Callable, Iterable
from typing import NoReturn

from ...support.errors import Infeasible, NotSolvable
from ..judge import Candidate, Verdict
from ..refusals import chance_text, target_text
from ..targets import with_interval

# A place between two others, or None if they are as close as places get.
Between = Callable[[float, float], float | None]
_MOST_KEPT = 3  # simulations; one of many sources is large


class Search:
    """Places are sizes or rates.

    Attributes:
        tried: The candidate at each place that was looked at.
    """

    def __init__(
        self, candidate_at: Callable[[float], Candidate], between: Between, finest: float = 0.0
    ) -> None:
        self._candidate_at, self._between, self._finest = candidate_at, between, finest
        self.tried: dict[float, Candidate] = {}
        self._refined: set[float] = set()

    def __getitem__(self, place: float) -> Candidate:
        candidate = self.tried.pop(place, None) or self._candidate_at(place)
        self.tried[place] = candidate
        for earlier in list(self.tried.values())[:-_MOST_KEPT]:
            earlier.release()
        return candidate

    def meets(self, place: float) -> bool:
        """A place that may be chosen is refined, so that the figure that is shown is the proof."""
        candidate = self[place]
        if candidate.decide(self._finest) is Verdict.MET and place not in self._refined:
            self._refined.add(place)
            candidate.refine().decide(self._finest)
        return candidate.verdict is Verdict.MET

    def first(self, ladder: Iterable[float], too_low: float) -> float | None:
        """Climb `ladder`, follow each dip between its rungs, and narrow down what is found."""
        rungs: list[float] = []
        for place in ladder:
            if self.meets(place):
                return self.narrowed(too_low, place)
            rungs.append(place)
            if len(rungs) > 2 and self._is_dip(*rungs[-3:]):
                bottom = self._bottom(*rungs[-3:])
                if self.meets(bottom):
                    return self.narrowed(too_low, bottom)
        if not rungs:
            return None
        # The lowest rung may be a dip too shallow to have shown, or the first or last.
        lowest = min(range(len(rungs)), key=lambda n: self.tried[rungs[n]].ratio.value)
        left, right = rungs[max(lowest - 1, 0)], rungs[min(lowest + 1, len(rungs) - 1)]
        bottom = self._bottom(left, rungs[lowest], right)
        return self.narrowed(too_low, bottom) if self.meets(bottom) else None

    def narrowed(self, too_low: float, enough: float) -> float:
        """Bisect between `enough` and the nearest place below it that was tried."""
        enough = min(enough, *self.met())
        too_low = max([too_low, *(place for place in self.tried if place < enough)])
        while (middle := self._between(too_low, enough)) is not None:
            too_low, enough = (too_low, middle) if self.meets(middle) else (middle, enough)
        return enough

    def met(self) -> list[float]:
        return [place for place, each in self.tried.items() if each.verdict is Verdict.MET]

    def best(self) -> float:
        """The place that came closest, of those that are not ruled out if there are any."""
        return min(
            self.tried,
            key=lambda place: (
                self.tried[place].verdict is Verdict.MISSED,
                self.tried[place].ratio.value,
                place,
            ),
        )

    def _is_dip(self, left: float, middle: float, right: float) -> bool:
        before, here, after = (self.tried[place].ratio for place in (left, middle, right))
        is_lowest = before.value > here.value <= after.value
        return is_lowest and here.high < max(before.low, after.low)

    def _bottom(self, left: float, lowest: float, right: float) -> float:
        """Halve the gaps on both sides. It needs no smoothness: a dip may end in a cliff."""
        while not self.meets(lowest):
            halves = self._between(left, lowest), self._between(lowest, right)
            probes = [place for place in halves if place is not None]
            ratios = {place: self[place].refine().ratio for place in (lowest, *probes)}
            places = sorted({left, *ratios, right})
            lowest = min(ratios, key=lambda place: ratios[place].value)
            at = places.index(lowest)
            left, right = places[max(at - 1, 0)], places[min(at + 1, len(places) - 1)]
            # Between neighbours that are level with it, a deeper point would be only noise.
            sides = (self.tried[place].ratio for place in (left, right))
            if not probes or all(side.low <= ratios[lowest].high for side in sides):
                break
        return lowest


def give_up(best: Candidate, seed: int, choice: str, where: str, remedy: str) -> NoReturn:
    """No `choice` was shown to meet the targets, and `best`, which is `where`, came closest."""
    is_missed = best.verdict is Verdict.MISSED
    if is_missed:
        best.refine()
    pool, index = best.pool, (best.tightest if is_missed else best.unproven[0])
    target = target_text(pool, index, best.epsilon(index))
    figure = best.figures[index]
    found = f"the best is {with_interval(figure, 3, chance_text)}, {where}"
    if figure.method != "exact":
        found += f", by simulation with seed {seed}"
    if is_missed:
        raise Infeasible(
            f"no {choice} meets {target}: {found}; {remedy}",
            figure.value,
            floor_interval=(figure.low, figure.high),
        )
    raise NotSolvable(
        f"no {choice} could be shown to meet {target}, or be ruled out, with the work allowed: "
        f"{found}; move epsilon out of that interval, or {remedy}"
    )
