"""Laws of service times and of the gaps between updates."""

from .law import Law
from .phase_type import Erlang, Exponential, PhaseType, erlang, hyperexponential
from .samples import Empirical, deterministic, empirical
from .scipy_law import SciPyLaw, as_law

__all__ = [
    "Empirical", "Erlang", "Exponential", "Law", "PhaseType", "SciPyLaw",
    "as_law", "deterministic", "empirical", "erlang", "hyperexponential",
]  # fmt: skip
