"""How stale is the output of a pool of workers? The age of information, exactly."""

from .display.plots import plot_plan, plot_sweep
from .display.tails import plot_tail
from .exact.solution import Solution, solve
from .model.distribution import Distribution
from .model.errors import FreshpoolError, Infeasible, InvalidInput, NeverDelivered, NotSolvable
from .model.exact_distribution import ExactDistribution
from .model.laws import PhaseType, deterministic, empirical, erlang, hyperexponential
from .model.phase_fitting import FittedPhaseType, fit_phase_type
from .model.pool import Pool
from .model.result import Fates
from .planning.allocation import Allocation, allocate
from .planning.rates import RatePlan, min_rate
from .planning.scenario import Scenario, read_scenario
from .planning.servers import ServerPlan, min_servers
from .planning.sweeps import sweep
from .simulation.estimates import SimulatedDistribution
from .simulation.result import Simulation
from .simulation.simulate import simulate

__all__ = [
    "Allocation",
    "Distribution",
    "ExactDistribution",
    "Fates",
    "FittedPhaseType",
    "FreshpoolError",
    "Infeasible",
    "InvalidInput",
    "NeverDelivered",
    "NotSolvable",
    "PhaseType",
    "Pool",
    "RatePlan",
    "Scenario",
    "ServerPlan",
    "SimulatedDistribution",
    "Simulation",
    "Solution",
    "allocate",
    "deterministic",
    "empirical",
    "erlang",
    "fit_phase_type",
    "hyperexponential",
    "min_rate",
    "min_servers",
    "plot_plan",
    "plot_sweep",
    "plot_tail",
    "read_scenario",
    "simulate",
    "solve",
    "sweep",
]
