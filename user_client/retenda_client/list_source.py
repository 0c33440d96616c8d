"""The price list that a subscriber wants to leave, and the form in which it travels."""

from dataclasses import dataclass
from typing import Literal

from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, StateError, VerificationError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences, price_list
from retenda_protocol.wire.fineness import is_too_fine
from retenda_protocol.wire.messages import StandingOffer, Welcome

Caution = Literal["no-terms", "no-proofs", "too-fine"]
"""A warning about a sealed list.

The trustee does not state the terms; it will not prove the result; or the schedule is so fine that
the sums of its rounds could give the list away.
"""


@dataclass(frozen=True, slots=True, repr=False)
class ListSource:
    """What a list is made from, once the welcome has given the units and the terms."""

    source: Preferences | PriceList
    blur: bool | None = None
    """Whether to blur preferences first. None means yes."""

    @property
    def is_blurred(self) -> bool:
        return self.blur is not False and isinstance(self.source, Preferences)

    def price_list(self, welcome: Welcome) -> PriceList:
        if welcome.terms.get("standing") is not True:
            raise StateError("this event takes no price lists: answer its rounds live")
        if isinstance(self.source, PriceList):
            return PriceList.checked(self.source.steps, welcome.units)
        units = welcome.units
        preferences = self.source.blurred(units) if self.is_blurred else self.source
        return price_list(preferences, units, welcome.accuracy())


def check_trustee(welcome: Welcome, key_set: object) -> Json:
    """The trustee's statement, if one of these keys vouches for its sealing key and these terms."""
    if welcome.trustee is None:
        raise VerificationError("a trustee was expected, but the server names none")
    # Imported late, here and below: cryptography is slow to load, and most events need none yet.
    from retenda_protocol.wire.list_sealing import TrusteeCard

    return TrusteeCard.from_json(welcome.trustee).check_terms(welcome.event, key_set, welcome.terms)


def vouching_key(welcome: Welcome, key_set: object) -> Json:
    """Of a set that has passed `check_trustee`, the key that signed, as a set of its own."""
    from retenda_protocol.wire.receipts import open_signed

    assert welcome.trustee and isinstance(key_set, dict)
    sets = ({"keys": [key]} for key in key_set["keys"])
    return next(each for each in sets if open_signed(welcome.trustee["statement"], each))


def cautions_about(listed: PriceList, stated: Json, terms: Json) -> list[Caution]:
    """What a subscriber should hear before this list is sealed. `stated` is the statement."""
    cautions: list[Caution] = []
    if "terms" not in stated:
        cautions.append("no-terms")
    if not stated.get("proofs"):
        cautions.append("no-proofs")
    try:
        if listed.steps and is_too_fine(terms, listed.steps[0][0]):
            cautions.append("too-fine")
    except (KeyError, TypeError, InputError):
        raise VerificationError("the server's schedule makes no sense") from None
    return cautions


def has_same_trustee(agreed: Welcome, shown: Welcome) -> bool:
    one, other = agreed.trustee or {}, shown.trustee or {}
    names = ("name", "url", "seal_key")
    return agreed.seat == shown.seat and all(one.get(name) == other.get(name) for name in names)


def seal(listed: PriceList, welcome: Welcome) -> tuple[StandingOffer, str]:
    """The message for a trustee that has been checked, and the digest that its proof will give."""
    from retenda_protocol.wire.list_sealing import seal_list, sealed_bytes
    from retenda_protocol.wire.proofs import digest_of

    assert welcome.trustee is not None and welcome.seat is not None
    sealed = seal_list(listed, welcome.trustee["seal_key"], welcome.event, welcome.seat)
    return StandingOffer(sealed=sealed), digest_of(sealed_bytes(sealed))
