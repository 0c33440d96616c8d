"""Keeps the server's own addresses right behind a proxy, which may serve it under a path."""

from urllib.parse import urlsplit

from starlette.datastructures import URL, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RelativeLocations:
    """A relative `Location` leads to the same place through the proxy and at the node itself."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        if scope["path"] == "/openapi.json" and (public_path := _public_path(scope)):
            scope["root_path"] = public_path  # FastAPI lists it under `servers`.
        depth = scope["raw_path"].count(b"/") - 1

        async def send_relative(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] in (201, 307):
                headers = MutableHeaders(scope=message)
                target = urlsplit(headers.get("location", ""))
                # Starlette redirects to the request's own scheme and host, which may not be public.
                if target.netloc:
                    is_ours = target.netloc == URL(scope=scope).netloc
                else:
                    is_ours = bool(_public_path(scope)) and target.path.startswith("/")
                if is_ours:
                    path = ("../" * depth or "./") + target.path.lstrip("/")
                    headers["location"] = f"{path}?{target.query}" if target.query else path
            await send(message)

        await self._app(scope, receive, send_relative)


def _public_path(scope: Scope) -> str:
    public_url: str | None = scope["state"]["node"].context.settings.public_url
    return urlsplit(public_url or "").path.rstrip("/")
