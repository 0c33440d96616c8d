"""A device: one subscriber's connection to one event, from hello to a checked receipt."""

import asyncio
import random
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from retenda_client.backoff import reconnect_delay
from retenda_client.invitation import Invitation
from retenda_client.journal import Journal
from retenda_client.keys import get_keys
from retenda_client.participant import Participant, RefusedError, invites_retry
from retenda_client.policy import Myopic, Policy
from retenda_client.proxies import proxy_for
from retenda_protocol import limits
from retenda_protocol.addresses import by_way_of
from retenda_protocol.errors import InputError, RetendaError, VerificationError
from retenda_protocol.messages import (
    Close,
    DeviceMessage,
    Error,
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
"""Called with each message that arrives, each offer before it is sent, and each lost connection.

Whatever it raises ends `Device.run` as it is.
"""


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
    """Of `retained`, those whose sale or price this device did not see, and so has not checked."""


class _CallerError(Exception):
    """Carries a failure of the observer or the policy past the handling of the network's."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@contextmanager
def _callers_code() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _CallerError(error) from None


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
        self._proxy: str | None = None
        self._failures = 0
        self._may_retry = False

    async def run(self) -> Outcome:
        """Take part until the result, reconnecting as needed. Cancel the task to leave early."""
        self._proxy = proxy_for(self._invitation.base_url)
        result, welcome = await self._take_part()
        # Imported late: nothing before the result needs cryptography, and it is slow to load.
        from retenda_client.receipt import check_receipt

        key_set = await self._fetch_keys() if self._key_set is None else self._key_set
        claims = check_receipt(result, welcome, self._participant.journal, key_set)
        amount = Decimal(format_money(result.amount_nanos))
        unchecked = self._participant.journal.unchecked_units(result.retained, welcome.terms)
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
            cause, code = await self._connect_once()
            if participant.result and participant.welcome:
                return participant.result, participant.welcome
            cause += by_way_of(self._proxy)
            has_history = participant.welcome or participant.journal.offers
            if not has_history and self._failures and loop.time() > give_up_at:
                raise RetendaError(f"cannot reach {self._invitation.base_url}: {cause}")
            await self._back_off(cause, code)

    async def _connect_once(self) -> tuple[str, int | None]:
        """Why the connection ended, and its close code. Raises if another would not help."""
        began = time.time()  # The wall clock, which also runs while this machine sleeps.
        self._may_retry = False
        failure: Exception
        try:
            await self._converse()
            return "the event has ended", Close.DONE
        except _CallerError as carried:
            failure = carried.error
            is_unauthorized = isinstance(failure, RefusedError)
        except ConnectionClosed as closed:
            code = closed.rcvd.code if closed.rcvd else None
            if code not in (Close.UNAUTHORIZED, Close.REPLACED):
                return "the connection was lost", code
            failure = RefusedError(f"{Close(code).name.lower()}: the server closed")
            is_unauthorized = code == Close.UNAUTHORIZED
        except ssl.SSLCertVerificationError as error:
            reason = f"{error.verify_message}{by_way_of(self._proxy)}"
            raise RefusedError(f"the server's certificate: {reason}") from None
        except InvalidStatus as error:
            cause = f"the server answered HTTP {error.response.status_code}"
            if error.response.status_code < 500 and self._participant.welcome is None:
                raise RefusedError(f"{cause}: check the link") from None
            return cause, None
        except (OSError, WebSocketException) as error:
            return str(error) or type(error).__name__, None
        was_slow = time.time() - began >= 0.9 * limits.HELLO_SECONDS
        if is_unauthorized and not self._participant.is_welcomed and (self._may_retry or was_slow):
            return "the hello reached the server too late", None
        raise failure

    async def _converse(self) -> None:
        participant = self._participant
        async with _ConnectHereOnly(
            self._invitation.socket_url,
            compression=None,
            max_size=_MESSAGE_BYTES,
            ping_interval=limits.DEVICE_PING_SECONDS,
            ping_timeout=limits.DEVICE_PONG_SECONDS,
            close_timeout=1,
            user_agent_header=None,
            proxy=self._proxy,
        ) as socket:
            self._socket = socket
            reply: DeviceMessage | None = participant.hello()
            while participant.result is None:
                if reply:
                    # The result or an error may be waiting to be read, on a socket already closed.
                    with suppress(ConnectionClosed):
                        await socket.send(encode(reply))
                reply = self._hear(await socket.recv())

    def _hear(self, text: str | bytes) -> DeviceMessage | None:
        try:
            message = read_server_message(text)
        except InputError as error:
            raise VerificationError(f"the server sent a bad message: {error}") from None
        if message is None:
            return None
        if isinstance(message, Error):
            self._may_retry = invites_retry(message)
        else:
            self._failures = 0
        with _callers_code():
            reply = self._participant.receive(message)
            self._observe(message)
            if reply:
                self._observe(reply)
        return reply

    async def _back_off(self, cause: str, close_code: int | None = None) -> None:
        delay = reconnect_delay(self._failures, close_code, random.SystemRandom())
        self._failures += 1
        self._observe(Reconnecting(cause, delay))
        await asyncio.sleep(delay)

    async def _fetch_keys(self) -> object:
        url = self._invitation.base_url + "/v1/keys"
        while True:
            try:
                status, keys = await asyncio.to_thread(get_keys, url, self._proxy)
                if status == 200:
                    return keys
                cause, is_final = f"HTTP {status}", status < 500
            except OSError as error:
                cause, is_final = str(error), False
            cause += by_way_of(self._proxy)
            if is_final or self._failures >= _KEY_ATTEMPTS:
                raise VerificationError(f"cannot get the receipt's key from {url}: {cause}")
            await self._back_off(f"the operator's keys are out of reach: {cause}")
