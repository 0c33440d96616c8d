"""The devices of one event on this node, and the one task that speaks to them.

As only that task speaks of the event, every device hears its changes in order.
"""

import asyncio
from collections import deque
from collections.abc import Sequence

from retenda_protocol.errors import GoneError
from retenda_protocol.wire.messages import Close
from retenda_server.bus.messages import RollCall
from retenda_server.context import Context
from retenda_server.credentials.vault import KeyDeletedError
from retenda_server.gateway.announcer import Announcer
from retenda_server.gateway.audience import Audience
from retenda_server.gateway.collector import Collector
from retenda_server.gateway.courier import Courier, Parcel
from retenda_server.gateway.outcomes import hand_out_results, report_delivery
from retenda_server.gateway.roll_calls import RollCalls
from retenda_server.gateway.session import Session
from retenda_service.errors import NotFoundError

_WELCOMES_AT_ONCE = 500
# Hellos gather this long after the last were served, to share a read.
_GATHER_SECONDS = 0.05


class Room:
    def __init__(self, context: Context, event_id: str) -> None:
        self._context, self._event_id = context, event_id
        self.audience = Audience(context, event_id)
        self.courier = Courier(context, event_id, self.audience.sessions, self._on_delivery)
        self._collector = Collector(self.courier)
        self._announcer = Announcer(context, event_id, self.audience, self._collector)
        self._roll_calls = RollCalls(self.audience, self._announcer, self.courier)
        self._arrivals: deque[Session] = deque()
        self._is_stale = self._is_speaking = False

    @property
    def is_empty(self) -> bool:
        return not (self.audience.sessions or self._is_speaking or self.courier.last_parcel)

    @property
    def round(self) -> int:
        return self._collector.round

    @property
    def version(self) -> int | None:
        """The version of the event's record that the devices have been told."""
        return self._announcer.told.version if self._announcer.told else None

    def arrive(self, session: Session) -> None:
        self._arrivals.append(session)
        self.refresh()

    def leave(self, session: Session) -> None:
        del self.audience.sessions[session.seat.position]
        self._collector.excuse(session.seat.position)

    def refresh(self) -> None:
        """Read the event again, and pass on what has changed."""
        self._is_stale = True
        if not self._is_speaking:
            self._is_speaking = True
            self._context.tasks.spawn(self._speak())

    def is_done_with(self, call: RollCall) -> bool:
        if self._roll_calls.is_news(call):
            self.refresh()
            return False
        return self._roll_calls.is_done(call, self._context.clock())

    async def _speak(self) -> None:
        while self._is_stale or self._arrivals:
            await self._context.tasks.persist("telling devices", self._event_id, self._catch_up)
            if 0 < len(self._arrivals) < _WELCOMES_AT_ONCE:
                await asyncio.sleep(_GATHER_SECONDS)
        self._is_speaking = False

    async def _catch_up(self) -> None:
        count = min(len(self._arrivals), _WELCOMES_AT_ONCE)
        arrivals = [self._arrivals.popleft() for _ in range(count)]
        try:
            await self.audience.serve(arrivals, self._announce_and_welcome)
            if (told := self._announcer.told) and told.has_results:
                await self.courier.flush()  # A withdrawal is answered before the result.
                await hand_out_results(self._context, self.audience, told)
        except (NotFoundError, KeyDeletedError) as error:  # The database has been restored.
            reason = "no such event" if isinstance(error, NotFoundError) else str(error)
            for session in (*arrivals, *self.audience.sessions.values()):
                session.refuse("unauthorized", reason, Close.UNAUTHORIZED)
            self._is_stale = False
        except GoneError:
            self._is_stale = True
        finally:
            self._arrivals += [s for s in arrivals if not (s.is_closed or s.is_welcomed)]

    async def _announce_and_welcome(self, arrivals: Sequence[Session]) -> None:
        self._is_stale = False
        waiting = [session for session in arrivals if not session.is_welcomed]
        try:
            record, seated = await self._announcer.read(waiting)
            self.courier.learn(record)
            await self._announcer.announce(record)
        except Exception:
            # Even if a new device caused the failure, the others still need the news.
            self._is_stale = True
            raise
        self._announcer.welcome(record, waiting, seated)

    def _on_delivery(self, parcel: Parcel) -> None:
        told = self._announcer.told
        if told and told.roster_id == parcel.roster_id:
            report_delivery(self.audience, parcel)
