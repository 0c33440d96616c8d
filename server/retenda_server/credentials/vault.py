"""The transit engine of OpenBao or Vault, which has one key for each event.

Calls block, at times inside a transaction. So each is given little time, and after one has failed
the others are refused at once, until `check` succeeds and the failure is cleared.
"""

from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Any

import httpx
from socksio import SOCKSError

from retenda_book.sealing import Sealer
from retenda_protocol import limits
from retenda_protocol.errors import GoneError
from retenda_service.errors import PausedError
from retenda_service.outgoing import proxy_for, trusted_authorities
from retenda_service.secret_files import check_token

CIPHERTEXT_PREFIX = b"vault:v"

_WAIT_SECONDS = 2
# How decrypting and deleting say that a key is missing. Both answer 400.
_NO_SUCH_KEY = ("encryption key not found", "could not delete key; not found")


class KeyDeletedError(GoneError):
    """The database has an event whose key the vault lacks, as a restored backup can."""

    def __str__(self) -> str:
        return "the vault has no key for this event, so nothing about individuals can be read"


class Vault:
    def __init__(self, url: str, token: str, mount: str, wrapping: Sealer) -> None:
        check_token("RETENDA_VAULT_TOKEN", token)
        self._mount, self._wrapping = mount, wrapping
        self._check_path = f"{mount}/decrypt/retenda-check"
        self.failure: str | None = None
        """Why no key can be used. A fault of a single key does not count."""
        self._client = httpx.Client(
            base_url=f"{url.rstrip('/')}/v1",
            headers={"X-Vault-Token": token},
            timeout=_WAIT_SECONDS,
            verify=trusted_authorities(),
            proxy=proxy_for(url),
            trust_env=False,
        )

    def wrap(self, key: bytes, event_id: str) -> bytes:
        """Make the event's transit key. The vault sees only what the secret key has sealed."""
        self._use("POST", "keys", event_id)
        self._use("POST", "keys", event_id, "/config", deletion_allowed=True)
        plaintext = b64encode(self._wrapping.seal(key, event_id)).decode()
        return str(
            self._use("POST", "encrypt", event_id, plaintext=plaintext)["ciphertext"]
        ).encode()

    def unwrap(self, wrapped: bytes, event_id: str) -> bytes:
        opened = self._use("POST", "decrypt", event_id, ciphertext=wrapped.decode())
        return self._wrapping.open(b64decode(opened["plaintext"]), event_id)

    def delete(self, event_id: str) -> None:
        with suppress(KeyDeletedError):
            self._use("DELETE", "keys", event_id)

    def check(self, *, in_full: bool) -> None:
        """Whether it is up and unsealed. In full, also whether the token and the mount work."""
        self._call("GET", "sys/health?standbyok=true&perfstandbyok=true")
        if in_full:
            with suppress(KeyDeletedError):
                self._call("POST", self._check_path, ciphertext="vault:v1:")

    def renew_token(self) -> None:
        """A token that never expires cannot be renewed, so a refusal is no failure."""
        with suppress(httpx.HTTPError, SOCKSError):
            self._client.post("auth/token/renew-self")

    def close(self) -> None:
        self._client.close()

    def _use(self, method: str, action: str, event_id: str, more: str = "", **body: Any) -> Any:
        if self.failure:
            raise PausedError(self.failure)
        return self._call(method, f"{self._mount}/{action}/retenda-{event_id}{more}", **body)

    def _call(self, method: str, path: str, **body: Any) -> Any:
        try:
            reply = self._client.request(method, path, json=body or None)
            answer = reply.json() if reply.content else {}
            if reply.is_success:
                return answer.get("data")
            said = "it is sealed" if answer.get("sealed") else " ".join(answer.get("errors", ()))
        except (httpx.HTTPError, SOCKSError) as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            self.failure = f"the vault is out of reach: {cause}"
        except (ValueError, AttributeError, TypeError):
            self.failure = "what answers at RETENDA_VAULT_URL does not speak as a vault does"
        else:
            if reply.status_code == 400 and any(words in said for words in _NO_SUCH_KEY):
                raise KeyDeletedError
            said = " ".join(said.split())[: limits.TEXT_CHARACTERS] or reply.reason_phrase
            if reply.status_code == 400 and path != self._check_path:
                raise PausedError(f"the vault refuses this event's key: {said}")
            self.failure = f"the vault answers {reply.status_code}: {said}"
        raise PausedError(self.failure)
