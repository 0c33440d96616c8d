"""Tells who is behind a credential."""

import hmac
from typing import Literal, NamedTuple

from retenda_server.context import Context
from retenda_server.credentials.secrets import Secrets

Role = Literal["admin", "auditor", "intake", "billing"]


class Caller(NamedTuple):
    name: str
    """What the log says as `by`."""
    role: Role


class Callers:
    def __init__(self, context: Context, known: Secrets) -> None:
        self._context, self._known = context, known

    async def start(self) -> None:
        """Called once the node has joined."""

    async def close(self) -> None:
        """Called as the node stops."""

    def with_token(self, token: str) -> Caller | None:
        if hmac.compare_digest(token.encode(), self._known.admin_token.encode()):
            return Caller("admin", "admin")
        if hmac.compare_digest(token.encode(), self._known.auditor_token.encode()):
            return Caller("auditor", "auditor")
        return None
