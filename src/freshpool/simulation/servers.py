"""A pool in mid-run: the event loop's state, its growth, and its clock."""

import math

import numpy as np

from ..model.policies import Victim
from ..model.pool import Pool
from ..support.checks import Floats, Integers
from .event_loop import Ledger, Rules, State, Teeth, serve
from .limits import MOST_IN_SERVICE, too_many_in_service
from .structures import MONITOR, NOBODY, SEAT, tournament

NO_LEDGER = Ledger(0, np.empty(0, dtype=np.int8), np.empty(0))
# Sums of decimals that should be equal differ by a few roundings of the clock.
_SLACK = 16 * np.finfo(float).eps
_END = 1e308


def _lengthened(array: np.ndarray, extra: int) -> np.ndarray:
    return np.concatenate([array, np.zeros((extra, *array.shape[1:]), dtype=array.dtype)])


class Servers:
    """The clock restarts at 0 with every block of arrivals, so it never loses precision."""

    def __init__(self, pool: Pool) -> None:
        self._rules = Rules(
            servers=int(min(pool.servers, 2**62)),
            at_random=pool.victim is Victim.RANDOM,
            stalest=pool.victim is Victim.STALEST,
            any_source=pool.preempt == "any",
            by_priority=pool.preempt == "priority",
            discards=pool.discard_obsolete,
        )
        count = len(pool.rates)
        self.monitors = np.zeros(count, dtype=MONITOR)
        self.monitors["stamp"] = self.monitors["since"] = -math.inf
        self.monitors["row"] = NOBODY
        self.fates = np.zeros((count, 4), dtype=np.int64)
        self._state = State(
            seats=np.zeros(0, dtype=SEAT),
            due=np.zeros(0),
            winner=np.zeros(0, dtype=np.uint32),
            free=np.zeros(0, dtype=np.uint32),
            by_source=np.arange(count, dtype=np.uint32).repeat(2).reshape(count, 2),
            overall=np.zeros((1, 2), dtype=np.uint32),
            members=np.zeros((count, 16), dtype=np.uint32),
            tree=np.zeros(2 << count.bit_length(), dtype=np.int32),
            monitors=self.monitors,
            fates=self.fates,
        )
        self._busy, self.origin, self.slack = 0, 0.0, 0.0
        self._grow()

    @property
    def seats(self) -> int:
        return len(self._state.seats)

    def run(
        self,
        times: Floats,
        sources: Integers,
        services: Floats,
        picks: Floats,
        first_row: int = NOBODY,
        ledger: Ledger = NO_LEDGER,
    ) -> Teeth:
        """Serve a block of arrivals, counted from `first_row` on unless that is NOBODY."""
        end = float(times[-1])
        slack = max(self.slack, _SLACK * end if end < _END else 0)
        most, done, teeth = len(times) + self._busy, 0, 0
        room = Teeth(np.empty(most, dtype=np.uint32), np.empty(most), np.empty(most))
        while True:
            row = first_row if first_row == NOBODY else first_row + done
            ran, self._busy, teeth = serve(
                self._rules, self._state, self._busy, times[done:], sources[done:],
                services[done:], picks[done:], row, slack, self.origin, ledger, room, teeth,
            )  # fmt: skip
            done += ran
            if done == len(times):
                break
            self._grow()
        if end < _END:
            self._restart_clock(end)
        return Teeth(room.source[:teeth], room.low[:teeth], room.length[:teeth])

    def drain(self, ledger: Ledger = NO_LEDGER) -> Teeth:
        """Let everything in service finish."""
        nothing, nobody = np.zeros(1), np.array([len(self.monitors)], dtype=np.uint32)
        return self.run(np.array([_END]), nobody, nothing, nothing, NOBODY, ledger)

    def cut(self) -> Teeth:
        """End every tooth now, short of its peak, and start it again."""
        known = np.flatnonzero(self.monitors["since"] > -math.inf)
        teeth = Teeth(
            known.astype(np.uint32), self.monitors["age"][known], -self.monitors["since"][known]
        )
        self.monitors["age"][known] += teeth.length
        self.monitors["since"][known] = 0.0
        return teeth

    def forget(self) -> None:
        """From here on, only updates yet to come count as deliveries."""
        self.monitors["stamp"], self.monitors["since"], self.origin = 0.0, -math.inf, 0.0

    def counted_in_service(self) -> Integers:
        rows = self._state.seats["row"][self._completions() < math.inf]
        return rows[rows != NOBODY]

    def _completions(self) -> Floats:
        return self._state.due[len(self._state.due) // 2 :][: self.seats]

    def _restart_clock(self, now: float) -> None:
        # What is still in service keeps the rounding of the block that it arrived in.
        self.slack = max(self.slack / 2, _SLACK * now)
        self.origin += now
        self._state.due[:] -= now
        self._state.seats["generated"] -= now
        self.monitors["stamp"] -= now
        self.monitors["since"] -= now

    def _grow(self) -> None:
        state, size = self._state, len(self._state.seats)
        if not self._busy == size < self._rules.servers:
            self._state = state._replace(members=np.hstack([state.members, state.members]))
            return
        if size >= MOST_IN_SERVICE:
            raise too_many_in_service()
        extra = min(max(size, 64), self._rules.servers - size, MOST_IN_SERVICE - size)
        times = np.full(1 << (size + extra - 1).bit_length(), math.inf)
        times[:size] = self._completions()
        due, winner = tournament(times)
        by_seat = ("seats", "free", "by_source", "overall")
        longer = {name: _lengthened(getattr(state, name), extra) for name in by_seat}
        self._state = state._replace(**longer)._replace(due=due, winner=winner)
        self._state.free[size:] = np.arange(size, size + extra)
