"""What a device has offered, and so the least that it is owed."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from retenda_protocol.errors import InputError
from retenda_protocol.messages import Json, Phase, Welcome, read_server_message
from retenda_protocol.money import format_money, parse_money

# Fields have been added to it, which older journals lack and older releases ignore.
_FORMAT = 1


class Offered(NamedTuple):
    round: int
    phase: Phase
    price_nanos: int
    total: int
    sold: int
    """What the device took to be sold at the time, here or from another device."""


@dataclass(slots=True, repr=False)
class Journal:
    offers: list[Offered] = field(default_factory=list)
    sold_before: int | None = None
    """Units sold before this journal began, at prices that it cannot vouch for."""
    withdrew: bool = False
    wants_out: bool = False
    agreed: Welcome | None = None
    """The first welcome, with the terms that the subscriber took part under."""
    unseen_round: int | None = None
    """The first round in which an offer from elsewhere may have sold any number of units."""
    ended: bool = False
    """A result has come, so no later absence can explain a sale."""

    @property
    def most_offered(self) -> int:
        """With what had been sold from elsewhere whenever this device came back."""
        return max([self.sold_before or 0, *(max(o.total, o.sold) for o in self.offers)])

    def most_sold(self, units: int) -> int:
        return self.most_offered if self.unseen_round is None else units

    def least_owed_nanos(self, retained: int, *, uniform: bool) -> int:
        """No unit can have been bought before the first round in which it was offered."""
        quotations = [o for o in self.offers if o.phase == "quotation"]
        quoted, owed = self._less_buyout(retained)
        if uniform and quotations:
            return owed + quoted * quotations[-1].price_nanos
        return owed + sum(units * nanos for units, nanos, _ in self._earliest_sales(quoted))

    def unchecked_units(self, retained: int, terms: Json) -> int:
        """Of `retained`, those whose sale or price this journal cannot vouch for."""
        quoted, _ = self._less_buyout(retained)
        if terms.get("payment") == "uniform" and self.unseen_round is not None:
            last = self.offers[-1] if self.offers else None
            if not (last and (last.phase == "buyout" or last.round == terms.get("max_rounds"))):
                return quoted  # The last price, which all of them are owed, may have been missed.
        return sum(units for units, _, is_own in self._earliest_sales(quoted) if not is_own)

    def _less_buyout(self, retained: int) -> tuple[int, int]:
        """The units left when a buyout accepted here is taken off, and what that buyout owes."""
        accepted = [o for o in self.offers if o.phase == "buyout" and o.total > o.sold]
        # Only the last buyout round can have bought anything, and it buys all that is left.
        if not accepted or retained <= accepted[-1].sold:
            return retained, 0
        return accepted[-1].sold, (retained - accepted[-1].sold) * accepted[-1].price_nanos

    def _earliest_sales(self, retained: int) -> Iterator[tuple[int, int, bool]]:
        """Units, the least that each can have fetched, and whether this device offered them.

        Prices never fall, so what sold in this device's absence fetched at least the last it saw.
        """
        bounds, price_nanos = [(self.sold_before or 0, 0, False)], 0
        for offered in self.offers:
            if self.unseen_round is not None and offered.round > self.unseen_round:
                break
            bounds.append((offered.sold, price_nanos, False))
            if offered.phase == "quotation":
                price_nanos = offered.price_nanos
                bounds.append((offered.total, price_nanos, True))
        if self.unseen_round is not None:
            bounds.append((retained, price_nanos, False))
        counted = 0
        for total, nanos, is_own in bounds:
            units = max(0, min(total, retained) - counted)
            counted += units
            yield units, nanos, is_own

    def to_json(self) -> Json:
        offers = [[o.round, o.phase, format_money(o.price_nanos), *o[3:]] for o in self.offers]
        return {
            "format": _FORMAT,
            "sold_before": self.sold_before,
            "withdrew": self.withdrew,
            "offers": offers,
            "wants_out": self.wants_out,
            "agreed": self.agreed and self.agreed.to_json(),
            "unseen_round": self.unseen_round,
            "ended": self.ended,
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
            agreed = stored.get("agreed") and read_server_message(json.dumps(stored["agreed"]))
            if not isinstance(agreed, Welcome | None):
                raise InputError("agreed must be a welcome")
            return cls(
                offers,
                _count_or_none(stored["sold_before"]),
                stored["withdrew"] is True,
                stored.get("wants_out") is True,
                agreed,
                _count_or_none(stored.get("unseen_round")),
                stored.get("ended") is True,
            )
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(f"not a journal of offers: {error}") from None


def _count_or_none(stored: int | None) -> int | None:
    return None if stored is None else int(stored)
