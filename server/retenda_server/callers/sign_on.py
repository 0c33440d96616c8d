"""Single sign-on: from a person's visit to the provider to a session with a role.

No node remembers an attempt to sign in. The browser keeps a random ticket for each, and any node
works out the attempt's state, nonce and verifier from it with the secret key.
"""

import hmac
import json
import re
import secrets
from collections.abc import Iterable, Mapping

from retenda_server.callers.attempts import Attempt, Person
from retenda_server.callers.grants import Grants
from retenda_server.callers.roles import Caller, Role
from retenda_server.context import Context
from retenda_server.settings import OidcSettings
from retenda_server.store.access import people, sign_ins
from retenda_service.errors import ForbiddenError

ATTEMPT_SECONDS = 600
MOST_ATTEMPTS = 10
"""How many sign-ins one browser may have under way."""
SESSION_SECONDS = 8 * 3600

_SESSIONS_PER_PERSON = 10
_TICKET = re.compile(r"([0-9]{1,12})\.[0-9a-f]{64}")


class SignOn:
    def __init__(self, context: Context, settings: OidcSettings, grants: Grants) -> None:
        # Imported late, so that a server without single sign-on does not load Authlib.
        from retenda_server.callers.provider import Provider

        self._context, self._settings, self._grants = context, settings, grants
        self._provider = Provider(settings)

    async def close(self) -> None:
        await self._provider.close()

    async def begin(self, redirect_uri: str) -> tuple[str, str]:
        """The provider's address for the browser to go to, and the ticket for it to keep."""
        ticket = f"{int(self._context.clock()) + ATTEMPT_SECONDS}.{secrets.token_hex(32)}"
        return await self._provider.address_for(self._attempt(redirect_uri, ticket)), ticket

    async def finish(
        self, redirect_uri: str, tickets: Iterable[str], answer: Mapping[str, str]
    ) -> tuple[str, str]:
        """The secret of a new session, and which of the browser's tickets it has used up."""
        context = self._context
        ticket = self._ticket_for(answer.get("state", ""), tickets)
        person = await self._provider.identify(self._attempt(redirect_uri, ticket), answer)
        role, session = self._role_of(person), secrets.token_hex(32)
        fingerprint, until = self._derive("session", session), context.clock() + SESSION_SECONDS
        await context.lanes.requests(
            people.note, context.store, person.sub, person.name, person.email
        )
        await context.lanes.requests(
            sign_ins.add, context.store, fingerprint, person.sub, role, until, _SESSIONS_PER_PERSON
        )
        return session, ticket

    async def find(self, session: str) -> Caller | None:
        return await self._grants.find(self._derive("session", session))

    async def end(self, session: str) -> None:
        if await self.find(session):
            context = self._context
            await context.lanes.requests(
                sign_ins.remove, context.store, self._derive("session", session)
            )
            self._grants.outdate()

    def _ticket_for(self, state: str, tickets: Iterable[str]) -> str:
        now = self._context.clock()
        live = [each[0] for each in map(_TICKET.fullmatch, tickets) if each and int(each[1]) >= now]
        if not live:
            raise ForbiddenError(
                f"this browser began no sign-in here in the last {ATTEMPT_SECONDS // 60} minutes"
            )
        for ticket in live:
            if hmac.compare_digest(state.encode(), self._derive("state", ticket).hex().encode()):
                return ticket
        raise ForbiddenError("the answer has the wrong state: it belongs to another sign-in")

    def _role_of(self, person: Person) -> Role:
        if self._settings.admin_group in person.groups:
            return "admin"
        if self._settings.auditor_group in person.groups:
            return "auditor"
        raise ForbiddenError("you are in neither the admins' group nor the auditors'")

    def _attempt(self, redirect_uri: str, ticket: str) -> Attempt:
        parts = (self._derive(part, ticket).hex() for part in ("state", "nonce", "verifier"))
        return Attempt(redirect_uri, *parts)

    def _derive(self, purpose: str, secret: str) -> bytes:
        """A keyed hash of the secret and the settings, so changing those ends all sessions."""
        chosen = self._settings
        # Format 2 hashed its sessions without `scopes` and `groups_claim`. Leaving both out while
        # neither is set keeps those sessions valid.
        settings = chosen if chosen.scopes or chosen.groups_claim else chosen[:-2]
        return self._context.store.keys.fingerprint(json.dumps([purpose, secret, settings]))
