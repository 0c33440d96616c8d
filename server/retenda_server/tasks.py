"""Background tasks that outlive their own failures, and end together."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

from retenda_server.errors import UnavailableError
from retenda_server.logs import log


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    def every(self, seconds: float, step: Callable[[], Awaitable[object]]) -> None:
        async def repeat() -> None:
            while True:
                await attempt(step())
                await asyncio.sleep(seconds)

        self.spawn(repeat())

    async def stop(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)


async def attempt(step: Awaitable[object]) -> bool:
    """Whether the step succeeded. `Health` has logged an outage; anything else is a bug."""
    try:
        await step
    except UnavailableError:
        return False
    except Exception:
        log.exception("a background step failed")
        return False
    return True


async def wait_at_most(seconds: float, signal: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await signal.wait()
