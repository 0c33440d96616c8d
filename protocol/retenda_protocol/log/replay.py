"""Replay logged events from their terms, and refuse any entry that the rules would not give."""

from collections import Counter
from dataclasses import dataclass, field
from typing import get_args

from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError, VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.attestations import attested_figures, require_same
from retenda_protocol.market.event import require, state_of
from retenda_protocol.market.market import Answers, Market
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.terms.terms import RULES, recall_terms, shown_to_subscribers
from retenda_protocol.times import format_time, parse_time
from retenda_protocol.wire.list_sealing import TrusteeCard, stated_terms


@dataclass(slots=True)
class _History:
    market: Market
    subscribers: int = 0
    withdrawn: int = 0
    acknowledged: bool = False
    first_price_nanos: int = 0
    trustee_keys: Json | None = None
    """The JWK set that must have signed its rounds and its settlement, if it has a trustee."""
    retain_until: float = 0.0
    fallen_due: Counter[str] = field(default_factory=Counter)
    """Erasures that have fallen due, by reason."""
    erased: Counter[str] = field(default_factory=Counter)


class Replay:
    """Checks each entry of a log, given in order, against the rules and the entries before it.

    `trustee_keys` is a JWK set. Without it, each trustee is held to the key that the log names.
    """

    def __init__(self, trustee_keys: Json | None = None) -> None:
        self._trustee_keys = trustee_keys
        self._events: dict[str, _History] = {}
        # An ending is committed with the entry that causes it, so nothing may come between.
        self._due_to_settle: str | None = None
        self._programmes: dict[str, Counter[str]] = {}
        """By programme: how many erasures and payments are listed, and not yet acknowledged."""
        self._too_new: set[str] = set()
        """Events that run by rules which this release does not have."""

    @property
    def events(self) -> int:
        return len(self._events) + len(self._too_new)

    def apply(self, entry: Json) -> bool:
        """Replay the next entry, or raise `VerificationError` with the reason why it cannot follow.

        Returns False for an entry that is too new for this release to check.
        """
        try:
            if self._is_too_new(entry["event"], entry["kind"], entry["data"]):
                return False
            self._apply(entry["event"], entry["kind"], entry["at"], entry["data"])
            return True
        except RetendaError as error:
            raise VerificationError(str(error)) from None
        except (KeyError, TypeError, AttributeError) as error:
            raise VerificationError(f"it is malformed ({error!r})") from None

    def finish(self) -> None:
        if self._due_to_settle:
            raise VerificationError(f"event {self._due_to_settle} ended, and was not settled")

    def _is_too_new(self, event: str, kind: str, data: Json) -> bool:
        if kind == "created" and event not in self._events and _count(data, "rules") > RULES:
            self._too_new.add(event)
        return event in self._too_new or kind not in get_args(audit.Kind)

    def _apply(self, event: str, kind: str, at: str, data: Json) -> None:
        _check(_is_time(at), "its time is not RFC 3339 in UTC, with milliseconds")
        if kind == "settled" and event == self._due_to_settle:
            self._due_to_settle = None
            history = self._events[event]
            _check_attestation(history, event, audit.Entry("settled", data))
            _expect(data, audit.ended(history.market))
            history.retain_until = history.market.terms.retain_until(parse_time(at).timestamp())
            return
        self.finish()
        if kind in ("token-created", "token-deleted"):
            _check(event == audit.NO_EVENT, "a token belongs to no event")
            return
        if kind == "programme-set" or event in self._programmes:
            _check(event not in self._events, "an event is no programme")
            _apply_to_programme(self._programmes.setdefault(event, Counter()), kind, data)
            return
        if kind == "created":
            _check(data.get("programme") in (None, *self._programmes), "its programme is unknown")
            _check(event not in self._events, "the event was created before")
            self._events[event] = history = _History(Market(recall_terms(data["terms"]), 0))
            _check(data["rules"] == history.market.terms.rules, "its terms go by other rules")
            if history.market.terms.trustee or "trustee" in data:
                card = TrusteeCard.from_json(data.get("trustee"))
                history.trustee_keys = self._trustee_keys or {"keys": [data["trustee"]["key"]]}
                stated = card.check(event, history.trustee_keys).get("terms", {})
                logged = stated_terms(shown_to_subscribers(history.market.terms.to_json()))
                is_same = all(stated.get(name, value) == value for name, value in logged.items())
                _check(is_same, "the trustee holds other terms")
            return
        _check(event in self._events, "the event was never created")
        history = self._events[event]
        market = history.market
        state = state_of(market, acknowledged=history.acknowledged)
        late = audit.out_of_time(market.terms, at)
        match kind:
            case "roster":
                require("enrol", state)
                history.subscribers = _count(data, "subscribers")
                market.terms.check_roster(_count(data, "units"))
                history.market = Market(market.terms, data["units"])
            case "started":
                require("start", state)
                history.withdrawn = _count(data, "withdrawn", history.subscribers)
                history.market = market.start(withdrawn=history.withdrawn, out_of_time=late)
            case "round":
                _check(state == "running", f"the event is {state}, so no round is open")
                _check_attestation(history, event, audit.Entry("round", data))
                data = _with_overflow_mended(data, market)
                answers = _answers(data, history)
                closed, history.market = market.close_round(answers, out_of_time=late)
                history.withdrawn = answers.withdrawn
                if closed.round == 1:
                    history.first_price_nanos = closed.price_nanos
                _expect(data, audit.round_closed(closed))
            case "cancelled":
                require("cancel", state)
                history.market = market.cancel()
                _expect(data, audit.ended(history.market))
                _check_asked(data, market)
            case "acknowledged":
                require("acknowledge", state)
                history.acknowledged = True
            case "exported":
                _check(state != "closed", "a closed event has nothing to export")
            case "revoked" | "expired":
                _end_consent(history, kind, at)
            case "erased":
                reason = data["reason"]
                waiting = history.fallen_due[reason] - history.erased[reason]
                history.erased[reason] += _count(data, "count", waiting)
            case "settled":
                raise VerificationError(f"the rules do not settle the event here: it is {state}")
            case _:
                raise VerificationError("that kind of entry belongs to a programme")
        if kind in ("started", "round") and history.market.ending:
            self._due_to_settle = event


def _apply_to_programme(owed: Counter[str], kind: str, data: Json) -> None:
    match kind.split("-"):
        case [what, "listed"]:
            owed[what] += _count(data, "count")
        case [what, "acknowledged"]:
            owed[what] -= _count(data, "count", owed[what])
        case ["programme", _] | ["looked", "up"] | ["exported"]:
            pass
        case _:
            raise VerificationError("that kind of entry belongs to an event")


def _check_attestation(history: _History, event: str, logged: audit.Entry) -> None:
    figures = dict(logged.data)
    attestation = figures.pop("attestation", None)
    figures.pop("by", None)
    if history.trustee_keys is None:
        _check(attestation is None, "it has an attestation, but the event has no trustee")
    else:
        attested = attested_figures(attestation, history.trustee_keys, event)
        require_same(audit.Entry(logged.kind, figures), attested)


def _check_asked(data: Json, market: Market) -> None:
    """Check which step a cancelled event says that it had last asked its trustee for.

    A server asks for one step at a time, so it is at most one ahead. Version 0.1.0 does not say.
    """
    if "asked_step" not in data and "asked_settlement" not in data:
        return
    _check(type(data["asked_settlement"]) is bool, "asked_settlement is neither true nor false")
    most = market.rounds + 1 if market.open_round else 0
    step = 0 if data["asked_step"] is None else _count(data, "asked_step", most)
    _check(step >= market.rounds, f"asked_step is less than the {market.rounds} logged rounds")


def _end_consent(history: _History, kind: str, at: str) -> None:
    _check(bool(history.market.ending and history.market.retained), "the event has kept nothing")
    _check(not history.fallen_due["expired"], "the event's consents have expired already")
    history.fallen_due[kind] += 1
    _check(history.fallen_due[kind] <= history.subscribers, "there are not so many consents")
    # Logged times are cut to the millisecond.
    is_early = parse_time(at).timestamp() < history.retain_until - 0.002
    _check(kind == "revoked" or not is_early, "retain_until has not come")


def _with_overflow_mended(data: Json, market: Market) -> Json:
    """A round's data with its true `voided_amount`, which format 1 wrapped at 2⁶³ nanos.

    Only a round with uniform payment could close that way, and there the true sum follows from
    the units, so accepting its wrapped form lets nothing else through.
    """
    if market.terms.payment != "uniform" or not market.retained:
        return data
    true_nanos = _count(data, "voided") * (market.paid_nanos // market.retained)
    if data["voided_amount"] != format_money((true_nanos + 2**63) % 2**64 - 2**63):
        return data
    return data | {"voided_amount": format_money(true_nanos)}


def _answers(data: Json, history: _History) -> Answers:
    """A logged round's answers. They cannot be replayed, so they are checked against bounds."""
    market = history.market
    assert market.open_round is not None
    withdrawn = _count(data, "withdrawn", history.subscribers)
    _check(withdrawn >= history.withdrawn, "withdrawn fell, but withdrawing is final")
    newly = withdrawn > history.withdrawn
    voided = _count(data, "voided", market.retained if newly else 0)
    voided_nanos = parse_money(data["voided_amount"])
    dearest_nanos = market.seen[-1].price_nanos if market.seen else 0
    shares = ((voided, voided_nanos), (market.retained - voided, market.paid_nanos - voided_nanos))
    for units, nanos in shares:
        if market.terms.payment == "uniform":
            is_in_proportion = nanos * market.retained == market.paid_nanos * units
            is_possible = is_in_proportion and (units > 0 or nanos == 0)
        else:
            is_possible = units * history.first_price_nanos <= nanos <= units * dearest_nanos
        _check(is_possible, "voided_amount is not what the voided units can have earned")
    supply = _count(data, "supply", market.units - market.retained)
    whole_lots = market.open_round.phase == "buyout" or supply % market.terms.lot == 0
    _check(whole_lots, "supply is not in whole lots")
    answered = _count(data, "answered", history.subscribers - withdrawn)
    _check(answered > 0 or supply == 0, "there is supply, but nobody answered")
    silent = None
    if market.terms.rules > 1:
        silent = _count(data, "silent", history.subscribers - withdrawn - answered)
        _check(not silent or supply < market.units - market.retained, "all is offered, in silence")
    return Answers(supply, answered, withdrawn, voided, voided_nanos, silent)


def _is_time(text: str) -> bool:
    try:
        return format_time(parse_time(text).timestamp()) == text
    except (ValueError, OverflowError):
        return False


def _count(data: Json, name: str, most: int | None = None) -> int:
    value: int = data[name]
    _check(type(value) is int and value >= 0, f"{name} is not a count")
    _check(most is None or value <= most, f"{name} is {value}, but can be at most {most}")
    return value


def _expect(logged: Json, replayed: audit.Entry) -> None:
    for name, value in replayed.data.items():
        _check(logged[name] == value, f"{name} is {logged[name]}, but the rules give {value}")


def _check(holds: bool, otherwise: str) -> None:
    if not holds:
        raise VerificationError(otherwise)
