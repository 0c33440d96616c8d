"""Tells a room's devices where the event stands: their welcome, and then each quote."""

from collections.abc import Sequence

from retenda_protocol.errors import GoneError
from retenda_protocol.wire.messages import Close, Position
from retenda_server.bus.messages import Arrived
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.events.answers import read_seats, welcome
from retenda_server.gateway.audience import Audience
from retenda_server.gateway.collector import Collector
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded
from retenda_server.store.pages import rosters
from retenda_server.store.pages.occupants import Occupant
from retenda_server.store.records import EventRecord

_POSITIONS_AT_ONCE = 1000


class Announcer:
    def __init__(
        self, context: Context, event_id: str, audience: Audience, collector: Collector
    ) -> None:
        self._context, self._event_id = context, event_id
        self._audience, self._collector = audience, collector
        self.told: EventRecord | None = None
        """The event as the devices have been told it."""
        self.closes_at = 0.0
        """The deadline that devices were told. It is past the writer's if this node heard late."""

    async def read(self, sessions: Sequence[Session]) -> tuple[EventRecord, dict[Seat, Occupant]]:
        context, seats = self._context, [session.seat for session in sessions]
        return await context.lanes.rooms(read_seats, context.store, self._event_id, seats)

    async def announce(self, record: EventRecord) -> None:
        told, sessions = self.told, self._audience.sessions
        if told and (record.is_gone or record.roster_id != told.roster_id):
            for session in list(sessions.values()):
                _turn_away(session, record)
        elif told and (record.version < told.version or record.subscribers < told.subscribers):
            # A failover has set the database back, so a position may go to somebody else.
            for session in list(sessions.values()):
                session.close(Close.TRY_LATER)
        if told is None or not sessions:
            self.closes_at = record.closes_at or 0
            self._follow(record)
        elif record.round and (record.round, record.closes_at) != (told.round, told.closes_at):
            await self._quote(told, record)
        else:
            self._follow(record)

    def welcome(
        self, record: EventRecord, arrivals: Sequence[Session], seated: dict[Seat, Occupant]
    ) -> None:
        """Welcome these devices, and give them the open quote. Call `announce(record)` first."""
        context = self._context
        quote = record.quote(context.clock(), self.closes_at)
        encoded = quote and Encoded(quote)
        welcomed = []
        for session in arrivals:
            occupant = seated.get(session.seat)
            if occupant is None:
                _turn_away(session, record)
            if occupant is None or session.is_closed:
                continue
            account = occupant.account
            session.withdrawal = occupant.withdrawal
            session.send(welcome(record, occupant))
            if encoded:
                session.wire.send(encoded)
            self._audience.add(session)
            self._collector.expect([] if account.withdrawn else [session.seat.position])
            session.welcomed(self._collector, account.units)
            welcomed.append(session)
        if welcomed:
            positions, times = [s.seat.position for s in welcomed], [s.opened_at for s in welcomed]
            context.bus.tell(Arrived(record.id, positions, times))

    def _follow(self, record: EventRecord) -> None:
        self.told = record
        self._collector.follow(record)

    async def _quote(self, told: EventRecord, record: EventRecord) -> None:
        if _is_buyout(record) and not _is_buyout(told):
            await self._audience.serve_all(self._send_positions, _POSITIONS_AT_ONCE)
        now, terms = self._context.clock(), record.terms
        if record.round != told.round:
            self.closes_at = min(now + terms.round_seconds, terms.latest_end)
            seated = self._audience.sessions.items()
            self._collector.expect([at for at, session in seated if not session.withdrawal])
        self.closes_at = max(self.closes_at, record.closes_at or 0)
        self._follow(record)
        quote = record.quote(now, self.closes_at)
        assert quote is not None
        await self._audience.broadcast(Encoded(quote))

    async def _send_positions(self, sessions: Sequence[Session]) -> None:
        _, seated = await self.read(sessions)
        for session in sessions:
            if occupant := seated.get(session.seat):
                session.send(Position(occupant.account.sold))


def _is_buyout(record: EventRecord) -> bool:
    return record.market.open_round is not None and record.market.open_round.phase == "buyout"


def _turn_away(session: Session, record: EventRecord) -> None:
    reason = str(GoneError()) if record.state == "closed" else rosters.REPLACED
    session.refuse("unauthorized", reason, Close.UNAUTHORIZED)
