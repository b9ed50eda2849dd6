"""The paper's pools, on lattices: Poisson sources, exponential service and no queue."""

from .blocking import Blocking
from .family import ErlangLossFamily
from .one_source_random import OneSourceRandom
from .one_source_stalest import OneSourceStalest
from .own_preemption import OwnPreemption

FAMILIES: tuple[type[ErlangLossFamily], ...] = (
    Blocking,
    OneSourceRandom,
    OneSourceStalest,
    OwnPreemption,
)
