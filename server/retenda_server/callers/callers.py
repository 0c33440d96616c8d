"""Tells who is behind a credential, and makes and deletes the named tokens."""

import hmac

from retenda_protocol.documents import Json
from retenda_server.callers import named_tokens
from retenda_server.callers.grants import Grants
from retenda_server.callers.roles import Caller
from retenda_server.callers.sign_on import SignOn
from retenda_server.context import Context
from retenda_server.credentials.secrets import Secrets
from retenda_server.store.store import Store


class Callers:
    def __init__(self, context: Context, known: Secrets) -> None:
        self._context, self._known = context, known
        self._grants = Grants(context)
        oidc = context.settings.oidc
        self.sign_on = SignOn(context, oidc, self._grants) if oidc else None

    async def close(self) -> None:
        if self.sign_on:
            await self.sign_on.close()

    async def with_token(self, token: str) -> Caller | None:
        if hmac.compare_digest(token.encode(), self._known.admin_token.encode()):
            return Caller("admin", "admin")
        if hmac.compare_digest(token.encode(), self._known.auditor_token.encode()):
            return Caller("auditor", "auditor")
        if token.startswith(named_tokens.PREFIX):
            return await self._grants.find(self._context.store.keys.fingerprint(token))
        return None

    async def create_token(self, store: Store, name: object, role: object) -> Json:
        return await self._context.lanes.requests(named_tokens.create, store, name, role)

    async def delete_token(self, store: Store, name: str) -> None:
        await self._context.lanes.requests(named_tokens.delete, store, name)
        self._grants.outdate()
