"""Running the server on this machine's loopback address."""

import contextlib
import socket
import threading
import warnings
from collections.abc import Callable

import uvicorn

from ..simulation.simulate import ShortRunWarning
from ..support.compiling import everything_at_once
from ..support.errors import FreshpoolError
from ..support.progress import Abandoned, Stop
from .app import create_app
from .questions import ask
from .start import Start, Values
from .work import Allowance

HOST = "127.0.0.1"
# Settings that between them use the kernels which the controls are likeliest to need next.
_RANDOM = {"arrivals": "poisson", "shape": "exponential", "sources": "1", "servers": "2"}
_WARM_UPS: tuple[Values, ...] = (
    {},
    {"arrivals": "periodic", "sources": "2", "servers": "1", "queue": "1", "offsets": "random"},
    _RANDOM | {"queue": "0", "policy": "NP"},
    _RANDOM | {"queue": "2", "max_wait": "unlimited"},
)


def listen(port: int) -> socket.socket:
    """On `port`, or on any free one if that cannot be had."""
    try:
        return socket.create_server((HOST, port))
    except OSError:
        return socket.create_server((HOST, 0))


def warm_up(start: Start, closing: Stop) -> None:
    mean = {"service": start.stand_ins["service"]}
    for changes in _WARM_UPS:
        allowance = Allowance(within=closing)
        with contextlib.suppress(FreshpoolError, Abandoned), allowance.heeded():
            allowance.check()
            ask(start, "answer", changes and mean | changes, allowance)


def server_for(start: Start) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(start),
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    return uvicorn.Server(config)


def serve(start: Start, port: int, announce: Callable[[int], None]) -> None:
    """Until Ctrl-C. `announce` is told the port once it can be connected to."""
    server, closing = server_for(start), Stop()
    # A slider needs compiled code, however small its pool.
    with listen(port) as listener, everything_at_once(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortRunWarning)  # The page shows them.
        # Else the body of a reply waits for its headers to be acknowledged, which takes 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=warm_up, args=(start, closing), daemon=True).start()
        try:
            announce(listener.getsockname()[1])
            server.run([listener])
        except KeyboardInterrupt:
            pass
        finally:
            closing.set()
