"""The other subscribers of an event, so that a page has rounds to answer."""

import asyncio
import time
from contextlib import asynccontextmanager

from retenda_client import Device
from tests.support.servers import PATIENCE_SECONDS


async def until(condition):
    """The condition's first true value, with the event loop free meanwhile."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        await asyncio.sleep(0.05)
    return value


@asynccontextmanager
async def devices(links, preferences):
    pairs = zip(links, preferences, strict=True)
    tasks = [asyncio.create_task(Device(link, each).run()) for link, each in pairs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def close_round(server, event):
    """The roster's last subscriber holds each round open until this makes it offer nothing."""
    operator = server.operator()
    number = operator.event(event.id)["round"]
    offer = {"round": number, "total": 0}
    server.call("PUT", "/v1/me/offer", event.tokens[-1], json=offer).raise_for_status()
    await until(lambda: (now := operator.event(event.id))["round"] > number or now["ending"])


async def close_all_rounds(server, event):
    while server.operator().event(event.id)["state"] == "running":
        await close_round(server, event)


async def run_to_its_end(server, event):
    """For an event in which nobody answers live. Returns the first line of its settlement."""
    operator = server.operator()
    operator.start(event.id)
    await until(lambda: operator.event(event.id)["state"] == "settled")
    return next(operator.settlement(event.id))
