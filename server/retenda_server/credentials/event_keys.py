"""Wraps and unwraps each event's key, and pauses the events whose key the vault withholds.

A key is wrapped by the secret key and, where there is a vault, by that as well.
"""

import os
import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple

from more_itertools import first

from retenda_book import pages
from retenda_book.pages import EventKey
from retenda_book.sealing import Sealer
from retenda_server.credentials.vault import (
    CIPHERTEXT_PREFIX,
    KeyDeletedError,
    KeyFaultError,
    Vault,
)
from retenda_service.errors import PausedError

# A key in memory is asked for again this often, to notice a vault that has lost it.
_RECHECK_SECONDS = 60


class HeldUp(NamedTuple):
    cause: str
    since: float


class _Known(NamedTuple):
    key: EventKey | None
    """None for a key that is proved deleted."""
    asked_at: float


class EventKeys:
    def __init__(self, wrapping: Sealer, vault: Vault | None, clock: Callable[[], float]) -> None:
        self._wrapping, self.vault, self._clock = wrapping, vault, clock
        self._known: dict[str, _Known] = {}
        """What the vault has said of each event, so that no request has to ask it."""
        self._asking = threading.RLock()
        self.held_up: dict[str, HeldUp] = {}
        """The events whose key the vault did not give. Each stays paused until `release`."""

    @property
    def failure(self) -> str | None:
        """Why the vault cannot be used, for all events or for one."""
        causes = (each.cause for each in self.held_up.copy().values())
        return (self.vault and self.vault.failure) or first(causes, None)

    def make(self, event_id: str) -> bytes:
        """A new key, wrapped. It may wait for the vault, so call it outside a transaction."""
        wrap = self.vault.wrap if self.vault else self._wrapping.seal
        return wrap(os.urandom(pages.KEY_BYTES), event_id)

    def unwrap(self, event_id: str, wrapped: bytes) -> EventKey:
        """Raises `PausedError` while the vault withholds it, and `KeyDeletedError` for good."""
        if not wrapped.startswith(CIPHERTEXT_PREFIX):
            return EventKey(self._wrapping.open(wrapped, event_id))
        if event_id not in self._known:
            with self._asking:
                if event_id not in self._known and event_id not in self.held_up:
                    self.ask(event_id, wrapped)
        self.require_usable(event_id)
        if (known := self._known.get(event_id)) is None or known.key is None:
            raise KeyDeletedError if known else PausedError("the event's key is being deleted")
        return known.key

    def require_usable(self, event_id: str) -> None:
        if held := self.held_up.get(event_id):
            raise PausedError(held.cause)

    def is_due(self, event_id: str) -> bool:
        """Whether to ask the vault about it again."""
        known = self._known.get(event_id)
        is_fresh = known is not None and self._clock() - known.asked_at < _RECHECK_SECONDS
        return event_id in self.held_up or not is_fresh

    def ask_if_due(self, event_id: str, wrapped: bytes) -> PausedError | None:
        with self._asking:
            return self.ask(event_id, wrapped) if self.is_due(event_id) else None

    def ask(self, event_id: str, wrapped: bytes) -> PausedError | None:
        """Ask the vault afresh. Returns what kept it from giving the key or proving it deleted."""
        try:
            key = EventKey(self.require_vault().unwrap(wrapped, event_id))
        except KeyDeletedError:
            key = None
        except PausedError as error:
            # A key in memory outlasts an outage, but not the news that the vault has lost it.
            if isinstance(error, KeyFaultError) or event_id not in self._known:
                self.hold_up(event_id, error)
            return error
        self._known[event_id] = _Known(key, self._clock())
        return None

    def hold_up(self, event_id: str, error: PausedError) -> None:
        earlier = self.held_up.get(event_id)
        self.held_up[event_id] = HeldUp(str(error), earlier.since if earlier else self._clock())

    def release(self, event_id: str) -> None:
        self.held_up.pop(event_id, None)

    def doubt_all(self) -> None:
        """Make every key due for asking again, since an outage may end with a restored vault."""
        for event_id, known in self._known.copy().items():
            self._known[event_id] = known._replace(asked_at=0)

    def in_memory(self) -> set[str]:
        return {*self._known.copy(), *self.held_up.copy()}

    def forget(self, event_ids: Iterable[str]) -> None:
        for event_id in event_ids:
            self._known.pop(event_id, None)
            self.release(event_id)

    def require_vault(self) -> Vault:
        if self.vault is None:
            raise PausedError("an event's key is in a vault, but RETENDA_VAULT_URL is not set")
        return self.vault
