"""Which offers, price lists and withdrawals an event takes, by socket and by REST alike.

A refusal is an `InputError` for an answer that could never be right, and otherwise a `StateError`.
"""

from collections.abc import Sequence

from retenda_book import answerers, list_rows
from retenda_protocol.errors import InputError, StateError
from retenda_protocol.market.event import require
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.times import format_milliseconds
from retenda_protocol.wire.list_sealing import sealed_bytes, seat_name
from retenda_protocol.wire.messages import StandingOffer, Welcome, Withdrawn
from retenda_server.credentials.tokens import Seat
from retenda_server.store.pages import occupants
from retenda_server.store.pages.occupants import Occupant
from retenda_server.store.records import EventRecord, Frozen
from retenda_server.store.store import Store, View
from retenda_server.trustee.remote_book import knows_withdrawals

_HAS_WITHDRAWN = "you have withdrawn from this event"


class MustBeSealedError(StateError):
    def __init__(self) -> None:
        super().__init__(
            "this event has a trustee, so it takes no offer or steps in clear: "
            "send a sealed price list"
        )


class LateError(StateError):
    """An offer for a round that is not open."""


def read_seats(
    store: Store, event_id: str, seats: Sequence[Seat]
) -> tuple[EventRecord, dict[Seat, Occupant]]:
    """The event and these seats' occupants in one snapshot, to judge their answers by."""
    with store.view(event_id) as view:
        seated = occupants.read_seats(view, seats)
        gone = [seat for seat, occupant in seated.items() if occupant.account.withdrawn]
        for seat, withdrawal in zip(gone, _confirmations(view, gone), strict=True):
            seated[seat] = seated[seat]._replace(withdrawal=withdrawal)
    return view.record, seated


def _confirmations(view: View, gone: Sequence[Seat]) -> list[Withdrawn]:
    """What to tell those who have withdrawn if they withdraw again, as after a lost reply.

    A withdrawal that came after the open round was frozen counts only from the next round.
    """
    record = view.record
    if not (gone and isinstance(record.stage, Frozen)):
        return [Withdrawn()] * len(gone)
    in_time = knows_withdrawals(view.pages(), record.round, [seat.position for seat in gone])
    return [Withdrawn(None if each else record.round + 1) for each in in_time]


def welcome(record: EventRecord, occupant: Occupant) -> Welcome:
    """What a device must know before it answers."""
    units, sold, _, withdrawn, has_list, device, shared = occupant.account
    card, terms, by = record.trustee_card, record.shown_terms, answerers.name_of(device)
    name = seat_name(occupant.seat.position, occupant.seat.tag) if card else None
    due_by = None if occupant.due_by is None else format_milliseconds(occupant.due_by)
    return Welcome(
        record.id, units, sold, terms, withdrawn, has_list, name, card, by, shared, due_by
    )


def check_offer(
    record: EventRecord, units: int, is_withdrawn: bool, round: int, total: int
) -> None:
    if record.trustee:
        raise MustBeSealedError
    if not 0 <= total <= units:
        raise InputError(f"total must be from 0 to {units}")
    if not 0 < round == record.round:
        raise LateError("that round is not open")
    if is_withdrawn:
        raise StateError(_HAS_WITHDRAWN)


def check_withdrawal(record: EventRecord) -> None:
    require("withdraw", record.state)


def checked_list(
    record: EventRecord, seat: Seat, units: int, is_withdrawn: bool, offer: StandingOffer
) -> bytes:
    """The price list as the book stores it. Raises if the event does not take it."""
    if record.trustee and offer.steps is not None:
        raise MustBeSealedError
    if not record.terms.standing:
        raise StateError("this event takes no price lists: answer its quotes live")
    require("stand", record.state)
    if is_withdrawn:
        raise StateError(_HAS_WITHDRAWN)
    if record.trustee:
        return list_rows.sealed_content(seat.tag, sealed_bytes(offer.sealed))
    if offer.sealed is not None:
        raise InputError("this event has no trustee who could open a sealed list: send steps")
    return PriceList.from_json(offer.steps, units).to_bytes()
