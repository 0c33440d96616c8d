"""A copy of all of a trustee's records: fetched from the trustee, or read from a saved file.

The address may come from the log, which the operator wrote. So no token is sent to it, no redirect
is followed, and its replies are limited in time and size.
"""

import json
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread

import httpx
from socksio import SOCKSError

from retenda_network.certificates import authorities_for
from retenda_network.proxies import proxy_for
from retenda_operator.client import check_url
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError

COPY_BYTES = 128 << 20
"""The largest copy that is read, which is about 300,000 records."""
FETCH_SECONDS = 120
_PAGE_BYTES = 1024 * limits.TRUSTEE_RECORDS_AT_ONCE
_PAGE_SECONDS = 10
_CONNECT_SECONDS = 3


def fetch_copy(url: str, seconds: float = FETCH_SECONDS) -> Json:
    """The `items` of every page, and the `head` of the last. Their signatures are not checked."""
    check_url(url)
    if any(mark in url for mark in "@?#"):
        raise InputError("a trustee's address has no user, query or fragment")
    deadline, size = time.monotonic() + seconds, 0
    items: list[Json] = []
    timeout = httpx.Timeout(_PAGE_SECONDS, connect=_CONNECT_SECONDS)
    with httpx.Client(
        timeout=timeout, verify=authorities_for(url), proxy=proxy_for(url), trust_env=False
    ) as client:
        while size <= COPY_BYTES:
            address = f"{url.rstrip('/')}/v1/records?cursor={len(items) + 1}"
            body = _get_within(min(deadline - time.monotonic(), _PAGE_SECONDS), client, address)
            page, size = read_copy(body), size + len(body)
            items += page["items"]
            if page.get("next") is None or not page["items"]:
                return {"items": items, "head": page["head"]}
    raise RetendaError(f"its records are larger than the limit of {COPY_BYTES:,} bytes")


def read_copy(text: str | bytes) -> Json:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        copy: Json = json.loads(text)
        items, head = copy["items"], copy["head"]
        if type(head) is str and type(items) is list and all(type(i) is dict for i in items):
            return copy
    raise InputError("it is not JSON with a trustee's records")


def _get_within(seconds: float, client: httpx.Client, address: str) -> bytes:
    """Fetch a page within a time limit for the whole reply.

    It runs in a thread, since httpx times each read alone, and a reply may come a byte at a time.
    """
    outcomes: SimpleQueue[bytes | RetendaError] = SimpleQueue()

    def get() -> None:
        try:
            outcomes.put(_get(client, address))
        except (httpx.HTTPError, httpx.InvalidURL, SOCKSError, RetendaError, ValueError) as error:
            outcomes.put(RetendaError(str(error)[:300] or type(error).__name__))

    if seconds > 0:
        Thread(target=get, daemon=True).start()
    try:
        outcome = outcomes.get(timeout=max(seconds, 0))
    except Empty:
        raise RetendaError("no whole reply came in time") from None
    if isinstance(outcome, RetendaError):
        raise outcome
    return outcome


def _get(client: httpx.Client, address: str) -> bytes:
    body = bytearray()
    with client.stream("GET", address, headers={"Accept-Encoding": "identity"}) as reply:
        if reply.status_code != 200:
            hint = ", as a trustee of version 0.1.0 does" if reply.status_code == 404 else ""
            raise RetendaError(f"it answers {reply.status_code}{hint}")
        for piece in reply.iter_raw():
            body += piece
            if len(body) > _PAGE_BYTES:
                raise RetendaError("its reply is too long")
    return bytes(body)
