"""Reads of single seats for REST requests. Those that come together share one transaction.

Nothing is remembered. Each request gets a read that began after it came, so it sees every commit
before it, from whichever node: a replaced token never gets in, and nothing outlives `acknowledge`.
"""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from retenda_protocol.errors import GoneError, RetendaError
from retenda_protocol.wire.messages import Result
from retenda_server.consents import results
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import rosters, seat_lines
from retenda_server.store.pages.seat_lines import Line
from retenda_server.store.records import EventRecord
from retenda_server.store.store import Store
from retenda_service.errors import NotFoundError, UnauthorizedError

_SEATS_AT_ONCE = 200
# While requests keep coming, a read waits this long for more. A lone request does not wait.
_GATHER_SECONDS = 0.005


class Seen(NamedTuple):
    record: EventRecord
    line: Line
    result: Result | None


_Waiting = tuple[Seat, asyncio.Future[Seen | EventRecord]]


class SeatReads:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._waiting: defaultdict[str, list[_Waiting]] = defaultdict(list)
        """By event, for as long as a task is reading for it."""

    async def read(self, seat: Seat) -> Seen:
        if seat.event not in self._waiting:
            self._context.tasks.spawn(self._serve(seat.event))
        seen: asyncio.Future[Seen | EventRecord] = asyncio.get_running_loop().create_future()
        self._waiting[seat.event].append((seat, seen))
        if isinstance(found := await seen, Seen):
            return found
        raise GoneError if found.state == "closed" else UnauthorizedError(rosters.REPLACED)

    async def _serve(self, event_id: str) -> None:
        waiting = self._waiting[event_id]
        try:
            while waiting:
                some, waiting[:] = waiting[:_SEATS_AT_ONCE], waiting[_SEATS_AT_ONCE:]
                await self._answer(event_id, some)
                if 0 < len(waiting) < _SEATS_AT_ONCE:
                    await asyncio.sleep(_GATHER_SECONDS)
        finally:
            del self._waiting[event_id]

    async def _answer(self, event_id: str, some: list[_Waiting]) -> None:
        context, seats = self._context, [seat for seat, _ in some]
        try:
            found = await context.lanes.requests(_read, context.store, event_id, seats)
        except Exception as error:
            if len(some) > 1 and not isinstance(error, RetendaError):
                for one in some:  # A damaged page must fail only those who are on it.
                    await self._answer(event_id, [one])
                return
            for _, seen in some:
                if not seen.done():
                    seen.set_exception(error)
        else:
            for seat, seen in some:
                if not seen.done():
                    seen.set_result(found[seat])


def _read(store: Store, event_id: str, seats: list[Seat]) -> dict[Seat, Seen | EventRecord]:
    """For a seat that the event does not have, there is only the event."""
    try:
        record, lines = seat_lines.read_seats(store, event_id, seats)
    except NotFoundError as error:  # A good token, but the database was restored to before it.
        raise UnauthorizedError(str(error)) from None
    found: dict[Seat, Seen | EventRecord] = dict.fromkeys(seats, record)
    for seat, line in lines.items():
        found[seat] = Seen(
            record, line, results.result(store, record, line) if record.has_results else None
        )
    return found
