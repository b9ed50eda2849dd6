"""Says so when kernels are being compiled, which makes a first run slow."""

import sys
from contextlib import AbstractContextManager

from numba.core import event


class _Notice(event.Listener):
    def __init__(self) -> None:
        self._said = False

    def on_start(self, _: object) -> None:
        if not self._said:
            print(
                "Compiling for this machine; later runs start at once.", file=sys.stderr, flush=True
            )
        self._said = True

    def on_end(self, _: object) -> None:
        """Nothing to say."""


def announcing_compilation() -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _Notice())
