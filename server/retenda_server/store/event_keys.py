"""Each event's key: wrapped by the secret key and, where there is a vault, by that as well."""

import os
import threading

from more_itertools import first
from sqlalchemy import Connection, select

from retenda_book import pages
from retenda_book.pages import EventKey
from retenda_book.sealing import Sealer
from retenda_server.credentials.vault import CIPHERTEXT_PREFIX, KeyDeletedError, Vault
from retenda_service.errors import PausedError

_Answer = EventKey | KeyDeletedError | PausedError


class EventKeys:
    def __init__(self, wrapping: Sealer, vault: Vault | None = None) -> None:
        self._wrapping, self.vault = wrapping, vault
        self._answers: dict[str, _Answer] = {}
        """What the vault has said of each event, so that no request has to ask it."""
        self._asking = threading.Lock()
        self.held_up: dict[str, str] = {}
        """The events whose key was needed and could not be had, with the reason."""

    @property
    def failure(self) -> str | None:
        """Why the vault cannot be used, for all events or for one."""
        return (self.vault and self.vault.failure) or first(self.held_up.copy().values(), None)

    def make(self, event_id: str) -> bytes:
        """A new key, wrapped. It may wait for the vault, so call it outside a transaction."""
        wrap = self.vault.wrap if self.vault else self._wrapping.seal
        return wrap(os.urandom(pages.KEY_BYTES), event_id)

    def read(self, connection: Connection, event_id: str) -> EventKey:
        """The row is read every time, so no key in memory opens an event that has been closed."""
        wrapped = pages.read_wrapped_key(connection, event_id)
        if not wrapped.startswith(CIPHERTEXT_PREFIX):
            return EventKey(self._wrapping.open(wrapped, event_id))
        answer = self._answers.get(event_id) or self._ask(wrapped, event_id)
        if isinstance(answer, PausedError):
            self.held_up[event_id] = str(answer)
            raise PausedError(str(answer))
        self.held_up.pop(event_id, None)
        if isinstance(answer, KeyDeletedError):
            raise KeyDeletedError
        return answer

    def delete_from_vault(self, event_id: str) -> None:
        self._answers.pop(event_id, None)
        self._require_vault().delete(event_id)

    def tidy(self, connection: Connection) -> None:
        """Forget the keys that any node has destroyed, and every refusal, which may have passed."""
        known = [*self._answers.copy(), *self.held_up.copy()]
        stored = pages.key_table.c.event
        kept = set(connection.scalars(select(stored).where(stored.in_(known))))
        for event_id in known:
            if event_id not in kept:
                self.held_up.pop(event_id, None)
            if event_id not in kept or not isinstance(self._answers.get(event_id), EventKey):
                self._answers.pop(event_id, None)

    def _ask(self, wrapped: bytes, event_id: str) -> _Answer:
        with self._asking:
            if answer := self._answers.get(event_id):
                return answer
            try:
                answer = EventKey(self._require_vault().unwrap(wrapped, event_id))
            except (KeyDeletedError, PausedError) as error:
                answer = error
            self._answers[event_id] = answer
            return answer

    def _require_vault(self) -> Vault:
        if self.vault is None:
            raise PausedError("an event's key is in a vault, but RETENDA_VAULT_URL is not set")
        return self.vault
