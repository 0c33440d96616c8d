"""The REST client of operators and auditors."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any, Self
from urllib.parse import quote, urlsplit

import httpx
from more_itertools import batched
from socksio import SOCKSError

from retenda_network.certificates import authorities_for
from retenda_network.proxies import by_way_of, proxy_for
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError

# A roster of millions takes the server a minute or two.
_TIMEOUT = httpx.Timeout(600, connect=10)


class ApiError(RetendaError):
    """A request that failed. `status` is None where no reply came."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_passing(self) -> bool:
        """Whether the same request may work a little later."""
        return self.status in (None, 502, 503, 504)


class Operator:
    """Calls one server with one token. Replies are the API's JSON, with amounts as exact texts."""

    def __init__(self, url: str, token: str | None) -> None:
        url, token = url.strip(), trimmed(token or "")
        self.url = url.rstrip("/")
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("the token must be printable ASCII")
        check_url(url)
        proxy = proxy_for(url)
        self._by_way_of = by_way_of(proxy)
        self._http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_TIMEOUT,
            verify=authorities_for(url),
            proxy=proxy,
            trust_env=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def create(self, terms: Json) -> Json:
        """Make a draft. Unlike most calls, this one is not safe to repeat."""
        return self._json("POST", "/v1/events", json=terms)

    def event(self, event_id: str) -> Json:
        return self._json("GET", event_path(event_id))

    def events(self) -> Iterator[Json]:
        return self._items("/v1/events")

    def add(self, event_id: str, subject: str, units: int) -> Json:
        """Add a subscriber to a draft, and get their `subject`, `token` and `link`.

        There are `warnings` too, if they may be on the roster already under another spelling.
        """
        reply = self.add_file(event_id, one_row(subject, units))
        invitation: Json = reply["items"][0]
        return invitation | {"warnings": reply["warnings"]} if reply["warnings"] else invitation

    def add_file(
        self,
        event_id: str,
        roster: bytes,
        *,
        subject_column: str | None = None,
        units_column: str | None = None,
    ) -> Json:
        """Add all of a roster's file or none of it. The reply has `items` and `warnings`."""
        params = _given(subject_column=subject_column, units_column=units_column)
        path = event_path(event_id, "subscribers")
        return self._json("POST", path, content=roster, params=params)

    def put_roster(
        self,
        event_id: str,
        roster: bytes,
        *,
        subject_column: str | None = None,
        units_column: str | None = None,
    ) -> Json:
        """Set a draft's roster from a file as it was saved. Name columns whose headings differ."""
        params = _given(subject_column=subject_column, units_column=units_column)
        return self._json("PUT", event_path(event_id, "roster"), content=roster, params=params)

    def outlook(self, event_id: str) -> Json:
        return self._json("GET", event_path(event_id, "outlook"))

    def invitations(self, event_id: str) -> Iterator[Json]:
        return self._items(event_path(event_id, "invitations"))

    def start(self, event_id: str) -> Json:
        return self._json("POST", event_path(event_id, "start"))

    def cancel(self, event_id: str) -> Json:
        return self._json("POST", event_path(event_id, "cancel"))

    def acknowledge(self, event_id: str) -> Json:
        """Confirm "paid and erased", which destroys the roster and the settlement."""
        return self._json("POST", event_path(event_id, "acknowledge"))

    def has_exported_settlement(self, event_id: str) -> bool:
        """Whether every line of the settlement has been exported, before `acknowledge` ends it."""
        return bool(self._json("GET", event_path(event_id, "exported")).get("settlement"))

    def give_up(self, event_id: str) -> None:
        """Close for good an event whose key the vault has lost."""
        with self._request("POST", event_path(event_id, "give-up")):
            pass

    def rounds(self, event_id: str) -> Iterator[Json]:
        return self._items(event_path(event_id, "rounds"))

    def settlement(
        self,
        event_id: str,
        *,
        receipts: bool = False,
        links: bool = False,
        revocations: bool = False,
    ) -> Iterator[Json]:
        """Who is paid what and what to erase. Each flag adds a field to every line."""
        path = event_path(event_id, "settlement")
        return self._items(path, receipts=receipts, links=links, revocations=revocations)

    def create_programme(self, terms: Json, **periods: float) -> Json:
        """Make a programme. Like `create`, it is not safe to repeat.

        The periods are `every_days`, `answer_days` and `erase_within_days`.
        """
        return self._json("POST", "/v1/programmes", json={"terms": terms, **periods})

    def programme(self, programme_id: str) -> Json:
        return self._json("GET", programme_path(programme_id))

    def programmes(self) -> Iterator[Json]:
        return self._items("/v1/programmes")

    def set_programme(self, programme_id: str, terms: Json | None = None, **periods: float) -> Json:
        """Change what is given, and keep the rest. A stopped programme takes requests again."""
        now = self.programme(programme_id)
        kept = {
            name: now[name] for name in ("terms", "every_days", "answer_days", "erase_within_days")
        }
        body = kept | periods | ({} if terms is None else {"terms": terms})
        return self._json("PUT", programme_path(programme_id), json=body)

    def stop_programme(self, programme_id: str) -> Json:
        return self._json("POST", programme_path(programme_id, "stop"))

    def request(
        self, programme_id: str, subject: str, units: int, requested_at: datetime | None = None
    ) -> Json:
        """File a request for erasure. With its time, it is safe to repeat.

        The reply has `subject`, `token`, `link`, `event`, `due_by` and `warnings`.
        """
        reply = self.request_file(programme_id, one_row(subject, units, requested_at))
        filed: Json = reply["items"][0]
        return filed | {"warnings": reply["warnings"]}

    def request_file(
        self,
        programme_id: str,
        requests: bytes,
        *,
        subject_column: str | None = None,
        units_column: str | None = None,
    ) -> Json:
        """File a roster of requests, which may have `requested_at`. Replies as `add_file` does."""
        params = _given(subject_column=subject_column, units_column=units_column)
        path = programme_path(programme_id, "requests")
        return self._json("POST", path, content=requests, params=params)

    def revoke(self, programme_id: str, subject: str) -> Json:
        """End somebody's offer or consent, and list their erasure. Replies as `look_up` does."""
        return self._about(subject, programme_path(programme_id, "revocations"))

    def look_up(self, programme_id: str, subject: str) -> Json:
        """Somebody's request, consent and earnings. Lookups are logged and rate-limited."""
        return self._about(subject, programme_path(programme_id, "lookups"))

    def report(self, programme_id: str) -> Json:
        return self._json("GET", programme_path(programme_id, "report"))

    def payments(self, programme_id: str) -> Iterator[Json]:
        return self._items(programme_path(programme_id, "payments"))

    def acknowledge_payments(self, ids: Iterable[str], programme_id: str) -> int:
        """Confirm "paid" for any number of payments. Returns how many were still due."""
        return self._acknowledge_all(programme_path(programme_id, "payments"), ids)

    def erasures(self, programme_id: str | None = None) -> Iterator[Json]:
        """The erasures that are due: a programme's, or else those of all single events."""
        return self._items(_erasures_path(programme_id))

    def acknowledge_erasures(self, ids: Iterable[str], programme_id: str | None = None) -> int:
        """Confirm "erased" for any number of erasures. Returns how many were still due."""
        return self._acknowledge_all(_erasures_path(programme_id), ids)

    def create_token(self, name: str, role: str) -> Json:
        return self._json("POST", "/v1/tokens", json={"name": name, "role": role})

    def tokens(self) -> Iterator[Json]:
        return self._items("/v1/tokens")

    def delete_token(self, name: str) -> None:
        with self._request("DELETE", f"/v1/tokens/{_segment(name)}"):
            pass

    def people(self) -> Iterator[Json]:
        """The `name` and `email` behind each `by` of single sign-on. They are not in the log."""
        return self._items("/v1/people")

    def audit_entries(self, **filters: str) -> Iterator[Json]:
        return self._items("/v1/audit/entries", **filters)

    def inclusion_proof(self, index: int, size: int) -> Json:
        return self._json(
            "GET", "/v1/audit/proofs/inclusion", params={"index": index, "size": size}
        )

    def checkpoint(self) -> str:
        return b"".join(self.download("/v1/audit/checkpoint")).decode(errors="replace")

    def keys(self) -> Json:
        return self._json("GET", "/v1/keys")

    def texts(self, event_id: str) -> bytes:
        """An event's `operator_name` and `purpose`, as the bytes that a receipt link names."""
        return b"".join(self.download(f"/v1/texts/{_segment(event_id)}"))

    def download(self, path: str, accept: str = "*/*", **params: Any) -> Iterator[bytes]:
        """A reply of any length, in pieces. One that is cut short raises."""
        with self._request("GET", path, params=params, headers={"Accept": accept}) as response:
            yield from response.iter_bytes()

    def _about(self, subject: str, path: str) -> Json:
        return self._json("POST", path, content=json.dumps({"subject": subject}))

    def _acknowledge_all(self, path: str, ids: Iterable[str]) -> int:
        if isinstance(ids, str):
            raise InputError("give a list of ids, not one text")
        sent = acknowledged = 0
        for some in batched(ids, limits.ERASURES_AT_ONCE):
            try:
                reply = self._json("POST", f"{path}/acknowledge", json={"ids": some})
            except ApiError as error:
                before = f"the first {sent:,} are acknowledged. Of the rest: " if sent else ""
                raise ApiError(f"{before}{error}", error.status) from None
            sent, acknowledged = sent + len(some), acknowledged + reply["acknowledged"]
        return acknowledged

    def _items(self, path: str, **filters: str | bool) -> Iterator[Json]:
        params = {"limit": limits.PAGE_ITEMS, **filters}
        while True:
            page = self._json("GET", path, params=params)
            if not isinstance(page.get("items"), list):
                raise self._foreign_reply()
            yield from page["items"]
            if page.get("next") is None:
                return
            params["cursor"] = page["next"]

    def _json(self, method: str, path: str, **options: Any) -> Json:
        with self._request(method, path, **options) as response:
            document = _document(response)
        if document is None:
            raise self._foreign_reply()
        return document

    @contextmanager
    def _request(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, **options) as response:
                if not response.is_success:
                    detail = (_document(response) or {}).get("detail", response.reason_phrase)
                    raise ApiError(f"{detail} (HTTP {response.status_code})", response.status_code)
                yield response
        except (httpx.HTTPError, SOCKSError) as error:
            cause = str(error) or type(error).__name__
            raise ApiError(f"no whole reply from {self.url}: {cause}{self._by_way_of}") from None

    def _foreign_reply(self) -> RetendaError:
        return RetendaError(f"{self.url} does not answer as a Retenda server does")


def trimmed(token: str) -> str:
    """The token without a line break, spaces or a byte-order mark that its file has added."""
    return token.strip().removeprefix("\ufeff").lstrip()


def check_url(url: str) -> None:
    with suppress(httpx.InvalidURL, ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.port != 0 and httpx.URL(url).host:
            return
    raise InputError(f"{url} is not an http:// or https:// address")


def event_path(event_id: str, *rest: str) -> str:
    return "/".join(("/v1/events", _segment(event_id), *rest))


def programme_path(programme_id: str, *rest: str) -> str:
    return "/".join(("/v1/programmes", _segment(programme_id), *rest))


def one_row(subject: str, units: int, requested_at: datetime | None = None) -> bytes:
    time = {"requested_at": requested_at.isoformat()} if requested_at else {}
    return json.dumps([{"subject": subject, "units": units, **time}]).encode()


def _erasures_path(programme_id: str | None) -> str:
    return "/v1/erasures" if programme_id is None else programme_path(programme_id, "erasures")


def _segment(text: str) -> str:
    """Escape any text so that it is exactly one segment of a URL's path."""
    return quote(text, safe="", errors="replace").replace(".", "%2E") or "-"


def _given(**params: str | None) -> dict[str, str]:
    return {name: value for name, value in params.items() if value is not None}


def _document(response: httpx.Response) -> Json | None:
    response.read()
    try:
        document = response.json()
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None
