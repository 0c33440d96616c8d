"""The calls to the trustee. Each blocks, is safe to repeat, and fails only with `PausedError`."""

import json
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import httpx
from socksio import SOCKSError

from retenda_book.accounts import TOTALS_BYTES
from retenda_network.certificates import authorities_for
from retenda_network.proxies import proxy_for
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError
from retenda_service.errors import PausedError, StartupError
from retenda_service.secret_files import check_token

_WAIT_SECONDS = 10
_SEATS_PER_SECOND = 50_000
"""A call that reads every seat is given more time."""
# A reply of `stood`, the seats' histories, gets the time and size of a settlement this large.
_STOOD_AS_SEATS = 4_000_000


class ConflictError(PausedError):
    """The trustee answers 409: it is not where the call expects it to be."""


class CannotGoOnError(RetendaError):
    """No answer of the trustee's can ever finish this event."""


class Link:
    def __init__(self, url: str, token: str | None) -> None:
        if not token:
            raise StartupError("RETENDA_TRUSTEE_URL needs RETENDA_TRUSTEE_TOKEN too")
        if "@" in urlsplit(url).netloc:
            raise StartupError("RETENDA_TRUSTEE_URL is shown to subscribers, so it takes no user")
        check_token("RETENDA_TRUSTEE_TOKEN", token)
        self.url = url.rstrip("/")
        self._client = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {token}", "Accept-Encoding": "identity"},
            verify=authorities_for(url),
            proxy=proxy_for(url),
            trust_env=False,
        )

    def name(self) -> str:
        return str(_object(self._call("GET", "/v1/name"), name=str)["name"])

    def rules(self) -> int:
        """The newest edition of the pricing rules that it knows. A 0.1.0 trustee does not say."""
        return int(_object(self._call("GET", "/v1/name"), rules=int | None)["rules"] or 1)

    def create(self, event_id: str, terms: Json) -> Json:
        reply = self._call("PUT", f"/v1/events/{event_id}", json=terms, params={"proofs": True})
        card = _object(reply, name=str, seal_key=str, statement=str, key=dict, proofs=bool | None)
        return {name: value for name, value in card.items() if value is not None}

    def progress(self, event_id: str) -> Json:
        reply = self._call("GET", f"/v1/events/{event_id}")
        return _object(reply, next_step=int, batches=int, roster=str)

    def put_units(self, event_id: str, roster: str, units: bytes) -> None:
        path = f"/v1/events/{event_id}/units"
        self._call("PUT", path, len(units) // 8, params={"roster": roster}, content=units)

    def put_lists(self, event_id: str, step: int, batch: int, rows: bytes) -> None:
        self._call("PUT", f"/v1/events/{event_id}/steps/{step}/lists/{batch}", content=rows)

    def step(
        self,
        event_id: str,
        step: int,
        batches: int,
        out_of_time: bool,
        withdrawn: bytes,
        newest: int,
    ) -> Json:
        path = f"/v1/events/{event_id}/steps/{step}"
        query = {"batches": batches, "out_of_time": out_of_time, "newest": newest}
        reply = self._call("POST", path, 8 * len(withdrawn), params=query, content=withdrawn)
        return _object(reply, round=str | None, settled=str | None, missed=bool | None)

    def settlement(self, event_id: str, seats: int) -> bytes:
        return self._call("GET", f"/v1/events/{event_id}/settlement", seats)

    def proof(self, event_id: str, seats: int) -> Json:
        return _object(
            self._call("GET", f"/v1/events/{event_id}/proof", seats), statement=str, seed=str
        )

    def stood(self, event_id: str, first_page: int) -> bytes:
        return self._call("GET", f"/v1/events/{event_id}/stood/{first_page}", _STOOD_AS_SEATS)

    def forget(self, event_id: str) -> None:
        self._call("DELETE", f"/v1/events/{event_id}")

    def close(self) -> None:
        self._client.close()

    def _call(self, method: str, path: str, seats: int = 0, **request: Any) -> bytes:
        body, timeout = bytearray(), _WAIT_SECONDS + seats / _SEATS_PER_SECOND
        try:
            with self._client.stream(method, path, timeout=timeout, **request) as reply:
                for chunk in reply.iter_raw():
                    body += chunk
                    if len(body) > 2 * limits.DOCUMENT_BYTES + TOTALS_BYTES * seats:
                        raise PausedError("the trustee's answer is too long")
        except (httpx.HTTPError, SOCKSError) as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            raise PausedError(f"the trustee at {self.url} is out of reach: {cause}") from None
        if not reply.is_success:
            detail = reply.reason_phrase
            with suppress(PausedError):
                detail = _object(bytes(body), detail=str)["detail"][: limits.TEXT_CHARACTERS]
            refusal = ConflictError if reply.status_code == 409 else PausedError
            raise refusal(f"the trustee at {self.url} answers {reply.status_code}: {detail}")
        return bytes(body)


def _object(body: bytes, **kinds: Any) -> Json:
    """These fields of a JSON object, each of its kind."""
    with suppress(ValueError, RecursionError):
        found = json.loads(body)
        if isinstance(found, dict) and all(isinstance(found.get(n), k) for n, k in kinds.items()):
            return {name: found.get(name) for name in kinds}
    raise PausedError("what answers at RETENDA_TRUSTEE_URL does not speak as a trustee does")
