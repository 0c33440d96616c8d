"""What a device has offered, and so the least that it is owed."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from retenda_protocol.errors import InputError
from retenda_protocol.messages import Json, Phase
from retenda_protocol.money import format_money, parse_money

_FORMAT = 1


class Offered(NamedTuple):
    round: int
    phase: Phase
    price_nanos: int
    total: int
    sold: int
    """What the device took to be sold at the time."""


@dataclass(slots=True, repr=False)
class Journal:
    offers: list[Offered] = field(default_factory=list)
    sold_before: int | None = None
    """Units sold before this journal began, at prices that it cannot vouch for."""
    withdrew: bool = False

    @property
    def most_offered(self) -> int:
        return max([self.sold_before or 0, *(offered.total for offered in self.offers)])

    def least_owed_nanos(self, retained: int, *, uniform: bool) -> int:
        """No unit can have been bought before the first round in which it was offered."""
        quotations = [o for o in self.offers if o.phase == "quotation"]
        accepted = [o for o in self.offers if o.phase == "buyout" and o.total > o.sold]
        owed = 0
        # Only the last buyout round can have bought anything, and it buys all that is left.
        if accepted and retained > accepted[-1].sold:
            owed = (retained - accepted[-1].sold) * accepted[-1].price_nanos
            retained = accepted[-1].sold
        if uniform and quotations:
            return owed + retained * quotations[-1].price_nanos
        priced = min(self.sold_before or 0, retained)
        for offered in quotations:
            units = max(0, min(offered.total, retained) - priced)
            owed, priced = owed + units * offered.price_nanos, priced + units
        return owed

    def to_json(self) -> Json:
        offers = [[o.round, o.phase, format_money(o.price_nanos), *o[3:]] for o in self.offers]
        return {
            "format": _FORMAT,
            "sold_before": self.sold_before,
            "withdrew": self.withdrew,
            "offers": offers,
        }

    @classmethod
    def parse(cls, data: bytes) -> Self:
        try:
            stored = json.loads(data)
            if stored["format"] != _FORMAT:
                raise InputError("it is from a newer release")
            offers = [
                Offered(int(number), phase, parse_money(price), int(total), int(sold))
                for number, phase, price, total, sold in stored["offers"]
            ]
            sold_before = None if stored["sold_before"] is None else int(stored["sold_before"])
            return cls(offers, sold_before, stored["withdrew"] is True)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"not a journal of offers: {error}") from None
