"""Sees whether the vault can be used, and lets events go on once it can again."""

from retenda_server.context import Context
from retenda_server.credentials.vault import Vault
from retenda_server.store.leases import Leases
from retenda_service.errors import PausedError
from retenda_service.logs import log

_CHECK_SECONDS = 2
_RENEWAL_SECONDS = 600


class VaultWatch:
    def __init__(self, context: Context, leases: Leases, vault: Vault) -> None:
        self._context, self._leases, self._vault = context, leases, vault
        self._is_proven = False
        """Whether the token and the mount have worked since the last failure."""
        self._worked_at = context.clock()
        self._logged: str | None = None

    async def start(self) -> None:
        await self._check()
        tasks = self._context.tasks
        tasks.every(_CHECK_SECONDS, self._check)
        tasks.every(_CHECK_SECONDS, self._tidy)
        tasks.every(_RENEWAL_SECONDS, self._renew)

    async def _check(self) -> None:
        context, vault, keys = self._context, self._vault, self._context.store.event_keys
        was_failing = vault.failure is not None
        try:
            await context.lanes.network(vault.check, in_full=was_failing or not self._is_proven)
        except PausedError as error:
            if self._logged != str(error):
                log.warning("the vault cannot be used", cause=str(error))
            self._logged = str(error)
            return
        if was_failing:
            if keys.held_up:  # Their devices were not let in, so their silence does not count.
                await context.lanes.upkeep(self._leases.reopen, self._worked_at)
            vault.failure = self._logged = None
            keys.held_up.clear()
            log.info("the vault can be used again")
        self._is_proven, self._worked_at = True, context.clock()

    async def _tidy(self) -> None:
        store = self._context.store

        def tidy() -> None:
            with store.database.read() as connection:
                store.event_keys.tidy(connection)

        await self._context.lanes.requests(tidy)

    async def _renew(self) -> None:
        await self._context.lanes.network(self._vault.renew_token)
