"""What a device has offered, and so the least that it is owed."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.money import format_money, parse_money
from retenda_protocol.offers.price_lists import Phase, PriceList
from retenda_protocol.wire.messages import UNNAMED_DEVICE, Welcome, read_device, read_server_message

# A new field does not change this number: older journals lack it, and older releases ignore it.
_FORMAT = 1
_COUNTS = ("sold_before", "unseen_round", "withdrawal_round")
_FLAGS = (
    *("withdrew", "wants_out", "ended", "list_pending"),
    *("shared", "answered_to_the_end", "withdrew_in_draft"),
)


class Offered(NamedTuple):
    round: int
    phase: Phase
    price_nanos: int
    total: int
    sold: int
    """What the device took to be sold at the time, here or from another device."""

    def to_json(self) -> list[int | str]:
        return [self.round, self.phase, format_money(self.price_nanos), self.total, self.sold]


@dataclass(slots=True)
class Sealed:
    """A price list as a trustee got it. It is sealed afresh each time that it is sent."""

    digests: list[str] = field(default_factory=list)
    from_round: int | None = None
    """The round from which it counts, once the server has confirmed it."""


@dataclass(slots=True, repr=False)
class Journal:
    offers: list[Offered] = field(default_factory=list)
    sold_before: int | None = None
    """Units sold before this journal began, at prices that it cannot vouch for."""
    withdrew: bool = False
    """The server has confirmed a withdrawal."""
    wants_out: bool = False
    """The subscriber has asked to withdraw or revoke, whether or not the server knows yet."""
    agreed: Welcome | None = None
    """The first welcome, with the terms that the subscriber took part under."""
    unseen_round: int | None = None
    """The first round in which an offer from elsewhere may have sold any number of units."""
    ended: bool = False
    """A result has come, so no later absence can explain a sale."""
    lists: list[PriceList] = field(default_factory=list)
    """Every price list from here that may have sold something. The last is the one to stand."""
    list_pending: bool = False
    """The server has yet to confirm the last list."""
    device: str | None = None
    """This device's id for this seat. One that has answered without an id never gets one."""
    shared: bool = False
    """The result says that another device's answers may have counted, in any round."""
    watched: tuple[int, int] | None = None
    """The round and price of the last quotation that it saw and did not answer live."""
    answered_to_the_end: bool = False
    """It was answering live, with no list standing, when the result came, so it saw every round."""
    withdrew_in_draft: bool = False
    withdrawal_round: int | None = None
    """The round from which a withdrawal counts, if the server has named one."""
    sealed: list[Sealed] = field(default_factory=list)
    """Every list that was sent for a trustee, oldest first, whatever became of it."""
    trustee_keys: Json | None = None
    """A JWK set of the one key that vouched for the trustee before a list was sealed."""

    @property
    def has_answered(self) -> bool:
        return bool(self.offers or self.lists)

    def is_foreign(self, answered_by: str | None) -> bool:
        """Whether the server names another device than this one."""
        return answered_by not in (None, self.device or UNNAMED_DEVICE)

    @property
    def is_withdrawal_in_doubt(self) -> bool:
        """Whether the withdrawal may have come too late, after a trustee's last round."""
        has_trustee = self.agreed is not None and self.agreed.trustee is not None
        is_dated = self.withdrew_in_draft or self.withdrawal_round is not None
        return self.withdrew and has_trustee and not is_dated

    @property
    def most_offered(self) -> int:
        """The highest total offered from here, or found already sold on connecting."""
        listed = (total for each in self.lists for _, total in each.steps)
        live = (max(o.total, self._sold_elsewhere(o)) for o in self.offers)
        return max([self.sold_before or 0, *live, *listed])

    def add_list(self, listed: PriceList, sold: int) -> bool:
        """Note a list before it is sent. False if it is the last one again."""
        if not self.lists:
            own = sum(units for units, _, is_own in self._earliest_sales(sold) if is_own)
            if sold > own + (self.sold_before or 0):
                self.unseen_round = 0  # Another device has sold some, at prices unknown here.
        is_new = self.lists[-1:] != [listed]
        if is_new:
            self.lists.append(listed)
        self.list_pending = True
        return is_new

    def add_sealed(self, digest: str, *, is_new: bool) -> None:
        """Note the last list's digest before it is sent."""
        if is_new or not self.sealed or self.sealed[-1].from_round:
            self.sealed.append(Sealed())
        self.sealed[-1].digests.append(digest)

    def most_sold(self, units: int) -> int:
        return self.most_offered if self.unseen_round is None and not self.shared else units

    def least_owed_nanos(self, retained: int, *, uniform: bool, bought_out: bool = True) -> int:
        """The least that `retained` units can have fetched: each, its first offer's price.

        `bought_out` is false where no buyout can have bought any of them.
        """
        _, last_nanos = self._last_quotation if uniform else (0, 0)
        if self.shared:
            return retained * last_nanos
        quoted, owed = self._less_buyout(retained)
        sales = [(units, nanos) for units, nanos, _ in self._earliest_sales(quoted) if units]
        if uniform and sales and (quoted < retained or not bought_out):
            # The last price was at least that of the dearest unit, and every unit is paid it.
            last_nanos = max(last_nanos, sales[-1][1])
        return owed + max(sum(units * nanos for units, nanos in sales), quoted * last_nanos)

    def unchecked_units(self, retained: int, terms: Json) -> int:
        """Of `retained`, those whose sale or price this journal cannot vouch for."""
        if self.shared or self.is_withdrawal_in_doubt:
            return retained
        quoted, _ = self._less_buyout(retained)
        if terms.get("payment") == "uniform" and not self._knows_last_price(terms):
            return quoted
        return sum(units for units, _, is_own in self._earliest_sales(quoted) if not is_own)

    @property
    def _last_quotation(self) -> tuple[int, int]:
        """The round and price of the last quotation that this device saw, or zeros."""
        live = ((o.round, o.price_nanos) for o in self.offers if o.phase == "quotation")
        return max([self.watched or (0, 0), *live])

    def _knows_last_price(self, terms: Json) -> bool:
        """Whether this device surely saw the last quotation's price.

        Rounds do not wait for a device that has a list, so it may not be told of them all.
        """
        number, _ = self._last_quotation
        buyouts = [o.round for o in self.offers if o.phase == "buyout"]
        if number == terms.get("max_rounds") or number + 1 in buyouts:
            return True
        if self.lists:
            return self.answered_to_the_end and not buyouts
        return self.unseen_round is None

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
        A unit that lists and live offers both cover fetched at least the lowest of their prices.
        """
        bounds, price_nanos = [(self.sold_before or 0, 0, False)], 0
        for offered in self.offers:
            if self.unseen_round is not None and offered.round > self.unseen_round:
                break
            bounds.append((self._sold_elsewhere(offered), price_nanos, False))
            if offered.phase == "quotation":
                price_nanos = offered.price_nanos
                bounds.append((offered.total, price_nanos, True))
        if self.unseen_round is not None:
            bounds.append((retained, price_nanos, False))
        bounds += [(total, nanos, True) for each in self.lists for nanos, total in each.steps]
        counted = 0
        for total, nanos, is_own in sorted(bounds, key=lambda bound: bound[1]):
            units = max(0, min(total, retained) - counted)
            counted += units
            yield units, nanos, is_own

    def _sold_elsewhere(self, offered: Offered) -> int:
        """What another device may have sold by this offer. With a list from here, that is 0."""
        return 0 if self.lists else offered.sold

    def to_json(self) -> Json:
        return {
            "format": _FORMAT,
            "offers": [offered.to_json() for offered in self.offers],
            "agreed": self.agreed and self.agreed.to_json(),
            "lists": [each.to_json() for each in self.lists],
            "sealed": [[list(each.digests), each.from_round] for each in self.sealed],
            "trustee_keys": self.trustee_keys,
            "device": self.device,
            "watched": self.watched and [self.watched[0], format_money(self.watched[1])],
            **{name: getattr(self, name) for name in (*_COUNTS, *_FLAGS)},
        }

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """A journal's JSON, and any offers that `JournalFile` has appended to it."""
        try:
            text = data.decode(json.detect_encoding(data)).strip()
            stored, end = json.JSONDecoder().raw_decode(text)
            if stored["format"] != _FORMAT:
                raise InputError("it is from a newer release")
            offers = [
                Offered(int(number), phase, parse_money(price), int(total), int(sold))
                for number, phase, price, total, sold in stored["offers"] + _appended(text[end:])
            ]
            agreed = stored.get("agreed") and read_server_message(json.dumps(stored["agreed"]))
            if not isinstance(agreed, Welcome | None):
                raise InputError("agreed must be a welcome")
            if missing := {"sold_before", "withdrew"} - stored.keys():
                raise KeyError(min(missing))
            plain: dict[str, Any] = {name: stored.get(name) is True for name in _FLAGS}
            plain |= {name: int(stored[name]) for name in _COUNTS if stored.get(name) is not None}
            lists = [
                PriceList.from_json(steps, limits.UNITS_PER_SUBSCRIBER)
                for steps in stored.get("lists", [])
            ]
            plain["list_pending"] &= bool(lists)
            plain["trustee_keys"] = stored.get("trustee_keys")
            plain["sealed"] = [
                Sealed([*map(str, digests)], None if since is None else int(since))
                for digests, since in stored.get("sealed", [])
            ]
            device, watched = read_device(stored), _quotation_or_none(stored.get("watched"))
            return cls(offers, agreed=agreed, lists=lists, device=device, watched=watched, **plain)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(f"not a journal of offers: {error}") from None


def _appended(text: str) -> list[Any]:
    lines = text.strip().splitlines()
    if lines and not lines[-1].endswith("]"):
        lines.pop()  # A crash cut it short, so its offer was never sent.
    return [json.loads(line) for line in lines]


def _quotation_or_none(stored: tuple[int, str] | None) -> tuple[int, int] | None:
    if stored is None:
        return None
    number, price = stored
    return int(number), parse_money(price)
