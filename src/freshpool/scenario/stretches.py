"""The stretches of a fitted source, as a table in a scenario file."""

from collections.abc import Mapping
from typing import Any

from ..model.stretches import Stretches
from ..model.units import Quantities
from ..support import checks
from ..support.errors import InvalidInput

_LISTS = ("starts", "gaps", "durations")
_KEYS = ("unit", "reach", "mean_service", *_LISTS)


def stretches_table(own: Stretches, seconds: bool) -> dict[str, Any]:
    table = {"unit": "s" if seconds else None, "reach": own.reach, "mean_service": own.mean_service}
    lists = {key: getattr(own, key).tolist() for key in _LISTS}
    return {key: value for key, value in table.items() if value is not None} | lists


def read_stretches(table: Any, quantities: Quantities) -> Stretches:
    if not isinstance(table, Mapping) or not all(isinstance(table.get(k), list) for k in _LISTS):
        raise InvalidInput(f"stretches must be a table with the lists {checks.listed(_LISTS)}")
    for key in table.keys() - set(_KEYS):
        raise checks.unknown("key of stretches,", key, _KEYS)
    unit = quantities.time("the unit of stretches", f"1{table.get('unit', '')}")
    mean = table.get("mean_service")
    return Stretches(
        checks.floats("gaps", table["gaps"]) * unit,
        checks.floats("durations", table["durations"]) * unit,
        table["starts"],
        table.get("reach", 0.0),
        None if mean is None else checks.non_negative("mean_service", mean) * unit,
    )
