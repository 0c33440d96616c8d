"""All of this node's connections: who may come in, which room they go to, and their upkeep."""

import asyncio
import sys
from collections import Counter
from contextlib import suppress

from retenda_protocol import limits
from retenda_protocol.wire.messages import Close, Error
from retenda_server.bus.messages import Arrived, CutOff, Notice, Reply, RollCall, Serving
from retenda_server.context import Context
from retenda_server.credentials.tokens import Seat
from retenda_server.gateway.pacer import Pacer
from retenda_server.gateway.room import Room
from retenda_server.gateway.seat_reads import SeatReads
from retenda_server.gateway.session import Callbacks, Session
from retenda_server.gateway.stepping_aside import SteppingAside
from retenda_server.gateway.wire import Wire
from retenda_server.store.tables import event_rows
from retenda_service.errors import TooManyRequestsError, UnauthorizedError

_POLL_SECONDS = 0.5
# Sessions are spread over this many groups, which take turns, so that pings never come all at once.
_GROUPS = 61


class Gateway:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._rooms: dict[str, Room] = {}
        self._before_hello: dict[Session, None] = {}
        """The sessions that have not said hello yet, oldest first."""
        self._groups: list[dict[Session, None]] = [{} for _ in range(_GROUPS)]
        self._turn = 0
        self._callbacks = Callbacks(self._admit, self._forget)
        self.pacer, self.seats = Pacer(), SeatReads(context)
        self.stepping_aside = SteppingAside(context)
        self._requests: Counter[Seat] = Counter()
        context.metrics.devices.set_function(lambda: sum(self.connected().values()))

    def start(self) -> None:
        context = self.context
        context.tasks.every(_POLL_SECONDS, self._poll)
        context.tasks.every(_POLL_SECONDS, self._expire_hellos)
        context.tasks.every(context.settings.keepalive_seconds / _GROUPS, self._sweep)
        if context.settings.nats_url:
            context.tasks.every(_POLL_SECONDS, self._let_go_if_cut_off)

    def connect(self, wire: Wire) -> Session:
        if len(self._before_hello) >= limits.SOCKETS_BEFORE_HELLO:
            # The oldest goes, not the newest: a real device says hello at once.
            next(iter(self._before_hello)).close(Close.TRY_LATER)
        session = Session(self._callbacks, wire, self.context.clock())
        self._before_hello[session] = self._group(session)[session] = None
        return session

    def count_request(self, seat: Seat) -> None:
        self._requests[seat] += 1
        if self._requests[seat] > limits.REQUESTS_PER_WINDOW:
            raise TooManyRequestsError(
                f"a subscriber may make {limits.REQUESTS_PER_WINDOW} requests "
                f"in {self.context.settings.keepalive_seconds:g} seconds"
            )

    def room(self, event_id: str) -> Room:
        """The event's room, made if need be. Use it at once, since empty ones are dropped."""
        if event_id not in self._rooms:
            self._rooms[event_id] = Room(self.context, event_id)
        return self._rooms[event_id]

    def connected(self) -> dict[str, int]:
        return {event_id: len(room.audience.sessions) for event_id, room in self._rooms.items()}

    def hear(self, notice: Notice) -> None:
        if isinstance(notice, CutOff | Serving):
            self.stepping_aside.hear(notice)
        elif room := self._rooms.get(notice.event):
            if isinstance(notice, Arrived):
                room.audience.close_replaced(notice)
            else:
                room.refresh()

    def answer(self, call: RollCall) -> Reply:
        room = self._rooms.get(call.event)
        is_paused = (
            self.context.health.trouble or call.event in self.context.store.event_keys.held_up
        )
        is_done = not is_paused and (room is None or room.is_done_with(call))
        return Reply.YES if is_done else Reply.NOT_NOW

    async def drain(self, seconds: float) -> None:
        """Send devices away, and pass on what they have said."""
        self._close_all(Close.RESTARTING)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for courier in [room.courier for room in self._rooms.values()]:
                    await courier.flush()

    def _close_all(self, code: Close) -> None:
        for group in self._groups:
            for session in list(group):
                session.close(code)

    async def _let_go_if_cut_off(self) -> None:
        self.stepping_aside.check()
        if self.stepping_aside.is_aside:
            self._close_all(Close.TRY_LATER)

    def _admit(self, session: Session, token: str) -> None:
        if self.stepping_aside.is_aside:
            session.close(Close.TRY_LATER)
            return
        seat = self.context.store.keys.tokens.check(token)
        if seat is None:
            raise UnauthorizedError("the token is not valid")
        # Every connection keeps its seat, so they share one copy of the event's id.
        seat = seat._replace(event=sys.intern(seat.event))
        self.count_request(seat)
        del self._before_hello[session]
        session.seat = seat
        self.room(seat.event).arrive(session)

    def _forget(self, session: Session, code: Close | None) -> None:
        if code is not None:
            self.context.metrics.closes.labels(code.value).inc()
        if session.is_welcomed:
            self._rooms[session.seat.event].leave(session)
        self._before_hello.pop(session, None)
        del self._group(session)[session]

    async def _poll(self) -> None:
        self._rooms = {name: room for name, room in self._rooms.items() if not room.is_empty}
        if self._rooms:
            context = self.context
            versions = await context.lanes.rooms(
                context.store.query, event_rows.versions, list(self._rooms)
            )
            for event_id, version in versions.items():
                if (room := self._rooms[event_id]).version != version:
                    room.refresh()

    async def _expire_hellos(self) -> None:
        cutoff = self.context.clock() - limits.HELLO_SECONDS
        while self._before_hello and (oldest := next(iter(self._before_hello))).opened_at < cutoff:
            reason = f"no hello came within {limits.HELLO_SECONDS} seconds"
            oldest.send(Error("unauthorized", reason, retry=True))
            oldest.close(Close.UNAUTHORIZED)

    async def _sweep(self) -> None:
        self._turn = (self._turn + 1) % _GROUPS
        if self._turn == 0:
            self._requests.clear()
        for session in list(self._groups[self._turn]):
            session.new_window()

    def _group(self, session: Session) -> dict[Session, None]:
        return self._groups[hash(session) % _GROUPS]
