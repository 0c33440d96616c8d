"""Lets calls that come together share one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from retenda_protocol.errors import RetendaError
from retenda_server.runtime.lanes import Lane
from retenda_server.runtime.tasks import Tasks

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_AT_ONCE = 200
# While calls keep coming, a run waits this long for more. A lone call does not wait.
_GATHER_SECONDS = 0.005


class Gathering(Generic[_Item, _Outcome]):
    """Passes calls for one event to `work` together, which gives an outcome for each item.

    A call returns once a run of `work` that began after it came has ended.
    """

    def __init__(
        self, tasks: Tasks, lane: Lane, work: Callable[[str, list[_Item]], Sequence[_Outcome]]
    ) -> None:
        self._tasks, self._lane, self._work = tasks, lane, work
        self._waiting: defaultdict[str, list[tuple[_Item, asyncio.Future[_Outcome]]]]
        self._waiting = defaultdict(list)
        """By event, for as long as a task is working for it."""

    async def __call__(self, event_id: str, item: _Item) -> _Outcome:
        if event_id not in self._waiting:
            self._tasks.spawn(self._serve(event_id))
        outcome: asyncio.Future[_Outcome] = asyncio.get_running_loop().create_future()
        self._waiting[event_id].append((item, outcome))
        return await outcome

    async def _serve(self, event_id: str) -> None:
        waiting = self._waiting[event_id]
        try:
            while waiting:
                some, waiting[:] = waiting[:_AT_ONCE], waiting[_AT_ONCE:]
                await self._answer(event_id, some)
                if 0 < len(waiting) < _AT_ONCE:
                    await asyncio.sleep(_GATHER_SECONDS)
        finally:
            del self._waiting[event_id]

    async def _answer(
        self, event_id: str, some: list[tuple[_Item, asyncio.Future[_Outcome]]]
    ) -> None:
        try:
            outcomes = await self._lane(self._work, event_id, [item for item, _ in some])
        except Exception as error:
            if len(some) > 1 and not isinstance(error, RetendaError):
                for one in some:  # A damaged page must fail only those who are on it.
                    await self._answer(event_id, [one])
                return
            for _, future in some:
                if not future.done():
                    future.set_exception(error)
        else:
            for (_, future), outcome in zip(some, outcomes, strict=True):
                if not future.done():
                    future.set_result(outcome)
