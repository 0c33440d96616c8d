"""A reverse proxy on loopback that serves a server under a path prefix, and can go dead."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress

_PREFIX = b"/consent"
_REQUEST_LINE = re.compile(rb"(GET|POST|PUT) (/\S*) HTTP/1.1\r\n")


class Relay:
    def __init__(self, port):
        self._port = port
        self._open, self._sockets, self._dead = set(), set(), set()
        self.url = None
        self.strays = []
        """Paths asked for outside the prefix."""

    @classmethod
    @asynccontextmanager
    async def before(cls, server):
        relay = cls(server.port)
        listener = await asyncio.start_server(relay._serve, "127.0.0.1", 0)
        relay.url = f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}{_PREFIX.decode()}"
        try:
            yield relay
        finally:
            listener.close()
            for writer in list(relay._open):
                writer.close()

    def go_dead(self):
        """WebSockets that are open stay open, and bring the browser nothing more."""
        self._dead |= self._sockets

    async def _serve(self, reader, writer):
        upstream, to_upstream = await asyncio.open_connection("127.0.0.1", self._port)
        self._open |= {writer, to_upstream}
        await asyncio.gather(self._carry(reader, to_upstream), self._carry(upstream, writer))

    async def _carry(self, reader, writer):
        with suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                if request := _REQUEST_LINE.match(data):
                    if not request[2].startswith(_PREFIX):
                        self.strays.append(request[2])
                    data = data.replace(_PREFIX, b"", 1)
                elif data.startswith(b"HTTP/1.1 101"):
                    self._sockets.add(writer)
                if writer not in self._dead:
                    writer.write(data)
        writer.close()
