"""Run a node under uvicorn, tuned for many idle sockets and a quick stop."""

import asyncio
import gc
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from fastapi import FastAPI

from retenda_server.app import build_app
from retenda_server.gateway.direct import DirectWire
from retenda_server.node import Node
from retenda_server.settings import Settings
from retenda_service.hosting import Host
from retenda_service.logs import configure_logs
from retenda_service.process import raise_open_file_limit


def serve(settings: Settings, host: str, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until SIGTERM or SIGINT. `on_ready` is given the address. Port 0 takes a free one."""
    configure_logs()
    raise_open_file_limit()
    node = Node.open(settings)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Node]]:
        _tune_interpreter()
        on_ready(server.address)
        yield {"node": node}

    server = Host(build_app(lifespan), host, port, ws=DirectWire)

    async def run() -> None:
        # Started outside the lifespan, where uvicorn would bury a refusal in a traceback.
        await node.start()
        try:
            await server.serve()
        finally:
            await node.stop()

    with asyncio.Runner(loop_factory=server.config.get_loop_factory()) as runner:
        runner.run(run())


def _tune_interpreter() -> None:
    # What is loaded by now lives for ever, so the collector need never walk it again.
    gc.collect()
    gc.freeze()
    # The loop takes the GIL anew for each socket. Do not let a busy thread keep it 5 ms each time.
    sys.setswitchinterval(0.001)
