"""How a device turns a quote into an offer."""

from dataclasses import dataclass
from typing import Literal, Protocol

from retenda_protocol.documents import Json
from retenda_protocol.offers.supply import Preferences, accepts_buyout, offer_total
from retenda_protocol.terms.accuracy import Accuracy
from retenda_protocol.wire.messages import Quote

BuyoutRule = Literal["whole", "marginal"]


@dataclass(slots=True)
class Holding:
    """A subscriber's units in an event, and the terms on which they can be sold."""

    units: int
    sold: int
    """As the server last told it. That is exact in a buyout round, and may lag before."""
    accuracy: Accuracy
    terms: Json
    """The terms that subscribers see."""


class Policy(Protocol):
    def offer(self, quote: Quote, holding: Holding) -> int:
        """The cumulative total to offer, from 0 to `holding.units`. Asked once a round."""


@dataclass(frozen=True, slots=True)
class Myopic:
    """Offer at each price what is worth selling at that price, as if it were the last."""

    preferences: Preferences
    buyout: BuyoutRule = "whole"
    """Judge a buyout as a whole or, as the paper's devices do, by its last unit."""

    def offer(self, quote: Quote, holding: Holding) -> int:
        units, accuracy, price_nanos = holding.units, holding.accuracy, quote.price_nanos
        if quote.phase == "quotation":
            return offer_total(self.preferences, accuracy, units, price_nanos)
        if self.buyout == "whole":
            accepts = accepts_buyout(self.preferences, accuracy, units - holding.sold, price_nanos)
        else:
            accepts = offer_total(self.preferences, accuracy, units, price_nanos) == units
        # Declining repeats what the server knows already, and so tells it nothing more.
        return units if accepts else holding.sold
