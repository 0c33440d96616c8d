"""Sees whether the vault can be used, keeps its token alive, and reviews the events' keys."""

from retenda_server.context import Context
from retenda_server.credentials.vault import Vault
from retenda_server.credentials.vault_link import Refusal
from retenda_server.events import vault_keys
from retenda_service.errors import PausedError
from retenda_service.logs import log

_CHECK_SECONDS = 2
_TOKEN_CHECK_SECONDS = 0.5
_LONGEST_RENEWAL_SECONDS = 600


class VaultWatch:
    def __init__(self, context: Context, vault: Vault) -> None:
        self._context, self._vault = context, vault
        self._logged: str | None = None
        self._renewed_token, self._renew_at = "", 0.0

    async def start(self) -> None:
        await self._check()
        self._context.tasks.every(_CHECK_SECONDS, self._check_and_review)
        self._context.tasks.every(_TOKEN_CHECK_SECONDS, self._renew)

    async def _check(self) -> None:
        context, vault = self._context, self._vault
        try:
            await context.lanes.network(vault.check)
        except PausedError as error:
            if self._logged != str(error):
                log.warning("the vault cannot be used", cause=str(error))
            self._logged = str(error)
            return
        if vault.failure:
            context.store.event_keys.doubt_all()
            vault.failure = self._logged = None
            log.info("the vault can be used again")

    async def _check_and_review(self) -> None:
        await self._check()
        context = self._context
        await context.lanes.network(
            vault_keys.review, context.store, context.settings.reopen_seconds
        )

    async def _renew(self) -> None:
        """Renew the token after a third of its life, so that there is time to try again."""
        context, link = self._context, self._vault.link
        token, now = link.token(), context.clock()
        if token == self._renewed_token and now < self._renew_at:
            return
        try:
            seconds = await context.lanes.network(link.renew_token) / 3
        except Refusal as refusal:
            if refusal.status not in (400, 403):
                raise
            seconds = 0  # It cannot be renewed. If it has expired, the check says so.
        wait = min(seconds or _LONGEST_RENEWAL_SECONDS, _LONGEST_RENEWAL_SECONDS)
        self._renewed_token, self._renew_at = token, now + wait
