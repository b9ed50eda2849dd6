"""Clocks that move only when a test says, for running real pools."""

import asyncio
import selectors
import time


class Clock:
    def __init__(self):
        self.now = 0.0

    def __call__(self):
        return self.now


def run_in_no_time(main):
    """Runs `main(clock)` on a loop that jumps to its next timer instead of sleeping."""
    clock = Clock()

    class Jumping(selectors.DefaultSelector):
        def select(self, timeout=None):
            assert timeout is not None, "the loop would wait for ever"
            clock.now += timeout
            return super().select(0)

    class Loop(asyncio.SelectorEventLoop):
        def time(self):
            return clock.now

    with asyncio.Runner(loop_factory=lambda: Loop(Jumping())) as runner:
        return runner.run(main(clock))


def wait_until(condition):
    """For other threads. The limit only turns a hang into a failure."""
    limit = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < limit
        time.sleep(1e-4)
