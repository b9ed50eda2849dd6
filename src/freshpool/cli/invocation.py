"""What was run: the words typed, and the release."""

from collections.abc import Sequence
from contextvars import ContextVar

TYPED: ContextVar[Sequence[str]] = ContextVar("typed", default=())


def version() -> str:
    from importlib import metadata

    return metadata.version("freshpool")
