"""The price list that a subscriber wants to leave, and the form in which it travels."""

from dataclasses import dataclass

from retenda_protocol.errors import StateError, VerificationError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences, price_list
from retenda_protocol.wire.messages import StandingOffer, Welcome


@dataclass(frozen=True, slots=True, repr=False)
class ListSource:
    """What a list is made from, once the welcome has given the units and the terms."""

    source: Preferences | PriceList
    blur: bool | None = None
    """Unless it is given, preferences are blurred where the operator could read the list."""

    def is_blurred(self, welcome: Welcome) -> bool:
        wanted = welcome.trustee is None if self.blur is None else self.blur
        return wanted and isinstance(self.source, Preferences)

    def price_list(self, welcome: Welcome) -> PriceList:
        if welcome.terms.get("standing") is not True:
            raise StateError("this event takes no price lists: answer its rounds live")
        if isinstance(self.source, PriceList):
            return PriceList.checked(self.source.steps, welcome.units)
        units = welcome.units
        preferences = self.source.blurred(units) if self.is_blurred(welcome) else self.source
        return price_list(preferences, units, welcome.accuracy())


def check_trustee(welcome: Welcome, key_set: object) -> None:
    """Refuse a trustee whose key for this event none of these keys vouches for."""
    if welcome.trustee is None:
        raise VerificationError("a trustee was expected, but the server names none")
    # Imported late, here and below: cryptography is slow to load, and most events need none yet.
    from retenda_protocol.wire.list_sealing import TrusteeCard

    TrusteeCard.from_json(welcome.trustee).check(welcome.event, key_set)


def has_same_trustee(agreed: Welcome, shown: Welcome) -> bool:
    one, other = agreed.trustee or {}, shown.trustee or {}
    names = ("name", "url", "seal_key")
    return agreed.seat == shown.seat and all(one.get(name) == other.get(name) for name in names)


def list_message(listed: PriceList, welcome: Welcome) -> StandingOffer:
    """Sealed if the event has a trustee, which must have been checked."""
    if welcome.trustee is None:
        return StandingOffer(steps=listed.to_json())
    from retenda_protocol.wire.list_sealing import seal_list

    assert welcome.seat is not None
    seal_key = welcome.trustee["seal_key"]
    return StandingOffer(sealed=seal_list(listed, seal_key, welcome.event, welcome.seat))
