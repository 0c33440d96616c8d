"""Threads for blocking work, in separate lanes so that no crowd in one delays another."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from retenda_server.runtime.health import Health
from retenda_service.errors import UnavailableError

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Lane:
    def __init__(self, name: str, threads: int, health: Health) -> None:
        self.executor = ThreadPoolExecutor(threads, f"retenda-{name}")
        self._health = health

    async def __call__(self, work: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self.executor, partial(work, *args, **kwargs))
        except UnavailableError as error:
            self._health.fault(str(error))
            raise


class Lanes:
    def __init__(self, health: Health) -> None:
        self.upkeep = Lane("upkeep", 4, health)
        """The heartbeat, leases, scrubbing and the outbox: one thread for each."""
        self.writers = Lane("writers", 4, health)
        self.rooms = Lane("rooms", 2, health)
        self.requests = Lane("requests", 2, health)
        self.trustee = Lane("trustee", 8, health)
        """Asks the trustee about frozen steps, which can keep a thread waiting for long."""
        self.network = Lane("network", 8, health)
        """All other calls to the trustee or the vault."""

    def close(self) -> None:
        for lane in vars(self).values():
            lane.executor.shutdown(wait=False, cancel_futures=True)
