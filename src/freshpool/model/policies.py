"""What an arrival at a full pool does, and the rules of a queue."""

from enum import Enum


class Victim(Enum):
    """Which of the updates that it may replace an arrival does replace."""

    NOBODY = "blocks"
    RANDOM = "preempts at random"
    STALEST = "preempts the stalest"


VICTIMS = {"NP": Victim.NOBODY, "PR": Victim.RANDOM, "PS": Victim.STALEST}
POLICIES = tuple(VICTIMS)
PREEMPTIONS = ("own", "any", "priority")
DROPS = ("newest", "oldest")
ORDERS = ("fifo", "lifo")
