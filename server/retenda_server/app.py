"""The ASGI application. `retenda serve` runs it with a faster wire, but any ASGI server can:

uvicorn --factory retenda_server.app:create_app --http retenda_server.http_limits:LimitedHttp
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, WebSocket
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from retenda_protocol.wire.messages import SOCKET_PATH
from retenda_server.api import (
    audit,
    erasures,
    events,
    exports,
    forecast,
    me,
    operations,
    programmes,
    rosters,
    sign_in,
    terms,
    tokens,
)
from retenda_server.api.access import guarded
from retenda_server.api.locations import RelativeLocations
from retenda_server.gateway.asgi import AsgiWire
from retenda_server.node import Node
from retenda_server.settings import read_settings
from retenda_server.web import routes as web
from retenda_service.logs import configure_logs
from retenda_service.problems import Problem, handle_problems

_ABOUT = f"""Buy consent to keep data, by a rising price. Prices and amounts are exact decimal \
strings. Errors are RFC 9457 problems. Devices take part through `/v1/me`, or over the WebSocket \
at `{SOCKET_PATH}`."""


def create_app() -> FastAPI:
    """An application that opens, starts and stops its own node, as the environment sets it up."""
    configure_logs()

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Node]]:
        node = Node.open(read_settings())
        await node.start()
        try:
            yield {"node": node}
        finally:
            await node.stop()

    return build_app(lifespan)


def build_app(lifespan: Any) -> FastAPI:
    """`lifespan` must put a started `Node` into the state, as `node`."""
    # FastAPI's own documentation pages load scripts from a CDN.
    app = _Api(
        title="Retenda",
        version=version("retenda"),
        description=_ABOUT,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
    )
    # Routes are tried in order, so those that every subscriber calls come first.
    # `include_router` would build each a second time, while the first request waits.
    app.routes.extend([*guarded(me.router).routes, *web.router.routes])
    for part in (
        rosters,
        audit,
        programmes,
        operations,
        events,
        exports,
        forecast,
        erasures,
        terms,
        tokens,
        sign_in,
    ):
        app.routes.extend(guarded(part.router).routes)
    app.add_api_websocket_route(SOCKET_PATH, _serve_socket)
    app.add_middleware(RelativeLocations)
    app.add_middleware(_EveryResponse)
    handle_problems(app)
    return app


async def _serve_socket(socket: WebSocket) -> None:
    await AsgiWire(socket).serve(socket.state.node.gateway)


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
        return document


class _EveryResponse:
    """Counts it, and keeps it out of caches unless it says otherwise: many hold personal data."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("Cache-Control", "no-store")
                headers.setdefault("X-Content-Type-Options", "nosniff")
                scope["state"]["node"].metrics.requests.labels(message["status"]).inc()
            await send(message)

        await self._app(scope, receive, send_marked if scope["type"] == "http" else send)
