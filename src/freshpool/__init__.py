"""How stale is the output of a pool of workers? The age of information, exactly."""

from .exact.solution import Solution, solve
from .model.distribution import Distribution
from .model.errors import FreshpoolError, Infeasible, InvalidInput, NotSolvable
from .model.laws import PhaseType, deterministic, empirical, erlang, hyperexponential
from .model.pool import Pool
