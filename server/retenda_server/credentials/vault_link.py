"""Calls to OpenBao or Vault over HTTP, and the token that they carry. Each call blocks."""

from pathlib import Path
from typing import Any

import httpx
from socksio import SOCKSError

from retenda_network.certificates import authorities_for
from retenda_network.proxies import proxy_for
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_service.errors import PausedError, StartupError
from retenda_service.secret_files import check_token

_WAIT_SECONDS = 2
_MOST_REDIRECTS = 2
# How decrypting, configuring and deleting say that a key is missing. Each answers 400.
_NO_SUCH_KEY = ("encryption key not found", "no existing key", "could not delete key; not found")


class Refusal(PausedError):
    def __init__(self, status: int, said: str) -> None:
        hint = "; its token may have expired, or lack the policy" if status == 403 else ""
        super().__init__(f"the vault answers {status}: {said}{hint}")
        self.status, self.said = status, said
        self.is_for_lack_of_a_key = status == 400 and any(words in said for words in _NO_SUCH_KEY)


class VaultLink:
    def __init__(self, url: str, token: str | Path) -> None:
        """`token` may be a file, which is read for each call, since an agent may rewrite it."""
        if isinstance(token, str):
            check_token("RETENDA_VAULT_TOKEN", token)
        self._token = token
        self._client = httpx.Client(
            base_url=f"{url.rstrip('/')}/v1",
            timeout=_WAIT_SECONDS,
            verify=authorities_for(url),
            proxy=proxy_for(url),
            trust_env=False,
        )

    def token(self) -> str:
        if isinstance(self._token, str):
            return self._token
        try:
            token = self._token.read_text(encoding="utf-8-sig", errors="replace").strip()
            check_token("the token in RETENDA_VAULT_TOKEN_FILE", token)
        except OSError as error:
            raise PausedError(f"cannot read RETENDA_VAULT_TOKEN_FILE: {error.strerror}") from None
        except StartupError as error:
            raise PausedError(str(error)) from None
        return token

    def renew_token(self) -> float:
        """Renew the token, and return the seconds that it has left, or raise `Refusal`."""
        seconds = (self.call("POST", "auth/token/renew-self").get("auth") or {}).get(
            "lease_duration"
        )
        return seconds if isinstance(seconds, int | float) else 0

    def call(self, method: str, path: str, **body: Any) -> Json:
        try:
            reply = self._follow(method, path, body)
            answer: Json = reply.json() if reply.content else {}
            said = "it is sealed" if answer.get("sealed") else " ".join(answer.get("errors") or ())
        except (httpx.HTTPError, httpx.InvalidURL, SOCKSError) as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            raise PausedError(f"the vault is out of reach: {cause}") from None
        except (ValueError, AttributeError, TypeError):
            raise PausedError(
                "what answers at RETENDA_VAULT_URL does not speak as a vault does"
            ) from None
        if not reply.is_success:
            said = " ".join(said.split())[: limits.TEXT_CHARACTERS] or reply.reason_phrase
            raise Refusal(reply.status_code, said)
        return answer

    def close(self) -> None:
        self._client.close()

    def _follow(self, method: str, path: str, body: Json) -> httpx.Response:
        """Send a request, and follow the 307 by which a standby points to the active node."""
        url: httpx.URL | str = path
        for _ in range(1 + _MOST_REDIRECTS):
            headers = {"X-Vault-Token": self.token()}
            reply = self._client.request(method, url, json=body or None, headers=headers)
            if reply.status_code != 307 or reply.next_request is None:
                return reply
            url = reply.next_request.url
            if reply.url.scheme == "https" != url.scheme:
                raise PausedError(
                    "the vault redirects from https:// to an address without TLS, where the token "
                    "is not sent: mend its api_addr"
                )
        raise PausedError("the vault redirects in a circle: mend its api_addr")
