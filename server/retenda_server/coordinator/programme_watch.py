"""Closes programmes' events and lists what falls due. Every node does, under a programme's lock."""

from collections.abc import Callable

from retenda_server.context import Context
from retenda_server.programmes import settling
from retenda_server.store.records import EventRecord
from retenda_server.store.tables import event_rows
from retenda_service.errors import PausedError, UnavailableError

_WATCH_SECONDS = 0.5


class ProgrammeWatch:
    def __init__(self, context: Context, on_change: Callable[[EventRecord], None]) -> None:
        self._context, self._on_change = context, on_change

    def start(self) -> None:
        self._context.look_every(_WATCH_SECONDS, self._close_events)
        self._context.look_every(_WATCH_SECONDS, self._wake_lines)

    async def _close_events(self) -> None:
        context = self._context
        lane, store = context.lanes.network, context.store
        for programme_id, event_id in await lane(
            store.query, event_rows.to_be_closed, store.clock()
        ):
            try:
                while record := await lane(settling.close_event, store, programme_id, event_id):
                    if record.state == "closed":
                        self._on_change(record)
                        break
            except (UnavailableError, PausedError):
                raise
            except Exception as error:  # One damaged event must not hold up the others' erasures.
                context.tasks.failures.record("closing the event", event_id, error)

    async def _wake_lines(self) -> None:
        while await self._context.lanes.network(settling.wake, self._context.store):
            pass
