"""Searches over whole sizes, along a curve that may fall and rise again."""

from bisect import bisect_left
from collections.abc import Callable, Iterator

from ..support.errors import NotSolvable

Curve = Callable[[int], float]
_ROUNDING = 1e-12


def bisect(meets: Callable[[int], bool], too_few: int, enough: int) -> int:
    """The least size that meets the target, of those over `too_few` and up to `enough`."""
    return enough - bisect_left(range(enough - 1, too_few, -1), True, key=lambda n: not meets(n))


def first_size(
    curve: Curve, first: int, stride: float, is_last: Callable[[int], bool]
) -> int | None:
    """The least size from `first` with curve(size) ≤ 0. `curve` should be cached.

    Sizes grow by the fraction `stride`, or by 1, and each dip between them is followed down.
    """
    seen = [first - 1]
    for size in _sizes(curve, first, stride):
        if curve(size) <= 0:
            return bisect(lambda each: curve(each) <= 0, seen[-1], size)
        seen.append(size)
        if len(seen) > 3 and curve(seen[-3]) - _ROUNDING > curve(seen[-2]) <= curve(size):
            bottom = _bottom(curve, *seen[-3:])
            if curve(bottom) <= 0:
                return bisect(lambda each: curve(each) <= 0, seen[-3], bottom)
        if is_last(size):
            break
    return None


def _sizes(curve: Curve, size: int, stride: float) -> Iterator[int]:
    """Those that can be solved. The first step is 1, so that a dip right after it shows."""
    step, solved = 1, size - 1
    while True:
        try:
            curve(size)
        except NotSolvable as error:
            if size > solved + 1:
                size, stride = (solved + size) // 2, stride / 2
                continue
            tried = f"no pool of up to {solved} servers meets the target, and " * (solved > 0)
            raise NotSolvable(f"{tried}{error}") from None
        yield size
        solved, size, step = size, size + step, max(int((size + step) * stride), 1)


def _bottom(curve: Curve, left: int, lowest: int, right: int) -> int:
    """The bottom of the dip around `lowest`, or any size in it that is at or under zero."""
    while right - left > 2 and curve(lowest) > 0:
        far = left if lowest - left > right - lowest else right
        probe = lowest + round(0.382 * (far - lowest))
        if curve(probe) < curve(lowest):
            lowest, probe = probe, lowest
        left, right = (probe, right) if probe < lowest else (left, probe)
    return lowest
