"""The sessions of one event on this node, one for each seat, and how to go through them."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from more_itertools import batched

from retenda_protocol.errors import GoneError
from retenda_protocol.wire.messages import Close
from retenda_server.bus.messages import Arrived
from retenda_server.context import Context
from retenda_server.gateway.session import Session
from retenda_server.gateway.wire import Encoded
from retenda_service.errors import NotFoundError, PausedError, UnavailableError

Step = Callable[[Sequence[Session]], Awaitable[None]]

# How many are sent a message before the loop gets a turn.
_SENT_AT_ONCE = 1000


class Audience:
    def __init__(self, context: Context, event_id: str) -> None:
        self._failures, self._event_id = context.tasks.failures, event_id
        self.sessions: dict[int, Session] = {}
        """By position."""

    def add(self, session: Session) -> None:
        if older := self.sessions.get(session.seat.position):
            _replace(older)
        self.sessions[session.seat.position] = session

    def close_replaced(self, notice: Arrived) -> None:
        """Close the sessions whose subscribers have since connected to another node."""
        for position, opened_at in zip(notice.positions, notice.opened_at, strict=True):
            session = self.sessions.get(position)
            if session and session.opened_at < opened_at:
                _replace(session)

    async def broadcast(self, message: Encoded) -> None:
        for some in batched(list(self.sessions.values()), _SENT_AT_ONCE):
            for session in some:
                session.wire.send(message)
            await asyncio.sleep(0)

    async def serve_all(self, step: Step, at_once: int) -> None:
        """In the roster's order, so that the sessions of one step share the pages that it reads."""
        for some in batched([self.sessions[at] for at in sorted(self.sessions)], at_once):
            await self.serve(some, step)

    async def serve(self, sessions: Sequence[Session], step: Step) -> None:
        """Do a step for many sessions. Those that it fails for are sent away, and no others."""
        try:
            await step(sessions)
        except (UnavailableError, PausedError, NotFoundError, GoneError):
            raise
        except Exception as error:
            if len(sessions) == 1:
                self._failures.record("serving a device", self._event_id, error)
                sessions[0].close(Close.TRY_LATER)
            elif sessions:
                await self.serve(sessions[: len(sessions) // 2], step)
                await self.serve(sessions[len(sessions) // 2 :], step)
            else:
                raise


def _replace(session: Session) -> None:
    session.refuse("replaced", "this subscriber has connected again", Close.REPLACED)
