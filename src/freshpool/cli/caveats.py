"""Warnings about a fitted pool, gathered while a command runs to be shown with its answer."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..support.errors import FitWarning
from ..support.table import printable
from .wording import with_flags

_gathered: dict[str, None] = {}


def add(texts: Iterable[str]) -> None:
    _gathered.update(dict.fromkeys(texts))


def take() -> list[str]:
    texts = list(_gathered)
    _gathered.clear()
    return texts


@contextmanager
def gathering() -> Iterator[None]:
    """What no answer took, as after an error, goes to standard error."""
    take()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any) -> None:
            if issubclass(category, FitWarning):
                add([str(message)])
            else:
                show(message, category, *place)

        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = gather  # type: ignore[assignment]
        try:
            yield
        finally:
            for text in take():
                print(f"Warning: {printable(with_flags(text))}", file=sys.stderr)
