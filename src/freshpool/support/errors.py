"""The errors that freshpool raises on purpose."""


class FreshpoolError(Exception):
    """Base of every error that freshpool raises on purpose."""


class InvalidInput(FreshpoolError, ValueError):
    """An argument or a file is wrong. The message names the cause and the remedy."""


class NotSolvable(FreshpoolError):
    """No exact method covers the request, or it is past a stated limit."""


class NeverDelivered(NotSolvable):
    """A source has no age, because its updates do not get through."""


class NotRunning(FreshpoolError, RuntimeError):
    """A runner was used outside its `with` block."""


class PointsLost(FreshpoolError):
    """The executor of a sweep did not return some of its points, so there is no table."""


class Overloaded(NeverDelivered, InvalidInput):
    """Work piles up without end, so there is no steady age."""


class Infeasible(FreshpoolError):
    """No choice meets the target.

    Attributes:
        floor: The best violation probability that can be reached.
        rate: For `min_servers`, the rate above which enough servers would meet the target.
        floor_interval: The 95 % interval of `floor`. Its ends are equal if `floor` is exact.
    """

    def __init__(
        self,
        message: str,
        floor: float,
        rate: float | None = None,
        floor_interval: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.floor, self.rate = floor, rate
        self.floor_interval = floor_interval or (floor, floor)

    def __reduce__(self) -> tuple[type["Infeasible"], tuple[object, ...]]:
        return type(self), (str(self), self.floor, self.rate, self.floor_interval)


class FitWarning(UserWarning):
    """An answer for a fitted pool leaves out what its log showed, or goes beyond it."""
