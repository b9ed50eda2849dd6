"""The first place where a curve that may dip and rise again gets down to zero."""

import math
from collections.abc import Callable, Iterable

_GOLDEN = (math.sqrt(5) - 1) / 2
_TOLERANCE = 1e-11


def first_crossing(curve: Callable[[float], float], grid: Iterable[float]) -> float | None:
    """The least x with curve(x) ≤ 0, looking at each point of `grid` and into each dip between."""
    seen: list[tuple[float, float]] = []
    for x in grid:
        seen.append((x, curve(x)))
        if seen[-1][1] <= 0:
            return _narrow(curve, seen[-2][0], x) if len(seen) > 1 else x
        if len(seen) > 2 and seen[-3][1] - 1e-9 > seen[-2][1] <= seen[-1][1]:
            inside = _into_dip(curve, seen[-3][0], x)
            if inside is not None:
                return _narrow(curve, seen[-3][0], inside)
    return None


def _into_dip(curve: Callable[[float], float], left: float, right: float) -> float | None:
    """Golden-section search, which needs no smoothness: a dip may end in a cliff."""
    first, second = right - _GOLDEN * (right - left), left + _GOLDEN * (right - left)
    at_first, at_second = curve(first), curve(second)
    while min(at_first, at_second) > 0 and right - left > 1e-9 * right:
        if at_first <= at_second:
            right, second, at_second = second, first, at_first
            first = right - _GOLDEN * (right - left)
            at_first = curve(first)
        else:
            left, first, at_first = first, second, at_second
            second = left + _GOLDEN * (right - left)
            at_second = curve(second)
    return first if at_first <= 0 else second if at_second <= 0 else None


def _narrow(curve: Callable[[float], float], outside: float, inside: float) -> float:
    """Brent's method, keeping the least point that was seen to be at or under zero."""
    from scipy.optimize import brentq

    met = [inside]

    def watched(x: float) -> float:
        value = curve(x)
        if value <= 0:
            met.append(x)
        return value

    brentq(watched, outside, inside, xtol=1e-300, rtol=_TOLERANCE, maxiter=200)
    return min(met)
