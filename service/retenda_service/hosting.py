"""Runs an application under uvicorn, on a port of its own, until SIGTERM or SIGINT."""

import asyncio
import os
import signal
import socket
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from retenda_service.errors import StartupError
from retenda_service.http_limits import LimitedHttp
from retenda_service.waiting import wait_at_most

_BACKLOG = 4096
# Stopping is bounded even if the database hangs. Exiting at any moment is safe.
_STOP_SECONDS = 4.5


class Host(uvicorn.Server):
    """The port is taken at once, so that a refusal comes before anything has started."""

    def __init__(self, app: ASGIApp, host: str, port: int, ws: Any = "none") -> None:
        self._listener = _listen(host, port)
        name = f"[{host}]" if ":" in host else host
        self.address = f"http://{name}:{self._listener.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            http=LimitedHttp,
            ws=ws,
            backlog=_BACKLOG,
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            # Longer than a proxy keeps an idle connection, so the proxy is the one to close it.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=1,
        )
        super().__init__(config)
        self._wake: Callable[[], object] = lambda: None

    async def serve(self, sockets: list[socket.socket] | None = None) -> None:
        await super().serve([self._listener])

    async def main_loop(self) -> None:
        """uvicorn's wakes ten times a second. Once will do, to renew the `Date` header."""
        loop, is_told = asyncio.get_running_loop(), asyncio.Event()
        self._wake = partial(loop.call_soon_threadsafe, is_told.set)
        while not await self.on_tick(0):
            await wait_at_most(1, is_told)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Not uvicorn's, which would raise the signal again and end the process too early.
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
        self._wake()
        deadline = threading.Timer(_STOP_SECONDS, os._exit, [0])
        deadline.daemon = True
        deadline.start()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise StartupError(f"cannot listen on {host} port {port}: {cause}") from None
    # Inherited by every connection. asyncio would set it only on a socket that it had made.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
