"""PS where every update is a candidate: one source, or `preempt="any"`. Any phase-type service.

Updates from before the chain's start are the stalest, so they always yield and might as well be
absent. What is left is an `OrderedList`, started from the empty pool: with one source, the
phases of the fresh updates in order. Counts would not do, as the stalest update's phase matters.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...model.scope import EITHER
from .ordered_list import OrderedList
from .state_space import MOST_NUMBERS, POISSON


class FreshList(OrderedList):
    scopes = (
        POISSON.but(policy="PS", sources="one", discard_obsolete=EITHER),
        POISSON.but(policy="PS", preempt="any", discard_obsolete=EITHER, law_per_source=EITHER),
    )
    description = "phase-type service or preemption of any update under PS"
    old_updates_matter = False

    def _count_lists(self, phases: Sequence[int]) -> float:
        if self.servers > math.isqrt(MOST_NUMBERS):
            return math.inf
        # A tagged update can only head the list.
        with np.errstate(over="ignore"):
            return 2 * float((sum(phases) ** np.arange(self.servers + 1.0)).sum())
