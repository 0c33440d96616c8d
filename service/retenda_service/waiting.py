"""A sleep that ends early when there is news."""

import asyncio
from contextlib import suppress


async def wait_at_most(seconds: float, signal: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await signal.wait()
