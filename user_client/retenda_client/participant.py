"""A device's side of the conversation, with no I/O: messages in, messages out.

The subscriber's page has a twin of this, and `tests/devices/conversations.json` holds both to it.
"""

import re
from dataclasses import dataclass

from retenda_client.journal import Journal, Offered
from retenda_client.policy import Policy, Standing
from retenda_protocol.accuracy import Accuracy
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

# How a server that sends no `retry` says that the hello was late.
_LATE_HELLO = "no hello came within"


class RefusedError(RetendaError):
    """The server turned this device away, and connecting again would not help."""


@dataclass(slots=True)
class _Visit:
    """One connection, from its welcome on. While it lasts, no other device is connected."""

    standing: Standing
    first_round: int | None = None
    quotes: int = 0
    lates_to_doubt: int | None = None
    """How many more `late` errors would show that its first offer was among them."""


class Participant:
    """It outlasts connections. After a reconnect it says again whatever may have been lost."""

    def __init__(self, token: str, policy: Policy | None, journal: Journal | None = None) -> None:
        """With no policy it listens, and offers nothing."""
        self._token, self._policy = token, policy
        self.journal = journal or Journal()
        self.welcome: Welcome | None = None
        self.result: Result | None = None
        self._visit: _Visit | None = None
        self._last_quote: tuple[int, int] | None = None
        if self.journal.offers:
            self._last_quote = self.journal.offers[-1].round, self.journal.offers[-1].price_nanos

    @property
    def wants_out(self) -> bool:
        return self.journal.wants_out

    @wants_out.setter
    def wants_out(self, value: bool) -> None:
        self.journal.wants_out = value

    @property
    def is_welcomed(self) -> bool:
        """On the present connection."""
        return self._visit is not None

    def hello(self) -> Hello:
        """The first message of each connection."""
        self._visit = None
        return Hello(self._token)

    def withdraw(self) -> Withdraw | None:
        """The message to send now, or None if it must wait for the next welcome."""
        self.wants_out = True
        return Withdraw() if self._visit else None

    def receive(self, message: ServerMessage) -> DeviceMessage | None:
        if isinstance(message, Welcome):
            return self._welcomed(message)
        if isinstance(message, Error):
            self._hear_error(message)
            return None
        if self._visit is None:
            raise VerificationError("the server spoke before its welcome")
        if isinstance(message, Quote):
            return self._answer(message, self._visit)
        if isinstance(message, Position):
            self._visit.standing.sold = _checked_sold(message.sold, self._visit.standing.units)
        elif isinstance(message, Withdrawn):
            self.journal.withdrew = True
        elif isinstance(message, Result):
            self._end(message, self._visit)
        return None

    @property
    def _is_leaving(self) -> bool:
        """Then nothing that the server has done may close the way out."""
        return self.journal.wants_out or self.journal.withdrew

    def _welcomed(self, welcome: Welcome) -> Withdraw | None:
        journal = self.journal
        accuracy = _checked_accuracy(welcome)
        agreed = journal.agreed or welcome
        is_same = (agreed.event, agreed.units) == (welcome.event, welcome.units)
        is_same = is_same and _still_holds(agreed.terms, welcome.terms)
        if not is_same and not self._is_leaving:
            raise VerificationError("the server changed the terms in the middle of the event")
        sold = _checked_sold(welcome.sold, welcome.units)
        journal.agreed, self.welcome = agreed, welcome if is_same else agreed
        self._visit = _Visit(Standing(agreed.units, sold, accuracy, agreed.terms))
        if journal.sold_before is None:
            journal.sold_before = sold
        journal.withdrew |= welcome.withdrawn
        # A server that was restored from a backup may have forgotten a withdrawal.
        is_forgotten = journal.withdrew and not welcome.withdrawn
        return Withdraw() if journal.wants_out or is_forgotten else None

    def _hear_error(self, error: Error) -> None:
        if error.code in ("unauthorized", "replaced") and not invites_retry(error):
            raise RefusedError(f"{error.code}: {error.message}")
        visit = self._visit
        if error.code == "late" and visit and visit.first_round is not None:
            # It names no round. But had the first offer been late, so had all but the newest.
            if visit.lates_to_doubt is None:
                visit.lates_to_doubt = visit.quotes - 1
            visit.lates_to_doubt -= 1
            if visit.lates_to_doubt <= 0:  # Then an earlier offer from elsewhere may have stood.
                self._miss(visit.first_round)

    def _answer(self, quote: Quote, visit: _Visit) -> Offer | None:
        journal, standing, offers = self.journal, visit.standing, self.journal.offers
        has_arrived = visit.first_round is None
        if has_arrived:
            visit.first_round = quote.round
            if self._is_leaving or self._policy is None:  # It replaces no offer from elsewhere.
                self._miss(quote.round)
        visit.quotes += 1
        if self._is_leaving:
            return None
        self._check_order(quote)
        if quote.round == 1 and (journal.sold_before or standing.sold):
            raise VerificationError("the server says that units were sold before the first round")
        if not has_arrived and self._last_quote and quote.round > self._last_quote[0] + 1:
            self._miss(self._last_quote[0] + 1)
        self._last_quote = quote.round, quote.price_nanos
        if self._policy is None:
            return None
        if not offers or offers[-1].round != quote.round:
            # Only an absence explains sales that were not offered here. A server that overstated
            # them would get the rest, in a buyout, for the price of less.
            if standing.sold and not has_arrived:
                standing.sold = min(standing.sold, journal.most_sold(standing.units))
            total = self._policy.offer(quote, standing)
            offers.append(
                Offered(quote.round, quote.phase, quote.price_nanos, total, standing.sold)
            )
        return Offer(quote.round, offers[-1].total)

    def _check_order(self, quote: Quote) -> None:
        if self._last_quote is None:
            return
        last_round, last_nanos = self._last_quote
        if quote.price_nanos < last_nanos:
            old, new = format_money(last_nanos), format_money(quote.price_nanos)
            raise VerificationError(f"refusing a quote whose price falls, from {old} to {new}")
        if quote.round < last_round or (
            quote.round == last_round and quote.price_nanos != last_nanos
        ):
            raise VerificationError(f"refusing a second quote for round {quote.round}")

    def _end(self, result: Result, visit: _Visit) -> None:
        if visit.first_round is None and result.retained <= visit.standing.sold:
            self._miss(self._last_quote[0] if self._last_quote else 0)  # It ended in its absence.
        self.result, self.journal.ended = result, True

    def _miss(self, number: int) -> None:
        journal = self.journal
        if not journal.ended and (journal.unseen_round is None or number < journal.unseen_round):
            journal.unseen_round = number


def invites_retry(error: Error) -> bool:
    """Whether the server never judged the token, so that connecting again may work."""
    return error.retry or error.message.startswith(_LATE_HELLO)


def _still_holds(agreed: object, shown: object) -> bool:
    """Whether all that was agreed is unchanged. A newer server may add fields, at any depth."""
    if isinstance(agreed, dict) and isinstance(shown, dict):
        return all(_still_holds(value, shown.get(name)) for name, value in agreed.items())
    if isinstance(agreed, list) and isinstance(shown, list):
        return len(agreed) == len(shown) and all(map(_still_holds, agreed, shown))
    return agreed == shown and isinstance(agreed, bool) == isinstance(shown, bool)


def _checked_accuracy(welcome: Welcome) -> Accuracy:
    try:
        if not re.fullmatch("[A-Z]{3}", str(welcome.terms.get("currency", "XXX"))):
            raise InputError("currency must be three capitals")
        return welcome.accuracy()
    except InputError as error:
        raise VerificationError(f"the server's terms make no sense: {error}") from None


def _checked_sold(sold: int, units: int) -> int:
    if sold > units:
        raise VerificationError(f"the server says that {sold} of {units} units are sold")
    return sold
