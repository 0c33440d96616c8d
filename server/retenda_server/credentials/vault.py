"""The transit engine of OpenBao or Vault, which has one key for each event.

A key that is missing may have been deleted, or the vault may have been restored from an older
snapshot. To tell these apart, deleting a key first leaves a proof: another key, whose name ends in
"-deleted" and which wraps nothing.
"""

import time
from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Any

from retenda_book.sealing import Sealer
from retenda_protocol.errors import GoneError
from retenda_server.credentials.vault_link import Refusal, VaultLink
from retenda_service.errors import PausedError

CIPHERTEXT_PREFIX = b"vault:v"

# A standby can answer for a moment as if a key that was just made did not exist.
_PAUSES_FOR_A_STANDBY_SECONDS = (0.05, 0.15, 0.5, 1.5)


class KeyDeletedError(GoneError):
    """The database has an event whose key is proved deleted, as a restored backup can."""

    def __str__(self) -> str:
        return "the vault has no key for this event, so nothing about individuals can be read"


class KeyFaultError(PausedError):
    """The vault works, but not for this event's key."""


class KeyMissingError(KeyFaultError):
    def __init__(self, event_id: str) -> None:
        super().__init__(
            f"the vault lacks the key of event {event_id}, with no proof that it was deleted: "
            "restore the vault from a snapshot that has the key, or else give it up"
        )


class Vault:
    """Wraps, unwraps and deletes events' keys. Calls block, at times inside a transaction.

    So each is given little time, and after one has failed for a cause that concerns every key, the
    others are refused at once, until `check` succeeds and `failure` is cleared.
    """

    def __init__(self, link: VaultLink, mount: str, wrapping: Sealer) -> None:
        self.link, self._mount, self._wrapping = link, mount, wrapping
        self.failure: str | None = None

    def wrap(self, key: bytes, event_id: str) -> bytes:
        """Make the event's transit key. The vault sees only what the secret key has sealed."""
        plaintext = b64encode(self._wrapping.seal(key, event_id)).decode()
        self._use("POST", "keys", event_id)
        self._use_new_key("keys", f"{event_id}/config", deletion_allowed=True)
        return str(
            self._use_new_key("encrypt", event_id, plaintext=plaintext)["ciphertext"]
        ).encode()

    def unwrap(self, wrapped: bytes, event_id: str) -> bytes:
        try:
            opened = self._use("POST", "decrypt", event_id, ciphertext=wrapped.decode())
        except KeyMissingError:
            if self._has_key(_proof_of(event_id)):
                raise KeyDeletedError from None
            raise
        return self._wrapping.open(b64decode(opened["plaintext"]), event_id)

    def delete(self, event_id: str, *, even_if_missing: bool = False) -> None:
        """Leave the proof, and delete the key.

        A key that is missing with no proof raises, unless `even_if_missing`, since restoring the
        vault may bring it back.
        """
        proof = _proof_of(event_id)
        if not (even_if_missing or self._has_key(event_id) or self._has_key(proof)):
            raise KeyMissingError(event_id)
        self._use("POST", "keys", proof)
        with suppress(KeyMissingError):
            self._use("DELETE", "keys", event_id)

    def check(self) -> None:
        """Raises `PausedError` unless it is up and unsealed, and the token and the mount work."""
        try:
            self.link.call("GET", "sys/health?standbyok=true&perfstandbyok=true")
            try:
                self.link.call("POST", self._path("decrypt", "check"), ciphertext="vault:v1:")
            except Refusal as refusal:
                if not refusal.is_for_lack_of_a_key:
                    raise
        except PausedError as error:
            self.failure = str(error)
            raise

    def close(self) -> None:
        self.link.close()

    def _has_key(self, name: str) -> bool:
        """Whether a key exists.

        The token may not read keys. So this asks to decrypt nonsense, and sees whether the refusal
        is about the text or about a missing key.
        """
        try:
            self._use("POST", "decrypt", name, ciphertext="vault:v1:")
        except KeyFaultError as error:
            return not isinstance(error, KeyMissingError)
        return True

    def _use_new_key(self, action: str, name: str, **body: Any) -> Any:
        for pause_seconds in _PAUSES_FOR_A_STANDBY_SECONDS:
            with suppress(Refusal):
                return self._send("POST", action, name, **body)
            time.sleep(pause_seconds)
        return self._use("POST", action, name, **body)

    def _use(self, method: str, action: str, name: str, **body: Any) -> Any:
        try:
            return self._send(method, action, name, **body)
        except Refusal as refusal:
            if refusal.is_for_lack_of_a_key:
                raise KeyMissingError(name.partition("/")[0]) from None
            if refusal.status == 400:
                raise KeyFaultError(f"the vault refuses this event's key: {refusal.said}") from None
            self.failure = str(refusal)
            raise

    def _send(self, method: str, action: str, name: str, **body: Any) -> Any:
        if self.failure:
            raise PausedError(self.failure)
        try:
            return self.link.call(method, self._path(action, name), **body).get("data")
        except PausedError as error:
            if not isinstance(error, Refusal):
                self.failure = str(error)
            raise

    def _path(self, action: str, name: str) -> str:
        return f"{self._mount}/{action}/retenda-{name}"


def _proof_of(event_id: str) -> str:
    return f"{event_id}-deleted"
