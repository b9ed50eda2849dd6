"""The age against the rate, and against the number of workers."""

import math
from collections.abc import Iterator

from ..display.answers.ages import source_label
from ..model.pool import Pool
from ..support.errors import InvalidInput, NotSolvable
from .figures import Data, Effort, ages, evaluate
from .setting import MOST, MOST_LOAD, Setting
from .start import rate_text
from .work import Allowance

_RATE_FACTORS = (0.25, 0.33, 0.42, 0.5, 0.58, 0.66, 0.75, 0.83, 0.91, 1.15, 1.33, 1.66, 2)
_SIZES = 8

# Where it is on the axis, the value that sets the control to it, and the pool there.
Point = tuple[float, str | None, Pool]


def _rates(setting: Setting) -> Iterator[Point]:
    pool, now = setting.pool, max(setting.pool.rates)
    yield now, None, pool
    for rate in {float(f"{now * factor:.2g}") for factor in _RATE_FACTORS} - {now}:
        other = pool.with_rates([rate * (each / now) for each in pool.rates])
        if other.load <= MOST_LOAD:
            yield rate, rate_text(rate, setting.units), other


def _sizes(setting: Setting) -> Iterator[Point]:
    pool = setting.pool
    is_limited = pool.servers < math.inf
    most = min(max(_SIZES, 1.5 * pool.servers if is_limited else 2 * pool.load), MOST["servers"])
    sizes = {1, *(round(most * (n + 1) / _SIZES) for n in range(_SIZES))}
    if is_limited:
        yield pool.servers, None, pool
    for size in sizes - {pool.servers}:
        yield size, str(size), pool.replace(servers=size)


AXES = {"rate": _rates, "servers": _sizes}


def curve(setting: Setting, axis: str, effort: Effort, allowance: Allowance) -> Data:
    """Each point is of the source that is worst off there, and has that source's target.

    It has no figures where the pool has no steady age, or none could be found.
    """
    points = []
    for x, value, pool in sorted(AXES[axis](setting), key=lambda point: point[0]):
        allowance.check()
        try:
            found = evaluate(pool, setting.targets, effort, allowance, ages)
        except (NotSolvable, InvalidInput):
            found = {}
        if found and len(setting.targets) > 1:
            found["whose"] = source_label(pool.sources[found["source"]])
        points.append({"x": x, "value": value} | found)
    return {"points": points, "is_exact": not any(each.get("updates") for each in points)}
