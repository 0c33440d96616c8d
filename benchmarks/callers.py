"""Many HTTP callers at once, which cost far less CPU than the server that they call."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple
from urllib.parse import urlsplit

import uvloop
from httptools import HttpResponseParser

CALLERS = 50


class Call(NamedTuple):
    method: str
    path: str
    token: str = ""
    body: bytes = b""
    """JSON."""


class _Reply:
    """The parser calls these methods."""

    def __init__(self) -> None:
        self.body, self.is_whole = b"", False

    def on_body(self, piece: bytes) -> None:
        self.body += piece

    def on_message_complete(self) -> None:
        self.is_whole = True


def call_all(
    urls: Sequence[str],
    calls: Iterable[Call],
    on_reply: Callable[[bytes], object] = len,
    callers: int = CALLERS,
) -> None:
    """Each caller keeps one connection, and waits for a reply before it takes the next call.

    Any status but 200 ends the benchmark, since a refusal is cheaper than the work.
    """
    waiting = iter(calls)

    async def run() -> None:
        await asyncio.gather(*(_call(u, waiting, on_reply) for u in islice(cycle(urls), callers)))

    uvloop.run(run())


async def _call(url: str, calls: Iterator[Call], on_reply: Callable[[bytes], object]) -> None:
    address = urlsplit(url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    common = f"Host: {address.netloc}\r\nContent-Type: application/json\r\n"
    for method, path, token, body in calls:
        own = f"Authorization: Bearer {token}\r\nContent-Length: {len(body)}\r\n"
        writer.write(f"{method} {path} HTTP/1.1\r\n{common}{own}\r\n".encode() + body)
        parser = HttpResponseParser(reply := _Reply())
        while not reply.is_whole:
            if not (data := await reader.read(1 << 20)):
                raise ConnectionError(f"{method} {path}: the server closed the connection")
            parser.feed_data(data)
        if (status := parser.get_status_code()) != 200:
            raise RuntimeError(f"{method} {path}: HTTP {status}: {reply.body.decode()}")
        on_reply(reply.body)
    writer.close()
