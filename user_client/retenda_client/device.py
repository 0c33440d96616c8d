"""A device: one subscriber's connection to one event, from hello to a checked receipt."""

import asyncio
import json
import random
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from http.client import HTTPException
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from retenda_client.backoff import reconnect_delay
from retenda_client.invitation import Invitation, is_loopback
from retenda_client.journal import Journal
from retenda_client.participant import Participant, RefusedError
from retenda_client.policy import Myopic, Policy
from retenda_protocol import limits
from retenda_protocol.errors import InputError, RetendaError, VerificationError
from retenda_protocol.messages import (
    Close,
    DeviceMessage,
    Json,
    Result,
    ServerMessage,
    Welcome,
    encode,
    read_server_message,
)
from retenda_protocol.money import format_money
from retenda_protocol.supply import Preferences

_MESSAGE_BYTES = 64 * 1024
# A link that has never worked is more likely wrong than its server down.
_FIRST_CONTACT_SECONDS = 20
_KEY_ATTEMPTS = 8


class Reconnecting(NamedTuple):
    cause: str
    delay_seconds: float


Observer = Callable[[ServerMessage | DeviceMessage | Reconnecting], None]
"""Called with each message that arrives, each offer before it is sent, and each lost connection."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """A result whose receipt has been checked."""

    retained: int
    erased: int
    amount: Decimal
    receipt: str
    claims: Json
    """What the receipt says."""
    unchecked_units: int
    """Of `retained`, those sold before this device's journal began. Their price is not checked."""


class _ConnectHereOnly(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """Follow none: the token is for the host that the link names."""
        return exc


class Device:
    """`await Device(link, Preferences(lam=12)).run()`"""

    def __init__(
        self,
        link: str,
        preferences: Preferences | Policy | None,
        *,
        blur: bool = False,
        allow_insecure: bool = False,
        key_set: object = None,
        journal: Journal | None = None,
        observer: Observer | None = None,
    ) -> None:
        """With no preferences it offers nothing. `key_set` pins the JWK set that signs receipts."""
        self._invitation = Invitation.parse(link, allow_insecure=allow_insecure)
        if isinstance(preferences, Preferences):
            preferences = Myopic(preferences.blurred() if blur else preferences)
        elif blur and preferences is not None:
            raise InputError("to blur a policy, build it from preferences.blurred()")
        self._participant = Participant(self._invitation.token, preferences, journal)
        self._key_set = key_set
        self._observe: Observer = observer or (lambda _: None)
        self._socket: ClientConnection | None = None
        self._failures = 0

    async def run(self) -> Outcome:
        """Take part until the result, reconnecting as needed. Cancel the task to leave early."""
        result, welcome = await self._take_part()
        # Imported late: nothing before the result needs cryptography, and it is slow to load.
        from retenda_client.receipt import check_receipt

        key_set = await self._fetch_keys() if self._key_set is None else self._key_set
        claims = check_receipt(result, welcome, self._participant.journal, key_set)
        amount = Decimal(format_money(result.amount_nanos))
        unchecked = min(self._participant.journal.sold_before or 0, result.retained)
        return Outcome(result.retained, result.erased, amount, result.receipt, claims, unchecked)

    async def withdraw(self) -> None:
        """Void every sale. `run` sees it through, and the observer gets `Withdrawn` when done."""
        message = self._participant.withdraw()
        if message and self._socket:
            with suppress(ConnectionClosed):
                await self._socket.send(encode(message))

    async def _take_part(self) -> tuple[Result, Welcome]:
        participant, loop = self._participant, asyncio.get_running_loop()
        give_up_at = loop.time() + _FIRST_CONTACT_SECONDS
        while True:
            code: int | None = None
            cause = "the connection was lost"
            try:
                await self._converse()
            except ConnectionClosed as closed:
                code = closed.rcvd.code if closed.rcvd else None
                if code in (Close.UNAUTHORIZED, Close.REPLACED):
                    raise RefusedError(f"{Close(code).name.lower()}: the server closed") from None
            except ssl.SSLCertVerificationError as error:
                raise RefusedError(f"the server's certificate: {error.verify_message}") from None
            except InvalidStatus as error:
                cause = f"the server answered HTTP {error.response.status_code}"
                if error.response.status_code < 500 and participant.welcome is None:
                    raise RefusedError(f"{cause}: check the link") from None
            except (OSError, WebSocketException) as error:
                cause = str(error) or type(error).__name__
            if participant.result and participant.welcome:
                return participant.result, participant.welcome
            has_history = participant.welcome or participant.journal.offers
            if not has_history and loop.time() > give_up_at:
                raise RetendaError(f"cannot reach {self._invitation.base_url}: {cause}")
            await self._back_off(cause, code)

    async def _converse(self) -> None:
        participant, url = self._participant, self._invitation.socket_url
        async with _ConnectHereOnly(
            url,
            compression=None,
            max_size=_MESSAGE_BYTES,
            ping_interval=limits.DEVICE_PING_SECONDS,
            ping_timeout=limits.DEVICE_PONG_SECONDS,
            close_timeout=1,
            user_agent_header=None,
            proxy=None if is_loopback(url) else True,
        ) as socket:
            self._socket = socket
            await socket.send(encode(participant.hello()))
            while participant.result is None:
                try:
                    message = read_server_message(await socket.recv())
                except InputError as error:
                    raise VerificationError(f"the server sent a bad message: {error}") from None
                if message is None:
                    continue
                reply = participant.receive(message)
                self._failures = 0
                self._observe(message)
                if reply:
                    self._observe(reply)
                    # The result may be waiting behind this quote, on a socket already closed.
                    with suppress(ConnectionClosed):
                        await socket.send(encode(reply))

    async def _back_off(self, cause: str, close_code: int | None = None) -> None:
        delay = reconnect_delay(self._failures, close_code, random.SystemRandom())
        self._failures += 1
        self._observe(Reconnecting(cause, delay))
        await asyncio.sleep(delay)

    async def _fetch_keys(self) -> object:
        url = self._invitation.base_url + "/v1/keys"
        while True:
            try:
                return await asyncio.to_thread(_get_json, url)
            except (OSError, HTTPException, ValueError) as error:
                is_final = isinstance(error, HTTPError) and error.code < 500
                if is_final or self._failures >= _KEY_ATTEMPTS:
                    raise VerificationError(f"cannot get the receipt's key from {url}") from None
                await self._back_off("the operator's keys are out of reach")


def _get_json(url: str) -> object:
    # Not httpx, which would add a fifth to a device's memory for this one request.
    opener = build_opener(ProxyHandler({} if is_loopback(url) else None))
    with opener.open(url, timeout=10) as reply:
        return json.loads(reply.read(_MESSAGE_BYTES))
