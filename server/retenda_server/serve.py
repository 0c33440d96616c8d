"""Run a node under uvicorn, tuned for many idle sockets and a quick stop."""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from types import FrameType
from typing import cast

import uvicorn
from fastapi import FastAPI

from retenda_server.app import build_app
from retenda_server.errors import StartupError
from retenda_server.gateway.direct import DirectWire
from retenda_server.http_limits import LimitedHttp
from retenda_server.logs import configure_logs
from retenda_server.node import Node
from retenda_server.open_files import raise_open_file_limit
from retenda_server.settings import Settings

_BACKLOG = 4096
# Stopping is bounded even if the database hangs. Exiting at any moment is safe.
_STOP_SECONDS = 4.5


def serve(settings: Settings, host: str, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until SIGTERM or SIGINT. `on_ready` is given the address. Port 0 takes a free one."""
    configure_logs()
    raise_open_file_limit()
    node = Node.open(settings)
    listener = _listen(host, port)
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Node]]:
        _tune_interpreter()
        on_ready(address)
        yield {"node": node}

    config = uvicorn.Config(
        build_app(lifespan),
        http=LimitedHttp,
        # It has every method of a protocol, but picows needs it to be a listener.
        ws=cast(type[asyncio.Protocol], DirectWire),
        backlog=_BACKLOG,
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        # Longer than a proxy keeps an idle connection, so that the proxy is the one to close it.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=1,
    )

    async def run() -> None:
        # Started outside the lifespan, where uvicorn would bury a refusal in a traceback.
        await node.start()
        try:
            await _Server(config).serve([listener])
        finally:
            await node.stop()

    with asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        runner.run(run())


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Not uvicorn's, which would raise the signal again and end the process too early.
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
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


def _tune_interpreter() -> None:
    # What is loaded by now lives for ever, and connections make no cycles, so the collector has
    # little to find. Left alone it would walk every connection again and again.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 100)
    # The loop takes the GIL anew for each socket. Do not let a busy thread keep it 5 ms each time.
    sys.setswitchinterval(0.001)
