"""Which log entries become webhooks, and their delivery: at least once, and in order.

They are signed as the Standard Webhooks specification says.
"""

import asyncio
import json
import random
import re
from base64 import b64decode
from datetime import UTC, datetime

import httpx
from socksio import SOCKSError
from standardwebhooks import Webhook as Signer

from retenda_network.certificates import authorities_for
from retenda_network.proxies import by_way_of, proxy_for
from retenda_protocol.log.audit import Entry
from retenda_server.context import Context
from retenda_server.store.tables import outbox
from retenda_service.errors import StartupError
from retenda_service.logs import log

_TYPES = {
    "started": "event.started",
    "settled": "event.settled",
    "cancelled": "event.cancelled",
    "revoked": "consent.revoked",
    "expired": "consent.expired",
    "erasures-listed": "erasures.listed",
    "payments-listed": "payments.listed",
}
"""The kinds of log entry that are announced, each with its webhook's type."""

_POLL_SECONDS = 0.5
_TIMEOUT_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 3600
_LEAST_SECRET_BYTES = 24  # As the specification asks.
_BASE64 = re.compile(r"([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")


def webhook_for(entry: Entry, about: str, at: str) -> str | None:
    """The body that announces an entry about this event or programme, if it is announced."""
    if entry.kind not in _TYPES:
        return None
    data = {"programme" if entry.kind.endswith("-listed") else "event": about, **entry.data}
    return json.dumps({"type": _TYPES[entry.kind], "timestamp": at, "data": data})


def doubts_about(secret: str) -> list[str]:
    """What is amiss with a secret that the signer takes. It may be in use, so none is refused."""
    encoded, doubts = secret.removeprefix("whsec_"), []
    if not _BASE64.fullmatch(encoded):
        doubts.append(
            "is not in standard base64, with + and / and padding, "
            "so a receiver's library may read another key from it"
        )
    if (size := len(b64decode(encoded + "=="))) < _LEAST_SECRET_BYTES:
        doubts.append(f"has only {size} bytes, and needs {_LEAST_SECRET_BYTES} to be hard to guess")
    return doubts


class Webhooks:
    def __init__(self, context: Context, url: str, secret: str) -> None:
        self._context, self._url = context, url
        try:
            self._signer = Signer(secret)
        except Exception:  # The library raises several kinds, with no common base.
            raise StartupError("RETENDA_WEBHOOK_SECRET must be whsec_ and then base64") from None
        for doubt in doubts_about(secret):
            log.warning(
                f"RETENDA_WEBHOOK_SECRET {doubt}. "
                "Make a new one with: echo whsec_$(openssl rand -base64 32)"
            )
        self._client = httpx.AsyncClient(
            follow_redirects=False,
            timeout=None,
            verify=authorities_for(url),
            proxy=(proxy := proxy_for(url)),
            trust_env=False,
        )
        self._by_way_of = by_way_of(proxy)

    def start(self) -> None:
        self._context.look_every(_POLL_SECONDS, self._deliver_due)

    async def close(self) -> None:
        await self._client.aclose()

    async def _deliver_due(self) -> None:
        context = self._context
        database, upkeep = context.store.database, context.lanes.upkeep
        # If this node dies with a webhook in hand, it falls due again when the hold ends.
        while webhook := await upkeep(
            outbox.claim, database, context.clock(), _TIMEOUT_SECONDS + 2
        ):
            failure = await self._post(webhook)
            if failure is None:
                await upkeep(outbox.remove, database, webhook)
            else:
                pause = min(2 ** min(webhook.attempts, 20), _LONGEST_PAUSE_SECONDS)
                due_at = context.clock() + pause * random.uniform(0.5, 1)
                await upkeep(outbox.postpone, database, webhook, due_at)
                log.warning("a webhook failed", event_id=webhook.event, cause=failure)

    async def _post(self, webhook: outbox.Webhook) -> str | None:
        """Send it. Returns why that failed, or None."""
        message_id, now = f"msg_{webhook.event}_{webhook.number}", int(self._context.clock())
        signature = self._signer.sign(message_id, datetime.fromtimestamp(now, UTC), webhook.body)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now),
            "webhook-signature": signature,
        }
        try:
            # Streamed, so that the reply's body is never read, however long it is.
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                self._client.stream(
                    "POST", self._url, content=webhook.body, headers=headers
                ) as sent,
            ):
                return None if sent.is_success else f"status {sent.status_code}"
        except (httpx.ConnectError, httpx.ProxyError, SOCKSError) as error:
            return f"{type(error).__name__}: {error}{self._by_way_of}"
        except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
            # Only the type is given, since the message may quote a header with a secret.
            return type(error).__name__ + self._by_way_of
