"""Reads of single seats for REST requests. Those that come together share one transaction.

Nothing is remembered. Each request gets a read that began after it came, so it sees every commit
before it, from whichever node: a replaced token never gets in, and nothing outlives `acknowledge`.
"""

from functools import partial
from typing import NamedTuple

from retenda_protocol.errors import GoneError
from retenda_protocol.wire.messages import Result
from retenda_server.consents import results
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.events.answers import read_seats
from retenda_server.runtime.gathering import Gathering
from retenda_server.store.pages import rosters
from retenda_server.store.pages.occupants import Occupant
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_service.errors import NotFoundError, UnauthorizedError


class Seen(NamedTuple):
    record: EventRecord
    occupant: Occupant
    result: Result | None


class SeatReads:
    def __init__(self, context: Context) -> None:
        self._read = Gathering(context.tasks, context.lanes.requests, partial(_read, context.store))

    async def read(self, seat: Seat) -> Seen:
        if isinstance(found := await self._read(seat.event, seat), Seen):
            return found
        raise GoneError if found.state == "closed" else UnauthorizedError(rosters.REPLACED)


def _read(store: Store, event_id: str, seats: list[Seat]) -> list[Seen | EventRecord]:
    """What each seat sees. One that the event does not have gets only the event's record."""
    try:
        record, seated = read_seats(store, event_id, seats)
    except NotFoundError as error:  # A good token, but the database was restored to before it.
        raise UnauthorizedError(str(error)) from None
    found: dict[Seat, Seen | EventRecord] = dict.fromkeys(seats, record)
    for seat, occupant in seated.items():
        result = results.result(store, record, occupant) if record.has_results else None
        found[seat] = Seen(record, occupant, result)
    return [found[seat] for seat in seats]
