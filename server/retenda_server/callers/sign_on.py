"""Single sign-on: from a person's visit to the provider to a session with a role.

No node remembers an attempt to sign in. The browser keeps a random ticket, and any node works out
the attempt's state, nonce and verifier from it with the secret key.
"""

import hmac
import json
import re
import secrets
from collections.abc import Mapping

from retenda_server.callers.attempts import Attempt, Person
from retenda_server.callers.register import Register
from retenda_server.callers.roles import Caller, Role
from retenda_server.context import Context
from retenda_server.settings import OidcSettings
from retenda_server.store import sign_ins
from retenda_service.errors import ForbiddenError

ATTEMPT_SECONDS = 600
SESSION_SECONDS = 8 * 3600

_TICKET = re.compile(r"([0-9]{1,12})\.[0-9a-f]{64}")


class SignOn:
    def __init__(self, context: Context, settings: OidcSettings, register: Register) -> None:
        # Here, so that a server without single sign-on does not load Authlib.
        from retenda_server.callers.provider import Provider

        self._context, self._settings, self._register = context, settings, register
        self._provider = Provider(settings.issuer, settings.client_id, settings.client_secret)

    async def close(self) -> None:
        await self._provider.close()

    async def begin(self, redirect_uri: str) -> tuple[str, str]:
        """The provider's address for the browser to go to, and the ticket for it to keep."""
        ticket = f"{int(self._context.clock()) + ATTEMPT_SECONDS}.{secrets.token_hex(32)}"
        return await self._provider.address_for(self._attempt(redirect_uri, ticket)), ticket

    async def finish(self, redirect_uri: str, ticket: str, answer: Mapping[str, str]) -> str:
        """The secret of a new session."""
        context, parts = self._context, _TICKET.fullmatch(ticket)
        if not parts or int(parts[1]) < context.clock():
            raise ForbiddenError(
                f"this browser began no sign-in here in the last {ATTEMPT_SECONDS // 60} minutes"
            )
        attempt = self._attempt(redirect_uri, ticket)
        if not hmac.compare_digest(answer.get("state", "").encode(), attempt.state.encode()):
            raise ForbiddenError("the answer has the wrong state: it belongs to another sign-in")
        person = await self._provider.identify(attempt, answer)
        role, session = self._role_of(person), secrets.token_hex(32)
        fingerprint, until = self._derive("session", session), context.clock() + SESSION_SECONDS
        await context.lanes.requests(
            sign_ins.add, context.store, fingerprint, person.sub, role, until
        )
        return session

    async def find(self, session: str) -> Caller | None:
        return await self._register.find(self._derive("session", session))

    async def end(self, session: str) -> None:
        if await self.find(session):
            context = self._context
            await context.lanes.requests(
                sign_ins.remove, context.store, self._derive("session", session)
            )
            self._register.outdate()

    def _role_of(self, person: Person) -> Role:
        if person.groups is None:
            raise ForbiddenError("the provider names no groups for you, in the claim 'groups'")
        named = [group for group in person.groups if isinstance(group, str)]
        if self._settings.admin_group in named:
            return "admin"
        if self._settings.auditor_group in named:
            return "auditor"
        raise ForbiddenError("you are in neither the admins' group nor the auditors'")

    def _attempt(self, redirect_uri: str, ticket: str) -> Attempt:
        parts = (self._derive(part, ticket).hex() for part in ("state", "nonce", "verifier"))
        return Attempt(redirect_uri, *parts)

    def _derive(self, purpose: str, secret: str) -> bytes:
        """It depends on the settings, so a new provider, client or group ends all sessions."""
        return self._context.store.keys.fingerprint(json.dumps([purpose, secret, self._settings]))
