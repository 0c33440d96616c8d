"""Which answers an event takes. The socket and the REST routes both ask here."""

from retenda_book import lists
from retenda_protocol.errors import InputError, StateError
from retenda_protocol.event import require
from retenda_protocol.list_sealing import sealed_bytes
from retenda_protocol.messages import StandingOffer
from retenda_protocol.price_lists import PriceList
from retenda_server.credentials.tokens import Seat
from retenda_server.store.records import EventRecord

HAS_WITHDRAWN = "you have withdrawn from this event"


class MustBeSealedError(StateError):
    def __init__(self) -> None:
        super().__init__(
            "this event has a trustee, so it takes no offer or steps in clear: "
            "send a sealed price list"
        )


def list_content(
    record: EventRecord, seat: Seat, units: int, is_withdrawn: bool, offer: StandingOffer
) -> bytes:
    """The list as the book stores it. Raises `InputError` or `StateError` to refuse it."""
    if record.trustee and offer.steps is not None:
        raise MustBeSealedError
    if not record.terms.standing:
        raise StateError("this event takes no price lists: answer its quotes live")
    require("stand", record.state)
    if is_withdrawn:
        raise StateError(HAS_WITHDRAWN)
    if record.trustee:
        return lists.sealed_content(seat.tag, sealed_bytes(offer.sealed))
    if offer.sealed is not None:
        raise InputError("this event has no trustee who could open a sealed list: send steps")
    return PriceList.from_json(offer.steps, units).to_bytes()
