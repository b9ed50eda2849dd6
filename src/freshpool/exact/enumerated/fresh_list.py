"""PS where every update is a candidate: one source, or `preempt="any"`. Any phase-type service.

Updates from before the chain's start are the stalest, so they always yield and might as well be
absent. What is left is an `OrderedList`, started from the empty pool: with one source, the
phases of the fresh updates in order. Counts would not do, as the stalest update's phase matters.
"""

from ...model.scope import EITHER
from .ordered_list import OrderedList
from .state_space import POISSON


class FreshList(OrderedList):
    scopes = (
        POISSON.but(policy="PS", sources="one", discard_obsolete=EITHER),
        POISSON.but(policy="PS", preempt="any", discard_obsolete=EITHER),
    )
    description = "phase-type service or preemption of any update under PS"
    old_updates_matter = False

    def count_states(self) -> float:
        # A tagged update can only head the list.
        return self._count_lists(lambda _: 2)
