"""Exit statuses. They mean the same in every command."""

from enum import IntEnum


class Status(IntEnum):
    DONE = 0
    CHECK_FAILED = 1
    INVALID_INPUT = 2
    INFEASIBLE = 3
    NOT_SOLVABLE = 4
    POINTS_LOST = 5
    INTERRUPTED = 130
