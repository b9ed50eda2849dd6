"""Giving stretches to the sources whose tails independent draws miss, and saying what is left."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ...model.distributions.distribution import Distribution
from ...model.pool import Pool
from ...model.stretches import Stretches
from ...model.units import Units, percent
from ...support import checks
from ...support.checks import Floats, Integers
from ...support.progress import Progress
from ..diagnosis import Seen
from ..doubts import Doubt, doubts_of_source
from ..fitted import SourceFit
from ..log import Log
from ..measurement import Measurement
from ..prediction import Prediction
from .agreement import Agreement, MeasuredTail
from .cutting import stretches_of
from .start_up import start_up_rows

_LEAST_UPDATES = 200
_TOO_FAR = 1.6  # short of the factor of agreement, so that an estimate's noise stays within that
_JITTER = 0.5
_CHECKED = (0.01, 0.001)


class Tails:
    """A fit with independent draws, mended where its log's tail calls for that.

    `log` is the measured one, with a row for any dropped update that it leaves out.

    Attributes:
        pool: With the stretches.
        diagnostics: With the predictions that come from them.
    """

    def __init__(
        self, pool: Pool, diagnostics: Mapping[str, SourceFit], measured: Measurement, log: Log
    ) -> None:
        self._measured, self._log, self._independent = measured, log, diagnostics
        self._is_start_up = start_up_rows(measured, log)
        self._rows = dict(zip(measured.sources, log._rows_by_source(), strict=True))
        self._laws = dict(zip(pool.sources, pool.service_laws, strict=True))
        self._tails = {
            name: MeasuredTail(measured, name)
            for name, found in diagnostics.items()
            if found.measured and found.predicted
        }
        self.pool, self.diagnostics = pool, dict(diagnostics)
        self._stretches: dict[str, Stretches] = {}
        self._in_spells: set[str] = set()

    def draw_stretches(self, services: Floats, in_spells: Collection[str]) -> None:
        """`services` has the service time of each row of the log, in seconds; NaN if unknown.

        Sources `in_spells` always get stretches: a full queue may hide what another pool shows.
        """
        self._in_spells = {n for n in in_spells if len(self._rows[n]) >= _LEAST_UPDATES}
        models: dict[int, list[str]] = {}
        for name in self._tails:
            if name in self._in_spells or self._is_missed(name):
                models.setdefault(id(self.diagnostics[name].pool), []).append(name)
        with Progress("Drawing stretches", len(models)) as progress:
            for names in models.values():
                self._try_stretches(names, services)
                progress.advance()
        self.pool = self.pool.replace(stretches=self._stretches or None)

    def _is_missed(self, name: str) -> bool:
        tail, found = self._tails[name], self._independent[name]
        assert found.predicted is not None
        if tail.updates < _LEAST_UPDATES:
            return False
        if tail.clear_misses(found.predicted, _TOO_FAR):
            return True
        misses = tail.misses(found.predicted.sf(tail.ages))[np.isin(tail.levels, _CHECKED)]
        return bool((misses > _TOO_FAR).any()) and self._leaves_out(found, self._rows[name])

    def _leaves_out(self, found: SourceFit, rows: Integers) -> bool:
        """Whether the laws are known to pass over a start-up or jitter, so a miss is not chance."""
        log = self._log
        delays = log._finished[rows] - log._generated[rows]
        # Jitter far under the spread of the delays does nothing to the tail.
        jitter = log._gaps(rows).std() > _JITTER * np.nanstd(delays)
        is_uneven = found.arrivals == "neither" or (found.arrivals == "periodic" and jitter)
        return bool(is_uneven or self._is_start_up[rows].any())

    def _try_stretches(self, names: list[str], services: Floats) -> None:
        """For sources that share a model. They are kept if they bring it nearer to the log."""
        model, log, stretches = self._independent[names[0]].pool, self._log, {}
        for name in names:
            rows = self._rows[name]
            own = None if model.capacity == math.inf else services[rows]
            mean = self._laws[name].mean()
            stretches[name] = stretches_of(log, rows, own, self._tails[name], mean)
        # A source's own model may have another law than the pool gives it.
        unbound = {
            n: Stretches(x.gaps, x.durations, x.starts, x.reach) for n, x in stretches.items()
        }
        model = model.replace(stretches=unbound)
        prediction = Prediction(model)
        ages = {name: prediction.age(name) for name in model.sources if name in self.diagnostics}
        before = sum(self._distance(name, self._independent[name].predicted) for name in names)
        after = sum(self._distance(name, ages[name]) for name in names)
        if after < (math.inf if self._in_spells.intersection(names) else before):
            self._stretches |= stretches
            for name, age in ages.items():
                found = self.diagnostics[name]
                self.diagnostics[name] = found._replace(pool=model, predicted=age, is_exact=False)

    def _distance(self, name: str, predicted: Distribution | None) -> float:
        tail = self._tails[name]
        return float(np.log(tail.misses(predicted.sf(tail.ages))).sum()) if predicted else math.inf

    def agreements(self) -> dict[str, Agreement]:
        return {
            name: tail.agreement(predicted)
            for name, tail in self._tails.items()
            if (predicted := self.diagnostics[name].predicted)
        }

    def doubts(self, name: str, seen: Seen) -> Iterator[Doubt]:
        """Its start-up is named apart."""
        early = self._is_start_up[self._rows[name]]
        count = int(early.argmin())
        yield from doubts_of_source(seen.gaps[count:], seen.durations[count:], seen.kind)
        tail, predicted = self._tails.get(name), self.diagnostics[name].predicted
        independent, time = self._independent[name], Units(seconds=True).time
        if not (tail and predicted and independent.predicted):
            return
        oldest = self._oldest_in_mid_log(name, count)
        if independent.is_exact and independent.predicted.sf(0.9 * oldest) * tail.updates < 1e-3:
            yield Doubt(
                "outage",
                oldest,
                f"had an outage, up to an age of {time(oldest)}, that independent draws all but "
                "rule out. A longer log may hold a worse one",
            )
        for place in tail.clear_misses(predicted)[:1]:
            age, level = float(tail.ages[place]), tail.levels[place]
            chance = float(predicted.sf(age))
            side = "hopeful" if chance < level else "gloomy"
            yield Doubt(
                side,
                level,
                f"is fitted with too {side} a tail: its age was over {time(age)} for "
                f"{percent(level, 4)} of the time, and the model says {percent(chance, 2)}",
            )

    def _oldest_in_mid_log(self, name: str, start_up: int) -> float:
        """After the start-up, and while there were later updates to overtake a slow one."""
        times, _, peaks = self._measured._cycles(name)
        last = self._log._clock.seconds(self._log._generated[self._rows[name][-1]])
        return float(peaks[start_up:][times[1 + start_up :] <= last].max(initial=0))

    def notes(self) -> Iterator[str]:
        if self._stretches:
            whose = f" of {checks.listed(self._stretches, 6)}" * (len(self._measured.sources) > 1)
            missed = "slow spells" if self._stretches.keys() <= self._in_spells else "tail"
            yield (
                f"Independent draws miss the {missed}{whose}, so simulation and planning draw "
                "whole stretches of the log. These hold no worse episode than the log did."
            )
