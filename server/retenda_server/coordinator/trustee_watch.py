"""Sees whether the trustee is in reach, and tells it which events it can forget."""

from contextlib import suppress

from retenda_protocol.messages import Json
from retenda_server.context import Context
from retenda_server.store import holdings
from retenda_server.trustee.link import Link
from retenda_service.errors import PausedError

_PROBE_SECONDS = 2
_REMINDER_SECONDS = 3600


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
        lane, store = self._context.lanes.network, self._context.store
        try:
            self._name, self._failure = await lane(self._link.name), None
            for event_id in await lane(holdings.held_by_trustee, store, done_with=True):
                await lane(self._link.forget, event_id)
                await lane(holdings.release, store, event_id)
        except PausedError as error:
            self._failure = str(error)

    async def _remind(self) -> None:
        """A trustee destroys an event that nobody asks about, and a draft can wait for months."""
        lane, store = self._context.lanes.network, self._context.store
        for event_id in await lane(holdings.held_by_trustee, store, done_with=False):
            with suppress(PausedError):
                await lane(self._link.progress, event_id)
