"""A device: one subscriber's connection to one event, from hello to a checked receipt."""

import asyncio
import random
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from retenda_client.backoff import reconnect_delay
from retenda_client.calls import Calls, Consent, ConsentState
from retenda_client.invitation import Invitation
from retenda_client.journal import Journal
from retenda_client.list_source import Caution, ListSource
from retenda_client.outcome import payable
from retenda_client.participant import (
    AnswerState,
    Participant,
    RefusedError,
    UnauthorizedError,
    invites_retry,
)
from retenda_client.policy import Myopic, Policy
from retenda_client.proof import TrusteeCheck, check_proof
from retenda_network.certificates import device_authorities
from retenda_network.proxies import by_way_of, device_proxy_for
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, RetendaError, StateError, VerificationError
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.wire.messages import (
    Close,
    DeviceMessage,
    Error,
    ServerMessage,
    Welcome,
    Withdrawn,
    encode,
    read_server_message,
)

_MESSAGE_BYTES = 1 << 20  # The terms and a receipt may have texts in many languages.
# A link that has never worked is more likely wrong than its server down.
_FIRST_CONTACT_SECONDS = 20


class Reconnecting(NamedTuple):
    cause: str
    delay_seconds: float


Observer = Callable[[ServerMessage | DeviceMessage | Reconnecting], None]
"""Called with each message that arrives, each reply before it is sent, and each lost connection.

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
    revoked: bool = False
    """A withdrawal came too late to void the sale, so its consent has been taken back instead."""
    payable: Decimal = Decimal(0)
    """The sum that is paid: `amount`, rounded up to the currency's minor unit."""
    trustee_check: TrusteeCheck | None = None
    """What the trustee's proof shows, if the event has a trustee."""
    proof: Json | None = None


class _CallerError(Exception):
    """Wraps an error of the observer or the policy, so that it is not taken for the network's."""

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
        """Follow no redirect: the token is only for the host that the link names."""
        return exc


class Device:
    """Takes part in one event for a subscriber: `await Device(link, Preferences(lam=12)).run()`"""

    def __init__(
        self,
        link: str,
        preferences: Preferences | Policy | PriceList | None,
        *,
        blur: bool | None = None,
        allow_insecure: bool = False,
        key_set: object = None,
        trustee_keys: object = None,
        journal: Journal | None = None,
        observer: Observer | None = None,
    ) -> None:
        """`preferences` decide the offers: a price list is sent as it is, and None offers nothing.

        Unless `blur` is given, it blurs a price list, and not live offers. `key_set` pins
        the JWK set that signs receipts, and `trustee_keys` that of the trustee.
        """
        self._invitation = Invitation.parse(link, allow_insecure=allow_insecure)
        self._calls = Calls(
            self._invitation,
            lambda cause, delay: self._observe(Reconnecting(cause, delay)),
            allow_insecure=allow_insecure,
        )
        policy: Policy | None = None
        self._list_source: ListSource | None = None
        if isinstance(preferences, Preferences):
            policy = Myopic(preferences.blurred() if blur else preferences)
            self._list_source = ListSource(preferences, blur)
        elif blur and preferences is not None:
            raise InputError("to blur a policy or a list, build it from preferences.blurred()")
        elif isinstance(preferences, PriceList):
            self._list_source = ListSource(preferences)
        else:
            policy = preferences
            if type(policy) is Myopic:
                self._list_source = ListSource(policy.preferences, blur)
        self._participant = Participant(self._invitation.token, policy, journal)
        self._participant.trustee_keys = trustee_keys
        self._is_live = policy is not None
        if isinstance(preferences, PriceList):
            self._switch_to_list()
        self._key_set = key_set
        self._observe: Observer = observer or (lambda _: None)
        self._socket: ClientConnection | None = None
        self._proxy: str | None = None
        self._failures = 0
        self._may_retry = False
        self._withdrawn = asyncio.Event()

    @property
    def answer_state(self) -> AnswerState:
        """Whether this device's list still stands, by the server's last word."""
        return self._participant.answer_state

    @property
    def blurs_its_list(self) -> bool:
        source = self._list_source
        return bool(source and self._participant.welcome and source.is_blurred)

    @property
    def cautions(self) -> list[Caution]:
        """Warnings about a sealed list. An observer can read them, and raise, before it is sent."""
        return self._participant.cautions

    async def run(self) -> Outcome:
        """Take part until the result, reconnecting as needed. Cancel the task to leave early."""
        participant = self._participant
        await self._take_part(until=lambda: False)
        result, welcome, journal = participant.result, participant.welcome, participant.journal
        assert result and welcome
        # Revoke before checking the receipt, so that a bad receipt cannot keep the consent alive.
        is_too_late = result.retained > 0 and (journal.wants_out or journal.withdrew)
        revoked = is_too_late and await self._calls.revoke() == "revoked"
        # Imported late: nothing before the result needs cryptography, and it is slow to load.
        from retenda_client.receipt import check_receipt

        key_set = await self.operator_keys()
        claims = check_receipt(result, welcome, journal, key_set, now=time.time())
        return Outcome(
            retained=result.retained,
            erased=result.erased,
            amount=Decimal(format_money(result.amount_nanos)),
            receipt=result.receipt,
            claims=claims,
            unchecked_units=journal.unchecked_units(result.retained, welcome.terms),
            revoked=revoked,
            payable=Decimal(payable(result.amount_nanos, claims.get("currency"), result.payable)),
            trustee_check=check_proof(result, claims, journal, await self._trustee_keys(welcome)),
            proof=result.proof,
        )

    async def _trustee_keys(self, welcome: Welcome) -> object:
        """The trustee's keys, fetched now if no list has needed them. None if that fails."""
        key_set = self._participant.known_trustee_keys
        if key_set is None and welcome.trustee is not None:
            with suppress(VerificationError):
                return await self._calls.trustee_keys(str(welcome.trustee.get("url")), retries=1)
        return key_set

    async def operator_keys(self) -> object:
        """The JWK set that signs receipts: the pinned one, or else the server's."""
        return await self._calls.operator_keys() if self._key_set is None else self._key_set

    async def leave(self) -> PriceList:
        """Leave a price list, and return it once the server has stored it.

        A later `run`, here or on a device with the same journal, checks the result against it.
        """
        participant, journal = self._participant, self._participant.journal
        had_ended = journal.ended
        self._switch_to_list()
        await self._take_part(
            until=lambda: participant.is_stored or (participant.is_welcomed and journal.withdrew)
        )
        # A list can end the event, and then the result may overtake its confirmation.
        if participant.is_stored or (journal.ended and not had_ended and journal.list_pending):
            return journal.lists[-1]
        cause = "you have withdrawn from this event" if journal.withdrew else "the event has ended"
        raise StateError(f"it is too late to change your price list: {cause}")

    async def consent(self) -> Consent | None:
        """The state of the consent, in a closed event too. None from a server too old to say."""
        return await self._calls.consent()

    async def consent_if_known(self) -> Consent | None:
        """As `consent`, but None for any failure too."""
        with suppress(RetendaError):
            return await self.consent()
        return None

    async def after_closing(self) -> Consent | ConsentState | None:
        """The consent, once the socket has refused the token. None unless the event is closed.

        If the journal notes a wish to leave that never got through, this revokes the consent, and
        returns its new state.
        """
        known = await self.consent_if_known()
        if known is None or known.state == "pending":
            return None
        is_due = self._participant.journal.wants_out and known.state == "given"
        return await self.revoke() if is_due else known

    async def revoke(self) -> ConsentState:
        """Take the consent back for as long as it lasts. Before the event ends, this withdraws."""
        self._participant.journal.wants_out = True
        state = await self._calls.revoke()
        if state is None:
            raise RefusedError("this server cannot take a consent back: contact your operator")
        return state

    async def withdraw(self) -> None:
        """Void every sale. `run` sees it through, and the observer gets `Withdrawn` when done.

        If the event ends first, `run` takes the consent back instead.
        """
        message = self._participant.withdraw()
        if message and self._socket:
            with suppress(ConnectionClosed):
                await self._socket.send(encode(message))

    async def withdraw_now(self) -> Withdrawn | Outcome | ConsentState:
        """`withdraw` and `run` in one, which returns as soon as the server has confirmed it.

        This goes by the socket, which every server has, and through which the journal learns from
        which round it counts. For an event that has ended, it returns what `run` does, and for one
        that is closed, what `revoke` does.
        """
        journal = self._participant.journal
        await self.withdraw()
        running = asyncio.create_task(self.run())
        confirmed = asyncio.create_task(self._withdrawn.wait())
        try:
            await asyncio.wait([running, confirmed], return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            running.cancel()
            raise
        finally:
            confirmed.cancel()
        if self._withdrawn.is_set():
            # A result may have come too. Then `run` must finish, to revoke any sale in it.
            must_finish = journal.ended or not running.cancel()
            if not (must_finish and (await running).retained):
                return Withdrawn(journal.withdrawal_round)
        if isinstance(running.exception(), UnauthorizedError) and await self.consent_if_known():
            return await self.revoke()
        return await running

    def _switch_to_list(self) -> None:
        if self._list_source is None:
            raise InputError(
                "a price list needs preferences or steps. No other policy can leave one, "
                "or take part in an event that has a trustee"
            )
        self._is_live = False
        self._participant.hello()  # Forgets the last connection, so the list waits for a welcome.
        self._participant.leave(self._list_source)

    async def _take_part(self, until: Callable[[], bool]) -> None:
        """Connect, and reconnect, until the result has come or `until` holds."""
        participant, loop = self._participant, asyncio.get_running_loop()
        self._proxy = device_proxy_for(self._invitation.base_url)
        give_up_at = loop.time() + _FIRST_CONTACT_SECONDS
        while True:
            cause, code = await self._connect_once(until)
            if participant.result or until():
                return
            cause += by_way_of(self._proxy)
            has_history = participant.welcome or participant.journal.offers
            if not has_history and self._failures and loop.time() > give_up_at:
                raise RetendaError(f"cannot reach {self._invitation.base_url}: {cause}")
            delay = reconnect_delay(self._failures, code, random.SystemRandom())
            self._failures += 1
            self._observe(Reconnecting(cause, delay))
            await asyncio.sleep(delay)

    async def _connect_once(self, until: Callable[[], bool]) -> tuple[str, int | None]:
        """Run one connection, and return why it ended and its close code.

        It raises if connecting again would not help.
        """
        began = time.time()  # The wall clock, which also runs while this machine sleeps.
        self._may_retry = False
        failure: Exception
        try:
            await self._converse(until)
            return "the event has ended", Close.DONE
        except _CallerError as carried:
            failure = carried.error
            is_unauthorized = isinstance(failure, RefusedError)
        except ConnectionClosed as closed:
            code = closed.rcvd.code if closed.rcvd else None
            if code not in (Close.UNAUTHORIZED, Close.REPLACED):
                return "the connection was lost", code
            is_unauthorized = code == Close.UNAUTHORIZED
            refusal = UnauthorizedError if is_unauthorized else RefusedError
            failure = refusal(f"{Close(code).name.lower()}: the server closed")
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
        # A server also says "unauthorized" when a good hello comes too late, as after a sleep.
        was_slow = time.time() - began >= 0.9 * limits.HELLO_SECONDS
        if is_unauthorized and not self._participant.is_welcomed and (self._may_retry or was_slow):
            return "the hello reached the server too late", None
        raise failure

    async def _converse(self, until: Callable[[], bool]) -> None:
        participant, url = self._participant, self._invitation.socket_url
        hops = {"ssl": url.startswith("wss:"), "proxy_ssl": str(self._proxy).startswith("https:")}
        tls: dict[str, Any] = {name: device_authorities() for name in hops if hops[name]}
        async with _ConnectHereOnly(
            url,
            compression=None,
            max_size=_MESSAGE_BYTES,
            ping_interval=limits.DEVICE_PING_SECONDS,
            ping_timeout=limits.DEVICE_PONG_SECONDS,
            close_timeout=1,
            user_agent_header=None,
            proxy=self._proxy,
            **tls,
        ) as socket:
            self._socket = socket
            reply: DeviceMessage | None = participant.hello()
            while participant.result is None and not until():
                if reply:
                    # The result or an error may be waiting to be read, on a socket already closed.
                    with suppress(ConnectionClosed):
                        await socket.send(encode(reply))
                reply = await self._hear(await socket.recv())

    async def _hear(self, text: str | bytes) -> DeviceMessage | None:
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
        if isinstance(message, Welcome) and message.trustee is not None:
            await self._meet_trustee(message.trustee)
        with _callers_code():
            reply = self._participant.receive(message)
            self._observe(message)
            if reply:
                self._observe(reply)
        if self._participant.confirms_withdrawal(message):
            self._withdrawn.set()
        return reply

    async def _meet_trustee(self, trustee: Json) -> None:
        """An event with a trustee takes only sealed lists, so fetch the keys to check it by."""
        participant, agreed = self._participant, self._participant.journal.agreed
        if self._is_live and not participant.journal.wants_out:
            self._switch_to_list()
        if participant.needs_trustee_keys:
            first_named = agreed.trustee if agreed and agreed.trustee else trustee
            participant.trustee_keys = await self._calls.trustee_keys(str(first_named.get("url")))
