"""A short run of a pool, update by update."""

import math
import threading

import numpy as np

from ..model.overload import require_steady
from ..model.pool import Pool
from ..model.result import Fates
from ..simulation.event_loop.state import BLOCKED, OBSOLETE, PREEMPTED, USEFUL, Arrivals, Ledger
from ..simulation.replication import Replication
from ..simulation.warm_up import updates_to_mix
from ..support.checks import Floats, Integers
from ..support.errors import Overloaded
from .figures import SEED, Data

_UPDATES_SHOWN, _MOST_ROWS, _SERVICES_SHOWN = 30, 60, 4
_MOST_STEPS, _MOST_LEAD_IN = 3000, 100_000
_UNDECIDED = -1


class _Run:
    """Arrays by update. Times that never came are NaN."""

    def __init__(self, pool: Pool, lead_in: int, steps: int) -> None:
        replication = Replication(pool, np.random.SeedSequence(SEED), threading.Event())
        self._servers, count = replication.servers, lead_in + steps
        self.ledger, self._row = Ledger.of(count), 0
        self.ledger.fate[:] = _UNDECIDED
        self.generated, self.sources = np.empty(count), np.empty(count, dtype=int)
        self.decided = np.full(count, np.nan)
        for block in replication.blocks(lead_in):
            self._serve(block)
        self.opens = self._servers.origin
        # The ledger has no time for a drop, so arrivals are now taken one at a time.
        for block in replication.blocks(steps):
            gaps = np.diff(block.times, prepend=0.0)
            for n in range(len(gaps)):
                self._serve(Arrivals._make(column[n : n + 1] for column in (gaps, *block[1:])))
        self.closes = self._servers.origin

    def _serve(self, block: Arrivals) -> None:
        rows = slice(self._row, self._row + len(block.times))
        self.generated[rows], self.sources[rows] = self._servers.origin + block.times, block.sources
        was_undecided = self.ledger.fate == _UNDECIDED
        self._servers.run(block, self._row, self.ledger)
        self.decided[was_undecided & (self.ledger.fate != _UNDECIDED)] = self._servers.origin
        self._row = rows.stop


def _lead_in(pool: Pool) -> int:
    """An overloaded pool is shown from its empty start, as it never settles."""
    try:
        require_steady(pool)
    except Overloaded:
        return 0
    return int(min(updates_to_mix(pool, np.random.default_rng(SEED)), _MOST_LEAD_IN))


def _ends(run: _Run, rows: Integers, useful: Integers, max_wait: float) -> Floats:
    """When each update left the pool."""
    _, fate, started, delivered = run.ledger
    ends = np.where(np.isnan(delivered[rows]), run.decided[rows], delivered[rows])
    timed_out = np.isnan(started[rows]) & (fate[rows] != BLOCKED)
    timed_out &= run.generated[rows] + max_wait < np.fmin(ends, run.closes)
    ends[timed_out] = run.generated[rows][timed_out] + max_wait
    is_discarded = (fate[rows] == OBSOLETE) & np.isnan(delivered[rows])
    overtaker = np.searchsorted(useful, rows[is_discarded])
    ends[is_discarded] = np.fmin(ends[is_discarded], np.r_[delivered[useful], np.nan][overtaker])
    return ends


def timeline(pool: Pool, source: int) -> Data:
    """The source's updates, and its useful deliveries, in times from the start of the window."""
    wanted = max(_UPDATES_SHOWN * sum(pool.rates) / pool.rates[source], _SERVICES_SHOWN * pool.load)
    run = _Run(pool, _lead_in(pool), math.ceil(min(wanted, _MOST_STEPS)))
    _, fate, started, delivered = run.ledger
    rows = np.flatnonzero(run.sources == source)
    useful = rows[fate[rows] == USEFUL]
    ends = _ends(run, rows, useful, pool.max_wait)
    fates = np.where((fate[rows] == _UNDECIDED) & ~np.isnan(ends), PREEMPTED, fate[rows])
    waits_throughout = (run.generated[rows] < run.opens) & np.isnan(started[rows]) & np.isnan(ends)
    shown = np.flatnonzero(~(ends <= run.opens) & ~waits_throughout)
    every = max(math.ceil(len(shown) / _MOST_ROWS), 1)
    times = np.column_stack([run.generated[rows], started[rows], ends]) - run.opens
    useful = useful[max(int(np.searchsorted(delivered[useful], run.opens, "right")) - 1, 0) :]
    return {
        "span": run.closes - run.opens,
        "is_from_empty": run.opens == 0,
        "every": every,
        "updates": [
            dict(zip(("made", "started", "ended"), times[n].tolist(), strict=True))
            | {"fate": None if fates[n] == _UNDECIDED else Fates._fields[fates[n]]}
            for n in shown[::every]
        ],
        "deliveries": (np.c_[delivered[useful], run.generated[useful]] - run.opens).tolist(),
    }
