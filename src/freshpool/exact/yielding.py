"""PS where every update is a candidate: one source, or `preempt="any"`. Any phase-type service.

Updates from before the chain's start are the stalest, so they always yield and might as well be
absent. What is left is the list of `ordered`, started from the empty pool: with one source, the
phases of the fresh updates in order. Counts would not do, as the stalest update's phase matters.
"""

from .ordered import Ordered


class Yielding(Ordered):
    description = "phase-type service or preemption of any update under PS"
    old_updates_matter = False

    def count_states(self) -> float:
        # A tagged update can only head the list.
        return self._count_lists(lambda _: 2)
