"""Names for the points of a sweep, which tell finished work from changed work across runs."""

import dataclasses
import hashlib
import numbers
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ...model import by_source
from ...model.laws import Law, SciPyLaw
from ...model.pool import Pool

# What SciPy keeps on a law beside its parameters: state, and other forms of the same parameters.
_INCIDENTAL = frozenset(
    [
        "_random_state",
        "_ctor_param",
        "__doc__",
        "name",
        "_histogram",
        "_density",
        "_original_parameters",
        "_parameterization",
        "_parameterizations",
        "_variable",
        "_moment_methods",
        "_abc_impl",
    ]
)


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()


class Fingerprints:
    """Of pools under one task. Each law is read once, however many pools share it."""

    def __init__(self, task: object) -> None:
        self._task = task
        self._laws: dict[int, tuple[object, str]] = {}  # Holding a law keeps its id its own.

    def of(self, pool: Pool) -> str:
        fields = {field.name: getattr(pool, field.name) for field in dataclasses.fields(pool)}
        del fields["reach"]  # It changes no figure.
        if pool.stretches is None:
            del fields["stretches"]  # Resume files know other pools without it.
        for name in ("service", "arrivals"):
            if not isinstance(fields[name], str | None):
                fields[name] = by_source.checked(name, fields[name], self._of_law)
        return _digest((fields, self._task))[:40]

    def _of_law(self, _: str, law: Any) -> str:
        if id(law) not in self._laws:
            self._laws[id(law)] = law, law_fingerprint(law)
        return self._laws[id(law)][1]

    def earlier(self, pool: Pool) -> str | None:
        """The name in a file of the first release, which knew a law by its repr and its draws."""
        if by_source.is_for_each(pool.service) or by_source.is_for_each(pool.service_rate):
            return None
        given = (pool.service_law if pool.service is None else pool.service, pool.arrivals)
        draws = [_behaviour(law) for law in given if not isinstance(law, str)]
        return _digest((pool, draws, self._task))[:32]


def law_fingerprint(law: Any) -> str:
    """From every parameter in full, as a repr may round them, omit them or hold an address."""
    content = law._identity() if isinstance(law, Law) else _content(_in_full(law), ())
    return _digest((content, _behaviour(law)))


def _behaviour(given: Any) -> tuple[float, list[float]]:
    law = given if isinstance(given, Law) else SciPyLaw(given)
    return law.mean(), law._draw(8, np.random.default_rng(0)).tolist()


def _in_full(law: Any) -> object:
    """A classic law as its family and named parameters, however those were passed."""
    family = getattr(law, "dist", law)
    if not hasattr(family, "shapes"):
        return law
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    by_position = dict(zip(names, getattr(law, "args", ()), strict=False))
    return family, {"loc": 0, "scale": 1} | by_position | getattr(law, "kwds", {})


def _content(value: Any, within: tuple[int, ...]) -> object:
    """`value` as plain data that is the same in every process."""
    if isinstance(value, str | bytes | None):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if id(value) in within:
        return "itself"
    within = (*within, id(value))
    if isinstance(value, np.ndarray | np.generic):
        return _content(value.tolist(), within)
    if isinstance(value, list | tuple):
        return [_content(item, within) for item in value]
    if isinstance(value, Mapping):
        return sorted(
            (name, _content(item, within))
            for key, item in value.items()
            if (name := str(key)) not in _INCIDENTAL and not name.endswith("_cache")
        )
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _content(value.co_consts, within)
    if isinstance(value, FunctionType | type):
        # A user's own family may keep its parameters in its class or in a closure.
        if str(value.__module__).partition(".")[0] in ("scipy", "numpy", "builtins", "abc"):
            return value.__qualname__
        if isinstance(value, type):
            own = {name: item for name, item in vars(value).items() if not name.startswith("__")}
            return _content((value.__name__, own, value.__bases__), within)
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        return _content((value.__code__, value.__defaults__, held), within)
    if callable(value) and not hasattr(value, "support"):
        return getattr(value, "__name__", None)
    return _content((type(value), getattr(value, "__dict__", None)), within)
