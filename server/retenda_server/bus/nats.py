"""The bus of a cluster: core NATS, which stores nothing and sees only sealed messages."""

import asyncio
import json
import secrets
from contextlib import suppress
from functools import partial
from typing import get_args

from cryptography.exceptions import InvalidTag
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from retenda_protocol import limits
from retenda_server.bus.interface import Listener
from retenda_server.bus.messages import Answer, Batch, Notice, Question, Reply, Taken
from retenda_server.runtime.tasks import Tasks
from retenda_service.errors import StartupError
from retenda_service.logs import log

_KINDS = {kind.__name__: kind for kind in (*get_args(Question), *get_args(Notice))}
# uvloop raises RuntimeError for a write to a connection that has just closed.
_BROKEN = (OSError, NatsError, RuntimeError)
_CONNECT_SECONDS = 10
_RETRY_SECONDS = 0.5
_PERMISSION_RETRY_SECONDS = 2
_REPLY_SECONDS = 0.5
# A batch is answered only once it is committed.
_BATCH_REPLY_SECONDS = 3.0
# Batches are sized to fit NATS's default max_payload.
_PAYLOAD_BYTES = 1 << 20

# The most that each part of a batch takes as JSON, with its commas. A stamp has 16 digits, and
# a device 10.
_HEAD_BYTES = 200
_POSITION_BYTES = len(f"{limits.SUBSCRIBERS},")
_OFFER_BYTES = _POSITION_BYTES + len(f"{limits.UNITS_PER_SUBSCRIBER},") + 17 + 11


class NatsBus:
    _listener: Listener

    def __init__(self, url: str) -> None:
        self._servers = [server.strip() for server in url.split(",")]
        self._client = Client()
        self._tasks = Tasks()
        self._first_error = ""
        self._forbidden_on: Client | None = None
        """The latest connection on which NATS refused a subject."""

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    async def open(self, listener: Listener) -> None:
        self._listener = listener
        self._tasks.failures = listener.failures  # type: ignore[attr-defined]
        await self._connect()
        self._tasks.every(_RETRY_SECONDS, self._stay_connected)

    async def ask(self, node_id: str, question: Question) -> Answer:
        if node_id == self._listener.node_id:
            return await self._listener.answer(question)
        # A node that is refused any subject counts as reaching nobody, which fails its /readyz.
        if not self.is_connected or self._forbidden_on is self._client:
            return Reply.NOT_NOW
        # The reply is sealed to this nonce, so that it cannot be passed off for another's.
        subject, nonce = self._subject(node_id), secrets.token_hex(12)
        seconds = _BATCH_REPLY_SECONDS if isinstance(question, Batch) else _REPLY_SECONDS
        try:
            sealed = self._seal(subject, question, nonce)
            reply = await self._client.request(subject, sealed, seconds)
            answer = json.loads(self._listener.keys.bus.open(reply.data, nonce))
            return Taken(*answer) if isinstance(answer, list) else Reply(answer)
        except (*_BROKEN, InvalidTag, ValueError):
            return Reply.NOT_NOW

    def tell(self, notice: Notice) -> None:
        self._listener.hear(notice)
        if self.is_connected:
            subject = self._subject("all")
            self._tasks.spawn(self._publish(subject, self._seal(subject, notice, "")))

    async def close(self) -> None:
        await self._tasks.stop()
        await _hang_up(self._client)

    async def _connect(self) -> None:
        client, self._first_error = Client(), ""
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await client.connect(
                    self._servers,
                    error_cb=partial(self._remember, client),
                    inbox_prefix=self._subject("reply"),
                    max_reconnect_attempts=1,
                    reconnect_time_wait=1,
                    ping_interval=2,
                    no_echo=True,
                )
                if client.max_payload < _PAYLOAD_BYTES:
                    raise NatsError(f"its max_payload must be {_PAYLOAD_BYTES} bytes or more")
                await client.subscribe(self._subject(self._listener.node_id), cb=self._receive)
                await client.subscribe(self._subject("all"), cb=self._receive)
                # Nodes ignore this empty message. It tests whether NATS lets us publish notices.
                await client.publish(self._subject("all"))
                await client.flush()
        except _BROKEN as error:
            await _hang_up(client)
            cause = self._first_error or str(error) or "no answer"
            raise StartupError(f"cannot use NATS at RETENDA_NATS_URL: {cause}") from None
        self._client = client

    async def _stay_connected(self) -> None:
        """Reconnect with a new client, since some errors stop nats-py from reconnecting."""
        if not self.is_connected:
            await _hang_up(self._client)
            with suppress(StartupError):
                await self._connect()
        elif (old := self._client) is self._forbidden_on:
            # A refused subscription stays refused on its connection, even once it is permitted.
            await asyncio.sleep(_PERMISSION_RETRY_SECONDS)
            with suppress(StartupError):
                await self._connect()
                await _hang_up(old)

    async def _receive(self, message: Msg) -> None:
        try:
            plain = self._listener.keys.bus.open(message.data, message.subject)
            kind, nonce, fields = json.loads(plain)
            received = _KINDS[kind](*fields)
        except (InvalidTag, ValueError, KeyError, TypeError):
            return  # Not from this cluster, or not from this release.
        if isinstance(received, Notice):
            self._listener.hear(received)
        else:
            # NATS runs a subscription's callbacks one by one, and a batch waits for its commit.
            self._tasks.spawn(self._answer(received, message.reply, nonce))

    async def _answer(self, question: Question, reply_to: str, nonce: str) -> None:
        reply = json.dumps(await self._listener.answer(question))
        await self._publish(reply_to, self._listener.keys.bus.seal(reply.encode(), nonce))

    async def _publish(self, subject: str, sealed: bytes) -> None:
        with suppress(*_BROKEN):
            await self._client.publish(subject, sealed)

    async def _remember(self, client: Client, error: Exception) -> None:
        """Keep the first error, since later ones only say that the connection is gone."""
        self._first_error = self._first_error or str(error) or type(error).__name__
        if "permissions violation" in str(error).lower() and client is not self._forbidden_on:
            self._forbidden_on = client
            log.warning("NATS refuses a subject", cause=str(error))

    def _seal(self, subject: str, message: Question | Notice, nonce: str) -> bytes:
        self._listener.metrics.bus_messages.inc()
        plain = json.dumps([type(message).__name__, nonce, message], separators=(",", ":"))
        if isinstance(message, Batch):  # Padded, or its length would tell how large totals are.
            offers, withdrawals = len(message.positions), len(message.withdrawals)
            plain = plain.ljust(_HEAD_BYTES + offers * _OFFER_BYTES + withdrawals * _POSITION_BYTES)
        return self._listener.keys.bus.seal(plain.encode(), subject)

    def _subject(self, recipient: str) -> str:
        return f"retenda.{self._listener.keys.name}.{recipient}"


async def _hang_up(client: Client) -> None:
    with suppress(*_BROKEN):
        async with asyncio.timeout(0.5):
            await client.close()
