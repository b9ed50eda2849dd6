"""How stale is the output of a pool of workers? The age of information, exactly."""

from . import moved
from .display.plots import plot_plan, plot_sweep, plot_tail
from .exact.solution import Solution, solve
from .live.base import Latest
from .live.coroutines import AsyncRunner
from .live.threads import Runner
from .logs.evidence.agreement import Agreement
from .logs.fitted import FittedPool, SourceFit
from .logs.fitting import fit
from .logs.log import Log
from .logs.measurement import Counts, Episode, Measurement, measure
from .logs.reading import read_log
from .logs.replaying import Replay, replay
from .model.distributions.distribution import Distribution
from .model.distributions.exact import ExactDistribution
from .model.laws import PhaseType, deterministic, empirical, erlang, hyperexponential
from .model.laws.phase_fitting import FittedPhaseType, fit_phase_type
from .model.pool import Pool
from .model.result import Fates
from .model.violation import Violation
from .planning.advice.advise import advise
from .planning.advice.options import Advice, Option
from .planning.allocation.allocate import Allocation, allocate
from .planning.rates import RatePlan, min_rate
from .planning.servers import ServerPlan, min_servers
from .planning.sweep.grid import sweep
from .planning.violation import violation
from .scenario.scenario import Scenario, read_scenario
from .scenario.writing import write_scenario
from .simulation.estimates import SimulatedDistribution
from .simulation.result import Simulation
from .simulation.simulate import simulate
from .support.errors import (
    FitWarning,
    FreshpoolError,
    Infeasible,
    InvalidInput,
    NeverDelivered,
    NotRunning,
    NotSolvable,
    Overloaded,
    PointsLost,
)

moved.register()

__all__ = [
    "Advice",
    "Agreement",
    "Allocation",
    "AsyncRunner",
    "Counts",
    "Distribution",
    "Episode",
    "ExactDistribution",
    "Fates",
    "FitWarning",
    "FittedPhaseType",
    "FittedPool",
    "FreshpoolError",
    "Infeasible",
    "InvalidInput",
    "Latest",
    "Log",
    "Measurement",
    "NeverDelivered",
    "NotRunning",
    "NotSolvable",
    "Option",
    "Overloaded",
    "PhaseType",
    "PointsLost",
    "Pool",
    "RatePlan",
    "Replay",
    "Runner",
    "Scenario",
    "ServerPlan",
    "SimulatedDistribution",
    "Simulation",
    "Solution",
    "SourceFit",
    "Violation",
    "advise",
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
    "violation",
    "write_scenario",
]
