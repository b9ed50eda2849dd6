"""The optional third time of a row: when its service began."""

import numpy as np
import polars as pl

from ...support.checks import Flags, Floats
from ..log import Clock
from .times.clocks import Timed, ticks_on, timed_like


def started_times(
    name: str, column: pl.Series, unit: str | None, stamps: Timed, clock: Clock
) -> Floats:
    """In ticks. With no unit of its own, the column has that of `stamps`."""
    return ticks_on(clock, timed_like(stamps, name, column, unit))


def out_of_order(generated: Floats, started: Floats, finished: Floats) -> Flags:
    """Which rows start before they are generated or after they end. Rounding is mended in place."""
    with np.errstate(invalid="ignore"):
        inside = np.fmin(
            np.maximum(started, generated), np.where(started == started, finished, np.nan)
        )
        is_out: Flags = (abs(inside - started) > 1e-15 * abs(inside)) | np.isinf(started)
    np.copyto(started, inside, where=~is_out)
    return is_out
