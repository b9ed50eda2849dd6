"""Modules that have moved since a release whose pickled pools name them."""

import sys
from types import ModuleType

from .exact import service_curves
from .markov import lattice, sparse
from .model.distributions import piecewise
from .model.laws import phase_fitting

# A fitted pool held predictions made of these modules' objects. They are made again on loading.
_DISSOLVED = (
    "exact.counting", "exact.families", "exact.panels", "exact.periodic.repeating",
    "exact.periodic.stepped", "exact.periodic.stepped_law", "exact.unlimited", "markov.band",
    "markov.blocks", "markov.rows", "markov.settling", "markov.sweep", "simulation.estimates",
    "simulation.histogram", "simulation.tally",
)  # fmt: skip
_FUNCTIONS = ("rough_log_sf", "_paper_family")


class Discarded:
    """Stands in for any class or function, until the pickle that names it is loaded."""

    def __init__(self, *_: object) -> None:
        """Nothing is kept."""

    def __call__(self) -> None:
        raise NotImplementedError("this was pickled by an earlier release: make it again")

    _chained = __call__  # The prediction for a roomy pool held this method of its family.


def _discarded(name: str) -> type:
    if not (name[0].isupper() or name in _FUNCTIONS):
        raise AttributeError(name)
    return Discarded


def register() -> None:
    sys.modules["freshpool.model.phase_fitting"] = phase_fitting
    sys.modules["freshpool.model.piecewise"] = piecewise
    names = [f"freshpool.{name}" for name in _DISSOLVED]
    gone = [sys.modules.setdefault(name, ModuleType(name)) for name in names]
    for module in (service_curves, lattice, sparse, *gone):
        vars(module)["__getattr__"] = _discarded
