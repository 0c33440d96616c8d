"""Each event's key: wrapped by the secret key and, where there is a vault, by that as well."""

import os
import threading

from sqlalchemy import Connection, select

from retenda_book import pages
from retenda_book.pages import EventKey
from retenda_book.sealing import Sealer
from retenda_server.credentials.vault import CIPHERTEXT_PREFIX, KeyDeletedError, Vault
from retenda_service.errors import PausedError

_NO_VAULT = "an event's key is in a vault, but RETENDA_VAULT_URL is not set"


class EventKeys:
    def __init__(self, wrapping: Sealer, vault: Vault | None = None) -> None:
        self._wrapping, self.vault = wrapping, vault
        self._unwrapped: dict[str, EventKey | None] = {}
        """What the vault has answered. None says that it has no such key."""
        self._asking = threading.Lock()
        self.held_up: dict[str, str] = {}
        """The events whose key was needed and could not be had, with the reason."""

    @property
    def failure(self) -> str | None:
        """Why the vault cannot be used."""
        if self.vault:
            return self.vault.failure
        return _NO_VAULT if self.held_up else None

    def make(self, event_id: str) -> bytes:
        """A new key, wrapped. It may wait for the vault, so call it outside a transaction."""
        wrap = self.vault.wrap if self.vault else self._wrapping.seal
        return wrap(os.urandom(pages.KEY_BYTES), event_id)

    def read(self, connection: Connection, event_id: str) -> EventKey:
        """The row is read every time, so no key in memory opens an event that has been closed."""
        wrapped = pages.read_wrapped_key(connection, event_id)
        if not wrapped.startswith(CIPHERTEXT_PREFIX):
            return EventKey(self._wrapping.open(wrapped, event_id))
        key = self._unwrapped.get(event_id) or self._unwrap(wrapped, event_id)
        if key is None:
            raise KeyDeletedError
        return key

    def delete_from_vault(self, event_id: str) -> None:
        self._unwrapped.pop(event_id, None)
        self._require_vault().delete(event_id)

    def tidy(self, connection: Connection) -> None:
        """Forget keys that any node has destroyed, and that a key was missing: it may come back."""
        known = list(self._unwrapped)
        stored = pages.key_table.c.event
        kept = set(connection.scalars(select(stored).where(stored.in_(known))))
        for event_id in known:
            if event_id not in kept or self._unwrapped.get(event_id) is None:
                self._unwrapped.pop(event_id, None)

    def _unwrap(self, wrapped: bytes, event_id: str) -> EventKey | None:
        with self._asking:
            if event_id in self._unwrapped:
                return self._unwrapped.get(event_id)
            key = None
            try:
                key = EventKey(self._require_vault().unwrap(wrapped, event_id))
            except KeyDeletedError:
                pass
            except PausedError as error:
                self.held_up[event_id] = str(error)
                raise
            self._unwrapped[event_id] = key
            return key

    def _require_vault(self) -> Vault:
        if self.vault is None:
            raise PausedError(_NO_VAULT)
        return self.vault
