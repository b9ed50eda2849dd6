"""How stale is the output of a pool of workers? The age of information, exactly."""

from .display.tails import plot_tail
from .exact.solution import Solution, solve
from .model.distribution import Distribution
from .model.errors import FreshpoolError, Infeasible, InvalidInput, NeverDelivered, NotSolvable
from .model.exact_distribution import ExactDistribution
from .model.laws import PhaseType, deterministic, empirical, erlang, hyperexponential
from .model.pool import Pool
from .model.result import Fates
from .simulation.estimates import SimulatedDistribution
from .simulation.result import Simulation
from .simulation.simulate import simulate

__all__ = [
    "Distribution",
    "ExactDistribution",
    "Fates",
    "FreshpoolError",
    "Infeasible",
    "InvalidInput",
    "NeverDelivered",
    "NotSolvable",
    "PhaseType",
    "Pool",
    "SimulatedDistribution",
    "Simulation",
    "Solution",
    "deterministic",
    "empirical",
    "erlang",
    "hyperexponential",
    "plot_tail",
    "simulate",
    "solve",
]
