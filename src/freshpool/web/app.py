"""The routes, behind a guard that admits only this machine's own page."""

import math
import re
from functools import partial
from importlib import resources
from typing import Any

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from ..support.errors import FreshpoolError
from ..support.progress import Abandoned
from .questions import QUESTIONS, ask, opening
from .setting import BadValues
from .start import Start
from .work import COMPILING, MOST_SECONDS, Workers

# Any port, so that the page also works through a forwarded one.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """Refuses a foreign Host, which DNS rebinding would send, and another page's Origin."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        is_own = _LOOPBACK.fullmatch(host) and headers.get("origin") in (None, f"http://{host}")
        refusal = PlainTextResponse("Open the address that freshpool explore printed.", 403)
        await (self._app if is_own else refusal)(scope, receive, send)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so both become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(data: Any, status: int = 200) -> Response:
    return JSONResponse(_finite(data), status, _HEADERS)


def _file_routes() -> list[Route]:
    """One for each file, read now, so that no request ever names a path."""

    async def send(content: bytes, kind: str, _: Request) -> Response:
        return Response(content, headers=_HEADERS, media_type=kind)

    return [
        Route(f"/{file.name}".removesuffix("index.html"), partial(send, file.read_bytes(), kind))
        for file in (resources.files(__package__) / "static").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    ]


async def _hang_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


def create_app(start: Start) -> Starlette:
    workers, first = Workers(), opening(start)

    async def begin(_: Request) -> Response:
        return _json(first)

    async def status(_: Request) -> Response:
        return _json({"compiling": COMPILING.is_busy})

    async def answer(question: str, request: Request) -> Response:
        job = partial(ask, start, question, request.query_params)
        try:
            return _json(await workers.run(job, _hang_up(request)))
        except BadValues as error:
            return _json({"messages": error.messages})
        except FreshpoolError as error:
            return _json({"failure": f"{str(error)[0].upper()}{str(error)[1:]}."})
        except Abandoned:
            return _json({"failure": f"This takes over {MOST_SECONDS:g} s, the page's limit."})

    # A browser names the Origin of every POST, even where it would not for a GET.
    routes = [
        Route("/api/start", begin, methods=["POST"]),
        Route("/api/status", status, methods=["POST"]),
        *(Route(f"/api/{name}", partial(answer, name), methods=["POST"]) for name in QUESTIONS),
    ]
    return Starlette(routes=[*routes, *_file_routes()], middleware=[Middleware(Guard)])
