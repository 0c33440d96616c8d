"""Sees whether the trustee is in reach, and tells it which events it can forget."""

from contextlib import suppress

from retenda_protocol.documents import Json
from retenda_server.context import Context
from retenda_server.store.tables import event_rows
from retenda_server.trustee.link import Link
from retenda_service.errors import PausedError

_PROBE_SECONDS = 2
_REMINDER_SECONDS = 3600
# "settled" is not among these, so that a restored server can still fetch the settlement again.
_DONE_WITH = ("cancelled", "closed")


class TrusteeWatch:
    def __init__(self, context: Context, link: Link) -> None:
        self._context, self._link = context, link
        self._name: str | None = None
        self._failure: str | None = "the trustee has not been asked yet"
        context.metrics.trustee_out_of_reach.set_function(lambda: self._failure is not None)

    def start(self) -> None:
        self._context.tasks.every(_PROBE_SECONDS, self._probe)
        self._context.tasks.every(_REMINDER_SECONDS, self._remind)

    def describe(self) -> Json:
        in_reach = self._failure is None
        return {
            "name": self._name,
            "url": self._link.url,
            "in_reach": in_reach,
            "failure": self._failure,
        }

    async def _probe(self) -> None:
        try:
            self._name, self._failure = await self._context.lanes.network(self._link.name), None
            await self._context.lanes.network(self._release_ended)
        except PausedError as error:
            self._failure = str(error)

    def _release_ended(self) -> None:
        store = self._context.store
        for event_id, state in store.query(event_rows.held_by_trustee).items():
            if state in _DONE_WITH:
                self._link.forget(event_id)
                with store.change(event_id) as change:
                    change.record.trustee_holds = False

    async def _remind(self) -> None:
        """Ask about each event that it holds, or it would destroy a draft that waits for months."""
        lane, store = self._context.lanes.network, self._context.store
        for event_id, state in (await lane(store.query, event_rows.held_by_trustee)).items():
            if state not in _DONE_WITH:
                with suppress(PausedError):
                    await lane(self._link.progress, event_id)
