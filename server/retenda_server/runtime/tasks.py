"""Background tasks that outlive their own failures, and end together."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from retenda_server.runtime.failures import Failures
from retenda_service.errors import PausedError, UnavailableError

Step = Callable[[], Awaitable[object]]

_AFTER_OUTAGE_SECONDS = 0.25
_AFTER_BUG_SECONDS = 1.0


class Tasks:
    def __init__(self, failures: Failures | None = None) -> None:
        self.failures = failures or Failures()
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._reap)

    def every(self, seconds: float, step: Step) -> None:
        """At whole multiples of `seconds`, so that an idle process wakes once for many steps."""

        async def repeat() -> None:
            clock = asyncio.get_running_loop().time
            while True:
                await self.persist(step.__qualname__, None, step)
                # Until the first multiple that is at least half a period away.
                await asyncio.sleep(seconds and 1.5 * seconds - (clock() + seconds / 2) % seconds)

        self.spawn(repeat())

    async def persist(self, name: str, event_id: str | None, step: Step) -> None:
        """Try until the step succeeds. `Health` reports an outage, and `Failures` all else."""
        while True:
            try:
                await step()
            except (UnavailableError, PausedError):
                await asyncio.sleep(_AFTER_OUTAGE_SECONDS)
            except Exception as error:
                self.failures.record(name, event_id, error)
                await asyncio.sleep(_AFTER_BUG_SECONDS)
            else:
                return

    async def stop(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.failures.record("a background task", None, error)
