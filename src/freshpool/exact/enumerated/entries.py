"""The numbers that stand for updates in an `OrderedList`.

0 is an empty place. Then each group has one number for "waiting", and one for each of its phases.
"""

from collections.abc import Sequence

import numpy as np

from ...model.laws import PhaseType

NO_GROUP = -1
MOST_ENTRIES = np.iinfo(np.int16).max


class Entries:
    """Tables by entry, for groups with these laws of service. Rates are per `unit` of time."""

    def __init__(self, laws: Sequence[PhaseType], unit: float) -> None:
        from scipy.sparse import block_diag

        sizes = [1 + len(law.alpha) for law in laws]
        self.waiting_in = np.cumsum([1, *sizes[:-1]])
        """By group: its entry for a waiting update."""
        self.group = np.r_[NO_GROUP, np.repeat(np.arange(len(laws)), sizes)]
        self.is_waiting = np.isin(np.arange(len(self.group)), self.waiting_in)
        self.is_served = ~self.is_waiting & (self.group != NO_GROUP)
        self.exit_rates = np.zeros(len(self.group))
        self.exit_rates[self.is_served] = np.concatenate([law.exit_rates for law in laws]) * unit
        blocks = [
            np.pad(np.vstack([law.alpha, np.maximum(law.T, 0) * unit]), [(0, 0), (1, 0)])
            for law in laws
        ]
        self.onward = block_diag([np.zeros((1, 1)), *blocks], "csr")
        """From "waiting", the chance of each first phase. From a phase, the rate to each other."""
        self.onward.eliminate_zeros()
