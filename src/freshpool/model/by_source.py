"""Values given for each source: as a sequence, or as a mapping by name."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..support import checks
from ..support.errors import InvalidInput

_SINGLE = (float, int, str, bytes)


class ByName(Mapping[str, Any]):
    """Values by source name: read-only, hashable, and equal only in the same order of rank."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, ByName):
            return list(self.items()) == list(other.items())
        return self._values == other

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        [self._values] = state.values()  # The first release had another name for it.

    def __repr__(self) -> str:
        return repr(self._values)


def is_for_each(value: object) -> bool:
    if isinstance(value, _SINGLE):
        return False
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Mapping | Sequence)


def checked(field: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
    """One value, a tuple or a `ByName`, as it was given, with `check` applied to each."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not is_for_each(value):
        return check(field, value)
    if isinstance(value, Sequence):
        return tuple(check(f"{field}[{n}]", each) for n, each in enumerate(value))
    if not all(isinstance(name, str) and name for name in value):
        raise InvalidInput(f"{field} must name its sources with non-empty strings")
    return ByName({name: check(f"{field}[{name!r}]", value[name]) for name in value})


def matched(field: str, value: Any, sources: Sequence[str]) -> Any:
    """`value`, from `checked`, if it fits `sources`. A mapping is put in their order."""
    if isinstance(value, ByName):
        for name in sorted(value.keys() - set(sources)):
            raise checks.unknown(f"source in {field},", name, sources)
        if missing := [name for name in sources if name not in value]:
            raise InvalidInput(f"{field} leaves out {checks.listed(missing)}: give each source one")
        return ByName({name: value[name] for name in sources})
    if isinstance(value, tuple) and len(value) != len(sources):
        raise InvalidInput(
            f"{field} has {len(value)} entries, and there are {len(sources)} sources: "
            "give one for each"
        )
    return value


def in_order(value: Any, count: int) -> tuple[Any, ...]:
    """For each of `count` sources, its entry of `value`, from `matched`."""
    if isinstance(value, ByName):
        return tuple(value.values())
    return value if isinstance(value, tuple) else (value,) * count
