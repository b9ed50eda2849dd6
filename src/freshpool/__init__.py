"""How stale is the output of a pool of workers? The age of information, exactly."""

from .display.plots import plot_plan, plot_sweep
from .display.tails import plot_tail
from .exact.solution import Solution, solve
from .logs.fitted import FittedPool, SourceFit
from .logs.fitting import fit
from .logs.log import Log
from .logs.measurement import Counts, Episode, Measurement, measure
from .logs.reading import read_log
from .logs.replaying import Replay, replay
from .model.distribution import Distribution
from .model.errors import (
    FreshpoolError,
    Infeasible,
    InvalidInput,
    NeverDelivered,
    NotSolvable,
    PointsLost,
)
from .model.exact_distribution import ExactDistribution
from .model.laws import PhaseType, deterministic, empirical, erlang, hyperexponential
from .model.phase_fitting import FittedPhaseType, fit_phase_type
from .model.pool import Pool
from .model.result import Fates
from .planning.allocation import Allocation, allocate
from .planning.rates import RatePlan, min_rate
from .planning.scenario import Scenario, read_scenario
from .planning.scenario_writer import write_scenario
from .planning.servers import ServerPlan, min_servers
from .planning.sweeps import sweep
from .simulation.estimates import SimulatedDistribution
from .simulation.result import Simulation
from .simulation.simulate import simulate

__all__ = [
    "Allocation",
    "Counts",
    "Distribution",
    "Episode",
    "ExactDistribution",
    "Fates",
    "FittedPhaseType",
    "FittedPool",
    "FreshpoolError",
    "Infeasible",
    "InvalidInput",
    "Log",
    "Measurement",
    "NeverDelivered",
    "NotSolvable",
    "PhaseType",
    "PointsLost",
    "Pool",
    "RatePlan",
    "Replay",
    "Scenario",
    "ServerPlan",
    "SimulatedDistribution",
    "Simulation",
    "Solution",
    "SourceFit",
    "allocate",
    "deterministic",
    "empirical",
    "erlang",
    "fit",
    "fit_phase_type",
    "hyperexponential",
    "measure",
    "min_rate",
    "min_servers",
    "plot_plan",
    "plot_sweep",
    "plot_tail",
    "read_log",
    "read_scenario",
    "replay",
    "simulate",
    "solve",
    "sweep",
    "write_scenario",
]
