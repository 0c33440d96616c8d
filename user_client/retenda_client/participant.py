"""A device's side of the conversation, with no I/O: messages in, messages out."""

from retenda_client.journal import Journal, Offered
from retenda_client.policy import Policy, Standing
from retenda_protocol.errors import InputError, RetendaError, VerificationError
from retenda_protocol.messages import (
    DeviceMessage,
    Error,
    Hello,
    Offer,
    Position,
    Quote,
    Result,
    ServerMessage,
    Welcome,
    Withdraw,
    Withdrawn,
)
from retenda_protocol.money import format_money


class RefusedError(RetendaError):
    """The server turned this device away, and connecting again would not help."""


class Participant:
    """It outlasts connections. After a reconnect it says again whatever may have been lost."""

    def __init__(self, token: str, policy: Policy | None, journal: Journal | None = None) -> None:
        """With no policy it listens, and offers nothing."""
        self._token, self._policy = token, policy
        self.journal = journal or Journal()
        self.welcome: Welcome | None = None
        self.result: Result | None = None
        self.wants_out = False
        self._standing: Standing | None = None
        self._is_welcomed = False
        self._last_quote: tuple[int, int] | None = None
        if self.journal.offers:
            self._last_quote = self.journal.offers[-1].round, self.journal.offers[-1].price_nanos

    def hello(self) -> Hello:
        """The first message of each connection."""
        self._is_welcomed = False
        return Hello(self._token)

    def withdraw(self) -> Withdraw | None:
        """The message to send now, or None if it must wait for the next welcome."""
        self.wants_out = True
        return Withdraw() if self._is_welcomed else None

    def receive(self, message: ServerMessage) -> DeviceMessage | None:
        if isinstance(message, Welcome):
            return self._welcomed(message)
        if isinstance(message, Error):
            if message.code in ("unauthorized", "replaced"):
                raise RefusedError(f"{message.code}: {message.message}")
            return None
        if self._standing is None:
            raise VerificationError("the server spoke before its welcome")
        if isinstance(message, Quote):
            return self._answer(message, self._standing)
        if isinstance(message, Position):
            self._standing.sold = _checked_sold(message.sold, self._standing.units)
        elif isinstance(message, Withdrawn):
            self.journal.withdrew = True
        else:
            self.result = message
        return None

    def _welcomed(self, welcome: Welcome) -> Withdraw | None:
        first = self.welcome or welcome
        if (first.event, first.units, first.terms) != (welcome.event, welcome.units, welcome.terms):
            raise VerificationError("the server changed the terms in the middle of the event")
        try:
            accuracy = welcome.accuracy()
        except InputError as error:
            raise VerificationError(f"the server's terms make no sense: {error}") from None
        sold = _checked_sold(welcome.sold, welcome.units)
        self.welcome, self._is_welcomed = welcome, True
        self._standing = Standing(welcome.units, sold, accuracy, welcome.terms)
        if self.journal.sold_before is None:
            self.journal.sold_before = sold
        self.journal.withdrew |= welcome.withdrawn
        # A server that was restored from a backup may have forgotten a withdrawal.
        is_forgotten = self.journal.withdrew and not welcome.withdrawn
        return Withdraw() if self.wants_out or is_forgotten else None

    def _answer(self, quote: Quote, standing: Standing) -> Offer | None:
        if self._last_quote:
            last_round, last_nanos = self._last_quote
            if quote.price_nanos < last_nanos:
                old, new = format_money(last_nanos), format_money(quote.price_nanos)
                raise VerificationError(f"refusing a quote whose price falls, from {old} to {new}")
            if quote.round < last_round or (
                quote.round == last_round and quote.price_nanos != last_nanos
            ):
                raise VerificationError(f"refusing a second quote for round {quote.round}")
        if quote.round == 1 and self.journal.sold_before:
            raise VerificationError("the server says that units were sold before the first round")
        self._last_quote = quote.round, quote.price_nanos
        if self._policy is None or self.wants_out or self.journal.withdrew:
            return None
        offers = self.journal.offers
        if not offers or offers[-1].round != quote.round:
            if quote.phase == "buyout":
                # A server that overstated what is sold would get the rest for the price of less.
                standing.sold = min(standing.sold, self.journal.most_offered)
            total = self._policy.offer(quote, standing)
            offers.append(
                Offered(quote.round, quote.phase, quote.price_nanos, total, standing.sold)
            )
        return Offer(quote.round, offers[-1].total)


def _checked_sold(sold: int, units: int) -> int:
    if sold > units:
        raise VerificationError(f"the server says that {sold} of {units} units are sold")
    return sold
