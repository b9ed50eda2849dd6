"""Lists and ranges of values on the command line: `2,4,8`, `1..12`, `1Hz..1kHz:20log`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...planning.sweep.grid import MOST_POINTS
from ...support import checks
from ...support.errors import InvalidInput

_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::(\d+)(log)?)?")


def read_values(field: str, text: str, read: Callable[[str], Any]) -> list[Any]:
    values = []
    for part in checks.few_digits(field, text).split(","):
        match = _RANGE.fullmatch(part.strip())
        if not match:
            values.append(read(part))
            continue
        first, last = read(match[1]), read(match[2])
        whole = isinstance(first, int) and isinstance(last, int)
        by_ones = whole or all(end.strip().isdecimal() for end in match.group(1, 2))
        is_number = isinstance(first, int | float) and isinstance(last, int | float)
        count = int(match[3]) if match[3] else int(last - first + 1) if by_ones and is_number else 0
        if not (is_number and first <= last < np.inf and 0 < count <= MOST_POINTS):
            raise InvalidInput(
                f"{field} cannot range over {checks.shown(part)}: write 1..12 for whole "
                f"numbers, and 0.5..2:10 or 1..1000:10log for that many points, "
                f"{MOST_POINTS:,} at most"
            )
        spread = (np.geomspace if match[4] else np.linspace)(float(first), float(last), count)
        values += [round(value) if whole else float(f"{value:.12g}") for value in spread.tolist()]
    return list(dict.fromkeys(values))
