"""What a subscriber's first visit costs: today's server against the release's, in one run.

    python -m benchmarks.first_visit [--visits 30]

A visit is a Chromium with nothing cached that opens a link, up to the moment at which the
invitation shows. The servers take turns. CPU is the server's, less what it uses while idle. The
time is taken through a relay that holds all bytes for half a round trip each way, and a new
connection for a whole one. It limits no bandwidth, and adds no TLS.
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from playwright.async_api import Browser

from retenda_cli.output import print_table, say
from tests.support.releases import SECOND_RELEASE, unpack_release
from tests.support.servers import Server
from tests.web.browser import chromium

ROUND_TRIP_SECONDS = 0.15
TIMED_VISITS = 7
IDLE_SECONDS = 3

_NOTE_WHEN_SHOWN = """window.shown = new Promise((resolve) =>
  new MutationObserver(() => document.querySelector(".choices") && resolve(performance.now()))
    .observe(document, { childList: true, subtree: true }));"""


class Visit(NamedTuple):
    seconds: float
    requests: int
    kib: float


async def visit(browser: Browser, link: str) -> Visit:
    async with await browser.new_context() as context:
        await context.add_init_script(_NOTE_WHEN_SHOWN)
        page = await context.new_page()
        await page.goto(link, wait_until="commit")
        shown_ms = await page.evaluate("shown")
        await page.evaluate("Promise.all([...document.images].map((image) => image.decode()))")
        sizes = await page.evaluate("performance.getEntries().flatMap((e) => e.transferSize ?? [])")
    return Visit(shown_ms / 1000, len(sizes), sum(sizes) / 1024)


@asynccontextmanager
async def far_away(port: int) -> AsyncIterator[int]:
    """The port of a relay to this one, a round trip away."""
    loop = asyncio.get_running_loop()

    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                loop.call_later(ROUND_TRIP_SECONDS / 2, deliver, writer, data)
        loop.call_later(ROUND_TRIP_SECONDS / 2, writer.close)

    def deliver(writer: asyncio.StreamWriter, data: bytes) -> None:
        if not writer.is_closing():
            writer.write(data)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await asyncio.sleep(ROUND_TRIP_SECONDS)
        upstream, to_upstream = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, to_upstream), carry(upstream, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as relay:
        yield relay.sockets[0].getsockname()[1]


class Contender:
    def __init__(self, server: Server, visits: int) -> None:
        self.port, self._process = server.port, psutil.Process(server.process.pid)
        self.links = server.open_event(roster=visits + 1).links
        self.busy_seconds = self.wall_seconds = 0.0

    def cpu_seconds(self) -> float:
        return float(sum(self._process.cpu_times()[:2]))

    async def idle_share(self) -> float:
        before = self.cpu_seconds()
        await asyncio.sleep(IDLE_SECONDS)
        return (self.cpu_seconds() - before) / IDLE_SECONDS

    async def count(self, browser: Browser, number: int) -> None:
        began, before = time.perf_counter(), self.cpu_seconds()
        await visit(browser, self.links[number])
        self.busy_seconds += self.cpu_seconds() - before
        self.wall_seconds += time.perf_counter() - began

    async def slow_visits(self, browser: Browser) -> list[Visit]:
        async with far_away(self.port) as port:
            link = self.links[-1].replace(f":{self.port}/", f":{port}/")
            return [await visit(browser, link) for _ in range(TIMED_VISITS)]


async def measure(servers: dict[str, Server], visits: int) -> None:
    contenders = {name: Contender(server, visits) for name, server in servers.items()}
    rows, cpu_ms = [], {}
    async with chromium() as browser:
        slow = {name: await each.slow_visits(browser) for name, each in contenders.items()}
        for number in range(visits):
            for each in contenders.values():
                await each.count(browser, number)
    for name, each in contenders.items():
        idle_seconds = await each.idle_share() * each.wall_seconds
        cpu_ms[name] = 1000 * (each.busy_seconds - idle_seconds) / visits
        seconds, requests, kib = map(statistics.median, zip(*slow[name], strict=True))
        rows.append([name, f"{cpu_ms[name]:.1f}", f"{requests}", f"{kib:.0f}", f"{seconds:.2f}"])
    print_table(["server", "CPU, ms", "requests", "KiB", "seconds at 150 ms"], rows)
    say(f"A first visit takes {cpu_ms['today'] / cpu_ms['release']:.2f}× the release's CPU.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visits", type=int, default=30)
    visits = parser.parse_args().visits
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        imports = {"release": unpack_release(folder, SECOND_RELEASE), "today": ()}
        servers = {
            name: stack.enter_context(Server(folder / name, imports=packages))
            for name, packages in imports.items()
        }
        asyncio.run(measure(servers, visits))


if __name__ == "__main__":
    main()
