"""A queue that drops its oldest updates, from a log that has only those that got through.

Such a log shows neither when the queue was full nor the rate of sending. Poisson traffic is
simulated at many rates and depths, to see whether one gives the log's waits and gaps.
"""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np

from ...model.pool import Pool
from ...simulation.event_loop.servers import Servers
from ...simulation.event_loop.state import Arrivals, Ledger
from ...support.checks import Floats
from ..diagnosis import ENOUGH, arrival_kind
from .served import Served

_UPDATES, _CLOSE = 12_000, 0.1
_EXCESSES = 1 + np.geomspace(0.02, 7, 20)
_DEEPEST = 200


class PushedOut(NamedTuple):
    """`excess` is the number of updates sent for each that was served."""

    queue: int
    excess: float


def _figures(sent: Floats, waits: Floats) -> Floats:
    gaps = np.diff(sent)
    # The rate matters most, and chance moves it least.
    return np.log(np.array([waits.mean(), waits.std(), gaps.std(), gaps.mean() ** 2]) + 1e-300)


def pushed_out(
    served: Served, work: Floats, rules: dict[str, Any], least: int, thins_out: bool
) -> PushedOut | None:
    """`rules` have an unlimited queue, in which `least` updates were seen waiting at once.

    A stream that passes for Poisson is doubted only if it fills the servers or `thins_out`.
    """
    gaps, capacity = np.diff(served.generated), min(rules["servers"], rules.get("parallelism", 1e9))
    if np.count_nonzero(served.waited) < 5 * ENOUGH or least > _DEEPEST or not gaps.any():
        return None
    is_busy = work.mean() > 0.95 * capacity * gaps.mean()
    kind = arrival_kind(gaps)
    if kind == "periodic" or (kind == "poisson" and not (is_busy or thins_out)):
        return None
    rng, seen = np.random.default_rng(0), _figures(served.generated, served.waits)
    times, services = rng.exponential(gaps.mean(), _UPDATES).cumsum(), rng.choice(work, _UPDATES)

    def misfits(queue: float, excess: float) -> Floats:
        pool = Pool(arrival_rate=1, **rules).replace(queue=queue, drop="oldest")
        ledger, sent = Ledger.of(_UPDATES), times / excess
        arrivals = Arrivals(sent, np.zeros(_UPDATES, np.uint32), services, np.zeros(_UPDATES))
        Servers(pool).run(arrivals, 0, ledger)
        kept = ~np.isnan(ledger.started)
        return _figures(sent[kept], (ledger.started - sent)[kept]) - seen

    def closest(excess: float) -> tuple[float, PushedOut]:
        sizes = range(least, 2 * least + 1)
        above = bisect.bisect(sizes, 0, key=lambda size: misfits(size, excess)[0])
        return min(
            (float(np.linalg.norm(misfits(size, excess))), PushedOut(size, float(excess)))
            for size in sizes[max(above - 1, 0) : above + 1]
        )

    rough = min(map(closest, _EXCESSES))[1]
    misfit, best = min(
        (float(np.linalg.norm(misfits(rough.queue, excess))), rough._replace(excess=excess))
        for excess in (1 + (rough.excess - 1) * np.geomspace(0.8, 1.25, 7)).tolist()
    )
    is_needed = np.linalg.norm(misfits(math.inf, 1)) > 3 * misfit
    return best if misfit < _CLOSE and is_needed else None
