"""What was run: the words typed, the flags on offer, and the release."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from types import MappingProxyType

TYPED: ContextVar[Sequence[str]] = ContextVar("typed", default=())
# The flags of the command that is running, each with all its spellings.
FLAGS: ContextVar[Mapping[str, Sequence[str]]] = ContextVar("flags", default=MappingProxyType({}))


def version() -> str:
    from importlib import metadata

    return metadata.version("freshpool")
