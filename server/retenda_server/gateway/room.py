"""The devices of one event on this node, and all that is said to them."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import TypeVar

from retenda_protocol.messages import Close, Position, Welcome
from retenda_server.bus.messages import Arrived, RollCall
from retenda_server.context import Context
from retenda_server.errors import GoneError, NotFoundError, UnavailableError
from retenda_server.gateway.courier import Courier, Parcel
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded
from retenda_server.store import statements
from retenda_server.store.records import UNACKNOWLEDGED, EventRecord
from retenda_server.store.statements import Account
from retenda_server.tokens import Seat

_T = TypeVar("_T")

# How much is done at once before the loop gets a turn.
_QUOTES_AT_ONCE = 1000
_WELCOMES_AT_ONCE = 500
_RESULTS_AT_ONCE = 200
# Hellos gather this long after the last were served, to share a read.
_GATHER_SECONDS = 0.01

REPLACED_ROSTER = "the roster has been replaced, and this invitation with it"


class Room:
    def __init__(self, context: Context, event_id: str) -> None:
        self._context, self._event_id = context, event_id
        self.sessions: dict[int, Session] = {}
        self.courier = Courier(context, event_id, self.sessions, self._report)
        self.record: EventRecord | None = None
        """The event as the sessions have been told it."""
        self.round = 0
        self._closes_at = 0.0
        """As promised to devices: later than the writer's deadline if this node heard late."""
        self._to_answer = 0
        self._arrivals: deque[Session] = deque()
        self._is_stale = self._is_speaking = False
        self._roll_call: tuple[RollCall, Parcel | None] | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.sessions or self._is_speaking or self.courier.last_parcel)

    @property
    def rounds_closed(self) -> int:
        return self.record.market.rounds if self.record else 0

    def arrive(self, session: Session) -> None:
        self._arrivals.append(session)
        self.refresh()

    def refresh(self) -> None:
        self._is_stale = True
        if not self._is_speaking:
            self._is_speaking = True
            self._context.tasks.spawn(self._speak())

    def leave(self, session: Session) -> None:
        del self.sessions[session.position]
        if session.answered_round != self.round and not session.is_withdrawn:
            self.one_less_to_answer()

    def one_less_to_answer(self) -> None:
        """The count only saves the courier's wait. The writer decides when a round is answered."""
        self._to_answer -= 1
        if self._to_answer <= 0:
            self.courier.hurry()

    def withdraw(self, session: Session) -> None:
        assert self.record is not None
        self.courier.withdraw(self.record.roster_id, session.position)

    def close_replaced(self, notice: Arrived) -> None:
        for position, opened_at in zip(notice.positions, notice.opened_at, strict=True):
            session = self.sessions.get(position)
            if session and session.opened_at < opened_at:
                _replace(session)

    def is_done_with(self, call: RollCall) -> bool:
        """Whether devices here have had their time, and what they said in it is durable."""
        if self.sessions:
            told = self.record and (self.record.round, self.record.closes_at)
            if told != (call.round, call.closes_at):
                self.refresh()
                return False
            if self._context.clock() < self._closes_at:
                return False
        # Later offers are not waited for, or one talkative device could hold a round open.
        if self._roll_call is None or self._roll_call[0] != call:
            self._roll_call = (call, self.courier.last_parcel)
            self.courier.hurry()
        parcel = self._roll_call[1]
        return parcel is None or parcel.delivered.is_set()

    async def _speak(self) -> None:
        """The only task that speaks of the event, so every device hears its changes in order."""
        while self._is_stale or self._arrivals:
            await self._context.tasks.persist("telling devices", self._event_id, self._catch_up)
            if 0 < len(self._arrivals) < _WELCOMES_AT_ONCE:
                await asyncio.sleep(_GATHER_SECONDS)
        self._is_speaking = False

    async def _catch_up(self) -> None:
        self._is_stale = False
        arrivals = [
            self._arrivals.popleft() for _ in range(min(len(self._arrivals), _WELCOMES_AT_ONCE))
        ]
        try:
            await self._serve(arrivals, self._announce_and_welcome)
        except NotFoundError:  # A good token, but the database was restored to before its event.
            for session in (*arrivals, *self.sessions.values()):
                session.refuse("unauthorized", "no such event", Close.UNAUTHORIZED)
            return
        except Exception:
            self._arrivals += [each for each in arrivals if not (each.is_closed or each.room)]
            raise
        if self.record and self.record.state in UNACKNOWLEDGED:
            await self._hand_out_results(self.record)

    async def _serve(
        self, sessions: Sequence[Session], step: Callable[[Sequence[Session]], Awaitable[None]]
    ) -> None:
        """Do a step for many sessions. Those that it fails for are sent away, and no others."""
        try:
            await step(sessions)
        except (UnavailableError, NotFoundError, GoneError):
            raise
        except Exception as error:
            if len(sessions) > 1:
                await self._serve(sessions[: len(sessions) // 2], step)
                await self._serve(sessions[len(sessions) // 2 :], step)
            elif sessions:
                self._context.tasks.failures.record("serving a device", self._event_id, error)
                sessions[0].close(Close.TRY_LATER)
                self._is_stale = True
            else:
                raise

    async def _announce_and_welcome(self, arrivals: Sequence[Session]) -> None:
        waiting = [session for session in arrivals if session.room is None]
        record, accounts = await self._read([session.seat for session in waiting])
        self.courier.learn(record)
        await self._announce(record)
        self._welcome(record, waiting, accounts)

    async def _read(self, seats: Sequence[Seat]) -> tuple[EventRecord, dict[Seat, Account]]:
        context = self._context
        read = statements.read_accounts
        return await context.lanes.rooms(read, context.store, self._event_id, seats)

    async def _announce(self, record: EventRecord) -> None:
        told = self.record
        if told is None or not self.sessions:
            self.record, self.round, self._closes_at = record, record.round, record.closes_at or 0
            self._to_answer = 0
        elif record.state == "closed" or record.roster_id != told.roster_id:
            for session in list(self.sessions.values()):
                _turn_away(session, record)
            await self._announce(record)
        elif record.round and (record.round, record.closes_at) != (told.round, told.closes_at):
            await self._quote(told, record)
        else:
            self.record, self.round = record, record.round

    async def _quote(self, told: EventRecord, record: EventRecord) -> None:
        if _is_buyout(record) and not _is_buyout(told):
            for some in self._in_roster_order(_QUOTES_AT_ONCE):
                await self._serve(some, self._send_positions)
        now, terms = self._context.clock(), record.terms
        if record.round != told.round:
            self._closes_at = min(now + terms.round_seconds, terms.latest_end)
            self._to_answer = sum(not session.is_withdrawn for session in self.sessions.values())
        self._closes_at = max(self._closes_at, record.closes_at or 0)
        self.record, self.round = record, record.round
        quote = record.quote(now, self._closes_at)
        assert quote is not None
        encoded = Encoded(quote)
        for some in _slices(list(self.sessions.values()), _QUOTES_AT_ONCE):
            for session in some:
                session.wire.send(encoded)
            await asyncio.sleep(0)

    async def _send_positions(self, sessions: Sequence[Session]) -> None:
        _, accounts = await self._read([session.seat for session in sessions])
        for session in sessions:
            if account := accounts.get(session.seat):
                session.send(Position(account.sold))

    def _welcome(
        self, record: EventRecord, arrivals: Sequence[Session], accounts: dict[Seat, Account]
    ) -> None:
        if not arrivals:
            return
        context, terms = self._context, record.shown_terms
        quote = record.quote(context.clock(), self._closes_at)
        encoded = quote and Encoded(quote)
        welcomed = []
        for session in arrivals:
            seat = session.seat
            account = accounts.get(seat)
            if account is None:
                _turn_away(session, record)
            if account is None or session.is_closed:
                continue
            self._to_answer += not account.withdrawn
            if older := self.sessions.get(seat.position):
                _replace(older)
            self.sessions[seat.position] = session
            session.position, session.units = seat.position, account.units
            session.is_withdrawn = account.withdrawn
            session.send(Welcome(record.id, account.units, account.sold, terms, account.withdrawn))
            if encoded:
                session.wire.send(encoded)
            session.welcomed(self)
            welcomed.append(session)
        if welcomed:
            positions, times = [s.position for s in welcomed], [s.opened_at for s in welcomed]
            context.bus.tell(Arrived(record.id, positions, times))

    async def _hand_out_results(self, record: EventRecord) -> None:
        context = self._context
        if parcel := self.courier.last_parcel:  # A withdrawal is answered before the result.
            self.courier.hurry()
            await parcel.delivered.wait()

        async def hand_out(sessions: Sequence[Session]) -> None:
            read, positions = statements.read_results, [session.position for session in sessions]
            results = await context.lanes.rooms(read, context.store, record, positions)
            for session, result in zip(sessions, results, strict=True):
                session.finish(result)

        try:
            for some in self._in_roster_order(_RESULTS_AT_ONCE):
                await self._serve(some, hand_out)
        except GoneError:
            self._is_stale = True

    def _in_roster_order(self, at_once: int) -> Iterator[list[Session]]:
        return _slices([self.sessions[position] for position in sorted(self.sessions)], at_once)

    def _report(self, parcel: Parcel) -> None:
        """Tell devices what became of their withdrawals, and of offers that came too late."""
        if self.record is None or parcel.roster_id != self.record.roster_id:
            return
        for position in parcel.withdrawals - parcel.late_withdrawals:
            if session := self.sessions.get(position):
                session.confirm_withdrawal()
        for position in () if parcel.is_in_doubt else parcel.late_offers:
            if session := self.sessions.get(position):
                session.refuse("late", "the round closed before that arrived")


def _is_buyout(record: EventRecord) -> bool:
    return record.market.open_round is not None and record.market.open_round.phase == "buyout"


def _replace(session: Session) -> None:
    session.refuse("replaced", "this subscriber has connected again", Close.REPLACED)


def _turn_away(session: Session, record: EventRecord) -> None:
    reason = str(GoneError()) if record.state == "closed" else REPLACED_ROSTER
    session.refuse("unauthorized", reason, Close.UNAUTHORIZED)


def _slices(items: list[_T], size: int) -> Iterator[list[_T]]:
    return (items[start : start + size] for start in range(0, len(items), size))
