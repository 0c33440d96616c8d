"""What a device asks for outside its socket: keys, and the state and the end of its consent."""

import asyncio
import json
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self, get_args

from retenda_client.backoff import reconnect_delay
from retenda_client.fetching import fetch
from retenda_client.invitation import Invitation
from retenda_client.participant import RefusedError
from retenda_network.proxies import by_way_of, device_proxy_for, is_loopback
from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError, VerificationError

_RETRIES = 8
_NO_SUCH_ROUTE = (404, 405)

ConsentState = Literal["pending", "withdrawn", "none", "given", "revoked", "expired"]


@dataclass(frozen=True, slots=True)
class Consent:
    """What the server says of a subscriber's consent."""

    state: ConsentState
    """`pending` until the event ends, and `none` if nothing was kept."""
    retain_until: str | None
    terms: Json
    due_by: str | None = None
    """In a programme: by when the erasure is due."""
    earned: str | None = None
    """After a sale in a programme: the sum that is the subscriber's in any case."""
    forgone: str | None = None
    """Likewise, the sum that revoking now would give up, or gave up."""

    @classmethod
    def from_json(cls, reply: object) -> Self:
        if not isinstance(reply, dict) or reply.get("state") not in get_args(ConsentState):
            raise VerificationError("the server's answer does not give the state of the consent")
        terms = reply.get("terms")
        until, *more = (
            text if isinstance(text := reply.get(name), str) else None
            for name in ("retain_until", "due_by", "earned", "forgone")
        )
        return cls(reply["state"], until, terms if isinstance(terms, dict) else {}, *more)


class Calls:
    def __init__(
        self,
        invitation: Invitation,
        on_retry: Callable[[str, float], None],
        *,
        allow_insecure: bool,
    ) -> None:
        """`on_retry` is given the cause, and the seconds until the next attempt."""
        self._invitation, self._on_retry = invitation, on_retry
        self._allow_insecure = allow_insecure

    async def operator_keys(self) -> object:
        return await self._keys(self._invitation.base_url, "the receipt's key")

    async def trustee_keys(self, url: str, retries: int = _RETRIES) -> object:
        """Fetch the trustee's JWK set.

        The operator chose this address, so it must be https, unless insecure links are allowed or
        both it and the server are on this machine.
        """
        try:
            is_local = is_loopback(url) and is_loopback(self._invitation.base_url)
        except ValueError:
            raise VerificationError(f"the trustee's address, {url}, is malformed") from None
        schemes = ("https://", "http://") if self._allow_insecure or is_local else ("https://",)
        if not url.lower().startswith(schemes):
            raise VerificationError(
                f"refusing to get the trustee's keys from {url}, which is not https. "
                "Pass a saved copy of them as --trustee-keys"
            )
        return await self._keys(url.rstrip("/"), "the trustee's keys", retries)

    async def consent(self) -> Consent | None:
        """Ask once for the consent's state. None if the server is too old to have the route."""
        return await self._about_consent("GET", "/v1/me/consent", retries=0)

    async def revoke(self) -> ConsentState | None:
        """Revoke, and return the new state. None if the server is too old to have the route."""
        consent = await self._about_consent("POST", "/v1/me/revoke", retries=_RETRIES)
        if consent and consent.state in ("pending", "given"):
            raise VerificationError("the server has not taken the consent back")
        return consent.state if consent else None

    async def _about_consent(self, method: str, path: str, retries: int) -> Consent | None:
        url = self._invitation.base_url + path
        try:
            status, reply = await self._request(method, url, self._invitation.token, retries)
        except OSError as error:
            raise RetendaError(f"no answer from {url}, so try again later: {error}") from None
        if status in _NO_SUCH_ROUTE:
            return None
        if status != 200:
            detail = reply.get("detail") if isinstance(reply, dict) else None
            raise RefusedError(f"{detail or 'the server refused'} (HTTP {status})")
        return Consent.from_json(reply)

    async def _keys(self, base_url: str, what: str, retries: int = _RETRIES) -> object:
        url = f"{base_url}/v1/keys"
        try:
            status, keys = await self._request("GET", url, None, retries)
        except OSError as error:
            raise VerificationError(f"cannot get {what} from {url}: {error}") from None
        if status != 200 or not isinstance(keys, dict):
            cause = "the reply is no JWK set" if status == 200 else f"HTTP {status}"
            raise VerificationError(f"cannot get {what} from {url}: {cause}")
        return keys

    async def _request(
        self, method: str, url: str, token: str | None, retries: int
    ) -> tuple[int, object]:
        """The status and the JSON, if any. Raises `OSError` if the last retry fails too."""
        proxy, failures = device_proxy_for(url), 0
        while True:
            try:
                status, body = await asyncio.to_thread(
                    fetch, url, proxy, method=method, token=token
                )
                if status < 500 and status != 429:
                    return status, _json_or_none(body)
                cause = f"HTTP {status}"
            except OSError as error:
                cause = str(error)
            cause += by_way_of(proxy)
            if failures == retries:
                raise OSError(cause)
            delay = reconnect_delay(failures, None, random.SystemRandom())
            self._on_retry(f"{url} is out of reach: {cause}", delay)
            await asyncio.sleep(delay)
            failures += 1


def _json_or_none(body: bytes) -> object:
    with suppress(ValueError, RecursionError):
        return json.loads(body)
    return None
