"""One device that leaves lists, replaces them and answers live, against a real `Event`."""

import json
import random
from collections import Counter

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from retenda_client.journal import Journal
from retenda_client.list_source import ListSource
from retenda_client.participant import Participant
from retenda_client.policy import Myopic
from retenda_client.receipt import check_receipt
from retenda_protocol.market.event import Event
from retenda_protocol.market.list_columns import ListColumns
from retenda_protocol.money import format_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.messages import (
    Error,
    Offer,
    Position,
    Quote,
    Result,
    StandingOffer,
    Stored,
    Welcome,
)
from retenda_protocol.wire.receipts import ReceiptSigner
from tests.support.cases import COST

UNITS = 6000
SIGNER = ReceiptSigner(Ed25519PrivateKey.generate())


class Holder:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        terms = {
            "cost": COST,
            "schedule": {"kind": "geometric", "start": "0.001", "ratio": "1.5"},
            "payment": rng.choice(["as-quoted", "uniform"]),
            "lot": rng.choice([1, 100]),
            "held_units": rng.choice([0, 42_000]),
            "max_rounds": rng.choice([3, 30]),
        }
        self.event = event = Event.draft(parse_terms(terms), [UNITS] * 3, seed)
        self.journal, self.device, self.listed = Journal(), None, PriceList()
        self.phases = set()
        self.visit("leave")
        event.start()
        while opened := event.open_round:
            if self.device:
                if opened.phase == "buyout":
                    self.tell(Position(self.sold))
                self.tell(Quote(*opened[:3], 30))
            self.phases.add(opened.phase)
            if rng.random() < 0.3:
                self.visit(rng.choice(["leave", "take back", "live", "watch"]))
            if rng.random() < 0.3:
                self.device = None
            event.offer_lists([0], ListColumns.of([self.listed]))
            event.offer([1, 2], [UNITS if opened.phase == "buyout" else rng.randint(0, UNITS)] * 2)
            event.close_round()
        self.visit("watch")

    @property
    def sold(self):
        return int(self.event.accounts.sold[0])

    def visit(self, wish):
        preferences = Preferences(self.rng.choice([0.5, 3, 12, 40]))
        self.journal = Journal.parse(json.dumps(self.journal.to_json()).encode())
        self.device = Participant(
            "t", Myopic(preferences) if wish == "live" else None, self.journal
        )
        if wish in ("leave", "take back"):
            self.device.leave(ListSource(preferences if wish == "leave" else PriceList()))
        terms, stands = self.event.market.terms.for_subscribers(), bool(self.listed.steps)
        reply = self.device.receive(Welcome("e", UNITS, self.sold, terms, has_standing=stands))
        if opened := self.event.open_round:
            self.tell(Quote(*opened[:3], 30))
        if isinstance(reply, StandingOffer):
            self.listed = PriceList.from_json(reply.steps, UNITS)
            if self.rng.random() < 0.8:  # Otherwise the confirmation is lost.
                self.tell(Stored())

    def tell(self, message):
        reply = self.device.receive(message)
        if isinstance(reply, Offer) and self.rng.random() < 0.8:
            self.event.offer([0], [reply.total])
        elif isinstance(reply, Offer):
            self.device.receive(Error("late", "that round is not open"))


def test_an_honest_receipt_passes_and_is_checked_in_full_or_said_not_to_be():
    seen = Counter()
    for seed in range(250):
        holder = Holder(seed)
        sold, nanos = holder.sold, int(holder.event.accounts.amounts_nanos[0])
        claims = {"retained": sold, "erased": UNITS - sold, "amount": format_money(nanos)}
        receipt = SIGNER.sign(claims | {"event": "e", "currency": "EUR"})
        result, device, journal = (
            Result(sold, UNITS - sold, nanos, receipt),
            holder.device,
            holder.journal,
        )
        device.receive(result)
        check_receipt(result, device.welcome, journal, {"keys": [SIGNER.public_jwk()]})
        terms = device.welcome.terms
        unchecked = journal.unchecked_units(sold, terms)
        if terms["payment"] == "as-quoted":
            assert unchecked == 0, seed
        elif not unchecked and 0 < sold < UNITS:
            assert journal.least_owed_nanos(sold, uniform=True) == nanos, seed
            seen["exact"] += 1
        assert (journal.least_owed_nanos(sold, uniform=False) > 0) == (sold > 0), seed
        seen["replaced"] += len(journal.lists) > 1
        seen["mixed"] += bool(journal.offers)
        seen["bought out"] += "buyout" in holder.phases and sold == UNITS
    assert min(seen.values()) >= 5, seen
