"""What a subscriber's two visits cost: today's server against the release's, in one run.

    python -m benchmarks.visits [--visits 100]

A visit is a Chromium with nothing cached that opens a link, until the invitation shows or, on the
return, the checked receipt. The servers take turns. CPU is the server's, less what it uses while
the other is visited. The time is taken through a relay that holds all bytes for half a round trip
each way, and a new connection for a whole one. It limits no bandwidth, and adds no TLS.
"""

import argparse
import asyncio
import statistics
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from playwright.async_api import Browser
from scipy.stats import trim_mean

from benchmarks.deployments import deployed
from benchmarks.processes import own_cpu_seconds
from benchmarks.targets import judge
from retenda_cli.output import print_table
from tests.support.programmes import STEPS, TERMS
from tests.support.servers import Server, wait_until
from tests.web.browser import chromium

ROUND_TRIP_SECONDS = 0.15
TIMED_VISITS = 3
FIRST, RETURN = "a first visit", "a return visit"

_IS_SHOWN = {
    FIRST: 'document.querySelector(".choices")',
    RETURN: 'document.querySelector("main")?.textContent.includes("signed by the operator.")',
}
_NOTE_WHEN_SHOWN = """window.shown = new Promise((resolve) =>
  new MutationObserver(() => %s && resolve(performance.now()))
    .observe(document, { childList: true, subtree: true }));"""


class Visit(NamedTuple):
    seconds: float
    requests: int
    kib: float


async def visit(browser: Browser, kind: str, link: str) -> Visit:
    async with await browser.new_context() as context:
        await context.add_init_script(_NOTE_WHEN_SHOWN % _IS_SHOWN[kind])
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
        self.port, self.pid, operator = server.port, server.process.pid, server.operator()
        draft, ended = (server.open_event(TERMS, visits + 1) for _ in range(2))
        for token in ended.tokens:
            server.call("PUT", "/v1/me/standing", token, json={"steps": STEPS}).raise_for_status()
        operator.start(ended.id)
        wait_until(lambda: operator.event(ended.id)["state"] == "settled")
        self.links = {FIRST: draft.links, RETURN: ended.links}

    async def slow_visits(self, browser: Browser, kind: str) -> list[Visit]:
        async with far_away(self.port) as port:
            link = self.links[kind][-1].replace(f":{self.port}/", f":{port}/")
            return [await visit(browser, kind, link) for _ in range(TIMED_VISITS)]


async def cpu_ms(browser: Browser, kind: str, pair: list[Contender], visits: int) -> list[float]:
    """The mean without the highest and lowest tenth, since background work comes in bursts."""
    costs = {each: [] for each in pair}
    for number in range(visits):
        cpu, seconds = {}, {}
        for visited in pair:
            began, before = time.perf_counter(), {c: own_cpu_seconds(c.pid) for c in pair}
            await visit(browser, kind, visited.links[kind][number])
            seconds[visited] = time.perf_counter() - began
            cpu |= {(c, visited): own_cpu_seconds(c.pid) - before[c] for c in pair}
        for one, other in (pair, pair[::-1]):
            costs[one].append(cpu[one, one] - cpu[one, other] * seconds[one] / seconds[other])
    return [1000 * trim_mean(costs[each], 0.1) for each in pair]


async def measure(pair: list[Contender], visits: int) -> None:
    rows, ratios = [], {}
    async with chromium() as browser:
        for kind in (FIRST, RETURN):
            slow = [await each.slow_visits(browser, kind) for each in pair]
            release, today = costs = await cpu_ms(browser, kind, pair, visits)
            ratios[kind] = today / release
            for name, cost, some in zip(("release", "today"), costs, slow, strict=True):
                seconds, requests, kib = map(statistics.median, zip(*some, strict=True))
                rows.append([kind, name, f"{cost:.1f}", requests, f"{kib:.0f}", f"{seconds:.2f}"])
    print_table(["", "server", "CPU, ms", "requests", "KiB", "seconds at 150 ms"], rows)
    for kind, ratio in ratios.items():
        judge(f"{kind}, over the release's", ratio, 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--visits", type=int, default=100)
    visits = parser.parse_args().visits
    with deployed("release") as release, deployed("today") as today:
        asyncio.run(measure([Contender(d.nodes[0], visits) for d in (release, today)], visits))


if __name__ == "__main__":
    main()
