"""A device's side of the conversation, with no I/O: messages in, messages out.

The subscriber's page has a twin of this, and the conversations in `tests/devices` hold both to it.
"""

import re
import secrets
from dataclasses import dataclass
from typing import Literal

from retenda_client.journal import Journal, Offered
from retenda_client.list_source import (
    Caution,
    ListSource,
    cautions_about,
    check_trustee,
    has_same_trustee,
    seal,
    vouching_key,
)
from retenda_client.policy import Holding, Policy
from retenda_protocol.errors import InputError, RetendaError, StateError, VerificationError
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.terms.accuracy import Accuracy
from retenda_protocol.wire.messages import (
    DeviceMessage,
    Error,
    Hello,
    Offer,
    Position,
    Quote,
    Result,
    ServerMessage,
    StandingOffer,
    Stored,
    Welcome,
    Withdraw,
    Withdrawn,
)

# A server of format 1 sends no `retry`, and says in these words that the hello was late.
_LATE_HELLO = "no hello came within"
_LEAST_DEVICE = 2  # The id 1 stands for every device that gives none.

AnswerState = Literal["sending", "stands", "replaced", "elsewhere", "lost", "none"]
"""What answers for the subscriber. This device's list is `sending`, and then `stands`. It is `lost`
if the server no longer has it. `replaced` means that another device has answered since this one,
`elsewhere` that a list stands which this device does not know, and `none` that there is no list."""


class RefusedError(RetendaError):
    """The server turned this device away, and connecting again would not help."""


class UnauthorizedError(RefusedError):
    """The token opens no seat, as when the event has been closed."""


@dataclass(slots=True)
class _Visit:
    """One connection, from its welcome on. While it lasts, no other device is connected."""

    holding: Holding
    first_round: int | None = None
    quotes: int = 0
    lates_to_doubt: int | None = None
    """How many more `late` errors would show that this connection's first offer was late.

    Another device's offer may then have counted in that round.
    """
    has_offered: bool = False
    unanswered_lists: int = 0
    """Price lists sent on this connection that the server has neither stored nor refused yet."""
    sent_new_list: bool = False
    """The last list was first sent on this connection. If it is refused, it has sold nothing."""
    lists_count_from: int | None = 1
    """The latest `from_round` confirmed for this connection's lists. None after a refusal."""


class Participant:
    """One subscriber's state across connections. On each, it repeats what may have been lost."""

    def __init__(self, token: str, policy: Policy | None, journal: Journal | None = None) -> None:
        """With no policy it listens, and offers nothing."""
        self._token, self._policy = token, policy
        self.journal = journal or Journal()
        if self.journal.device is None and not self.journal.has_answered:
            self.journal.device = f"{_LEAST_DEVICE + secrets.randbelow(2**32 - _LEAST_DEVICE):08x}"
        self.welcome: Welcome | None = None
        self.result: Result | None = None
        self.trustee_keys: object = None
        """The JWK set that must vouch for the event's trustee. With it, there must be one."""
        self.cautions: list[Caution] = []
        """Warnings about the list that was last sealed."""
        self.is_stored = False
        """The server has confirmed the list that was last left."""
        self._server_has_list = self._is_answered_elsewhere = False
        self._list_source: ListSource | None = None
        self._visit: _Visit | None = None
        self._last_quote: tuple[int, int] | None = None
        if self.journal.offers:
            self._last_quote = self.journal.offers[-1].round, self.journal.offers[-1].price_nanos

    @property
    def is_welcomed(self) -> bool:
        """Whether the present connection has had its welcome."""
        return self._visit is not None

    @property
    def needs_trustee_keys(self) -> bool:
        """Whether a list waits to be sealed for a trustee that has not been checked yet."""
        is_unchecked = self.known_trustee_keys is None
        return is_unchecked and self._list_source is not None and not self._is_leaving

    @property
    def known_trustee_keys(self) -> object:
        """The trustee's keys that were given, or else the one that vouched for an earlier list."""
        return self.journal.trustee_keys if self.trustee_keys is None else self.trustee_keys

    @property
    def answer_state(self) -> AnswerState:
        """What answers for the subscriber, as far as the server's latest messages tell."""
        journal = self.journal
        has_list = bool(journal.lists and journal.lists[-1].steps)
        if self._list_source or journal.list_pending:
            return "sending"
        if self._is_answered_elsewhere and journal.has_answered:
            return "replaced"
        if self._server_has_list and not self._could_be_own_list():
            return "elsewhere"
        if not has_list:
            return "none"
        return "stands" if self._server_has_list else "lost"

    def hello(self) -> Hello:
        """The first message of each connection."""
        self._visit = None
        return Hello(self._token, self.journal.device)

    def withdraw(self) -> Withdraw | None:
        """Ask to withdraw. Returns the message to send, or None if it must wait for a welcome."""
        self.journal.wants_out = True
        return Withdraw() if self._visit else None

    def leave(self, source: ListSource) -> StandingOffer | None:
        """Leave a price list, and answer no more rounds live. An empty one takes the offer back.

        Returns the message to send now, or None if it must wait for the next welcome.
        """
        self._list_source, self._policy, self.is_stored = source, None, False
        return self._send_list(self._visit) if self._visit else None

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
            self._visit.holding.sold = _checked_sold(message.sold, self._visit.holding.units)
        elif isinstance(message, Withdrawn):
            self._hear_withdrawn(message, self._visit)
        elif isinstance(message, Stored):
            self._hear_stored(message, self._visit)
        elif isinstance(message, Result):
            self._end(message, self._visit)
        return None

    def confirms_withdrawal(self, message: ServerMessage) -> bool:
        """Whether this message, once received, leaves no doubt that the subscriber is out."""
        if isinstance(message, Welcome):
            return message.withdrawn and not self.journal.is_withdrawal_in_doubt
        return isinstance(message, Withdrawn | Result) and self.journal.withdrew

    @property
    def _is_leaving(self) -> bool:
        """Whether the subscriber has asked to withdraw. No failed check may then block that."""
        return self.journal.wants_out or self.journal.withdrew

    def _welcomed(self, welcome: Welcome) -> Withdraw | StandingOffer | None:
        journal = self.journal
        accuracy = _checked_accuracy(welcome)
        agreed = journal.agreed or welcome
        is_same = (agreed.event, agreed.units) == (welcome.event, welcome.units)
        is_same = is_same and _still_holds({"instalments": None} | agreed.terms, welcome.terms)
        if not self._is_leaving:
            self._check_trustee(agreed, welcome)
            if not is_same:
                raise VerificationError("the server changed the terms in the middle of the event")
        sold = _checked_sold(welcome.sold, welcome.units)
        is_same = is_same and has_same_trustee(agreed, welcome)
        journal.agreed, self.welcome = agreed, welcome if is_same else agreed
        self._visit = _Visit(Holding(agreed.units, sold, accuracy, agreed.terms))
        if journal.sold_before is None:
            journal.sold_before = sold
        self._server_has_list = welcome.has_standing
        self._is_answered_elsewhere = journal.is_foreign(welcome.answered_by)
        if welcome.has_standing and not self._could_be_own_list():
            self._doubt_from(self._last_round)
        journal.withdrew |= welcome.withdrawn
        # A server that was restored from a backup may have forgotten a withdrawal.
        is_forgotten = journal.withdrew and not welcome.withdrawn
        # Withdrawing again clears a doubt: if the confirmation comes before any quote or result,
        # the event is still a draft, and so nothing can have been sold.
        if journal.wants_out or is_forgotten or journal.is_withdrawal_in_doubt:
            return Withdraw()
        return self._send_list(self._visit)

    def _check_trustee(self, agreed: Welcome, welcome: Welcome) -> None:
        if not has_same_trustee(agreed, welcome):
            what = "no longer names its" if welcome.trustee is None else "has changed the"
            raise VerificationError(f"the server {what} trustee since this device's last visit")
        is_missing = welcome.terms.get("trustee") is True and welcome.trustee is None
        if is_missing or self.trustee_keys is not None:
            check_trustee(welcome, self.trustee_keys)

    def _could_be_own_list(self) -> bool:
        """Whether a list on the server can be this device's. A sealed one counts even if empty."""
        journal = self.journal
        if not journal.lists:
            return False
        is_sealed = journal.agreed is not None and journal.agreed.trustee is not None
        return bool(journal.lists[-1].steps) or journal.list_pending or is_sealed

    def _send_list(self, visit: _Visit) -> StandingOffer | None:
        journal, welcome = self.journal, self.welcome
        if self._is_leaving or journal.ended or welcome is None:
            return None
        is_new = False
        if self._list_source:
            listed = self._list_source.price_list(welcome)
            if welcome.trustee is not None:
                self._vouch_for(listed, journal.agreed or welcome)
            visit.sent_new_list = is_new = journal.add_list(listed, visit.holding.sold)
            self._list_source = None
        if not journal.list_pending:
            return None
        if not visit.unanswered_lists:
            visit.lists_count_from = 1
        visit.unanswered_lists += 1
        if welcome.trustee is None:
            return StandingOffer(steps=journal.lists[-1].to_json())
        message, digest = seal(journal.lists[-1], welcome)
        journal.add_sealed(digest, is_new=is_new)
        return message

    def _vouch_for(self, listed: PriceList, agreed: Welcome) -> None:
        """Check the trustee before a list is sealed, and note its key and any cautions.

        It goes by the first welcome's statement, since the result is held to what that promises.
        """
        key_set = self.known_trustee_keys
        self.cautions = cautions_about(listed, check_trustee(agreed, key_set), agreed.terms)
        self.journal.trustee_keys = vouching_key(agreed, key_set)

    def _hear_stored(self, stored: Stored, visit: _Visit) -> None:
        if not visit.unanswered_lists:
            return
        journal = self.journal
        visit.unanswered_lists -= 1
        if visit.lists_count_from:
            visit.lists_count_from = max(visit.lists_count_from, stored.from_round or 1)
        if not visit.unanswered_lists:
            if journal.sealed:
                journal.sealed[-1].from_round = visit.lists_count_from
            journal.list_pending, self.is_stored = False, True
            self._server_has_list = bool(journal.lists[-1].steps)
            self._is_answered_elsewhere = False
            if stored.from_round is None and self._is_draft(visit):
                journal.lists, journal.unseen_round = journal.lists[-1:], None

    def _hear_withdrawn(self, withdrawn: Withdrawn, visit: _Visit) -> None:
        journal = self.journal
        journal.withdrew = True
        journal.withdrawal_round = journal.withdrawal_round or withdrawn.from_round
        journal.withdrew_in_draft |= journal.withdrawal_round is None and self._is_draft(visit)

    def _is_draft(self, visit: _Visit) -> bool:
        """Whether the event has yet to start. A running one quotes straight after its welcome."""
        has_seen_rounds = visit.first_round is not None or self._last_quote is not None
        return not (has_seen_rounds or visit.holding.sold or self.journal.ended)

    def _forget_unused_list(self, visit: _Visit) -> None:
        if visit.sent_new_list:
            self.journal.lists.pop()
        self.journal.list_pending = visit.sent_new_list = False

    def _hear_error(self, error: Error) -> None:
        if error.code in ("unauthorized", "replaced") and not invites_retry(error):
            refusal = UnauthorizedError if error.code == "unauthorized" else RefusedError
            raise refusal(f"{error.code}: {error.message}")
        visit = self._visit
        if visit is None:
            return
        # An error does not say what it answers, so it is a list's only if no offer was sent.
        if visit.unanswered_lists and not visit.has_offered and error.code in ("late", "invalid"):
            visit.unanswered_lists -= 1
            visit.lists_count_from = None
            if not visit.unanswered_lists:
                self._forget_unused_list(visit)
            if error.code == "invalid":
                raise StateError(f"the server refused the price list: {error.message}")
        elif error.code == "late" and visit.first_round is not None:
            # Only in the round in which this device connected can another device's offer stand in
            # for a late one from here. A `late` error names no round, so the errors are counted:
            # if the first offer was late, then so was that to every later quote but the newest.
            if visit.lates_to_doubt is None:
                visit.lates_to_doubt = visit.quotes - 1
            visit.lates_to_doubt -= 1
            if visit.lates_to_doubt <= 0:
                self._miss(visit.first_round)

    def _answer(self, quote: Quote, visit: _Visit) -> Offer | None:
        journal, holding, offers = self.journal, visit.holding, self.journal.offers
        has_arrived = visit.first_round is None
        # A subscriber who was told of a trustee never makes an offer in clear.
        policy = self._policy if journal.agreed and journal.agreed.trustee is None else None
        if has_arrived:
            visit.first_round = quote.round
            # No offer is made here in this round, so one from another device may still count.
            if self._is_leaving or policy is None:
                self._miss(quote.round)
        visit.quotes += 1
        if self._is_leaving:
            return None
        self._check_order(quote)
        if quote.round == 1 and (journal.sold_before or holding.sold):
            raise VerificationError("the server says that units were sold before the first round")
        if not has_arrived and self._last_quote and quote.round > self._last_quote[0] + 1:
            self._miss(self._last_quote[0] + 1)
        self._last_quote = quote.round, quote.price_nanos
        if policy is None:
            if quote.phase == "quotation":
                journal.watched = self._last_quote
            return None
        if not offers or offers[-1].round != quote.round:
            # While this device is connected, only what it offered can be sold. A server that
            # claimed more could make a buyout of the rest look smaller, and so cheaper, than it is.
            if holding.sold and not has_arrived:
                holding.sold = min(holding.sold, journal.most_sold(holding.units))
            total = policy.offer(quote, holding)
            offers.append(Offered(quote.round, quote.phase, quote.price_nanos, total, holding.sold))
        visit.has_offered, self._is_answered_elsewhere = True, False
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
        if visit.first_round is None and result.retained <= visit.holding.sold:
            # It ended in this device's absence.
            if visit.unanswered_lists:
                self._forget_unused_list(visit)
            self._miss(self._last_round)
        journal = self.journal
        is_awaited = self._policy is not None and not (
            self._server_has_list or journal.list_pending
        )
        journal.answered_to_the_end |= visit.has_offered and is_awaited
        journal.shared |= result.shared or journal.is_foreign(result.answered_by)
        self.result, journal.ended = result, True

    @property
    def _last_round(self) -> int:
        return self._last_quote[0] if self._last_quote else 0

    def _miss(self, number: int) -> None:
        """Note a round that this device did not answer, unless a list of its own answered it."""
        if not self.journal.lists:
            self._doubt_from(number)

    def _doubt_from(self, number: int) -> None:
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
